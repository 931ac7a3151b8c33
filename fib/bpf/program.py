"""The loaded program and its maps."""

import contextlib
import errno
import os
import resource
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from fib.bpf import syscall
from fib.bpf.accounts import AccountPages
from fib.bpf.btf import describe_functions
from fib.bpf.elf import ObjectFile
from fib.bpf.layout import (
    CACHED_HOPS,
    COPY_SIZE,
    EVENTS,
    HOP_SIZE,
    KEY,
    LEASE,
    MAP_PREFIX,
    RULE,
    RULE_COUNTERS,
    SETTINGS,
    SHORTCUT_SIZE,
    SHORTCUTS,
    SIGNS,
    STATE,
    VALUE_SIZE,
    WORD,
    State,
)
from fib.bpf.syscall import Map, Shape
from fib.tables import MAX_RULES, Counters, RuleCounters

OBJECT = Path(__file__).with_name("forward.o")

_ETHERNET_HEADER = 14
_SPARE_ENTRIES = 256  # in each bank, for `amend`
_ARGUMENTS = {"first_match": 5, "choose": 4}
_TABLES = Shape(syscall.HASH, KEY.size, VALUE_SIZE, 1)
_SHAPES = {
    "current": Shape(syscall.ARRAY, 4, 4, 1),
    "settings": Shape(syscall.ARRAY, 4, SETTINGS.size + MAX_RULES * RULE.size, 2),
    "tables": Shape(syscall.ARRAY_OF_MAPS, 4, 4, 2),
    "prefixes": Shape(syscall.LPM_TRIE, 8, 4, 1 << 24, syscall.NO_PREALLOCATION),
    "counters": Shape(syscall.PERCPU_ARRAY, 4, 8, len(EVENTS) + 2 * RULE_COUNTERS),
    "fragments": Shape(syscall.LRU_HASH, 12, 4, 4096),
    "told": Shape(syscall.LRU_HASH, 12, 8, 1024),
    "hops": Shape(syscall.PERCPU_ARRAY, 4, HOP_SIZE, CACHED_HOPS),
    "shortcuts": Shape(syscall.PERCPU_ARRAY, 4, SHORTCUT_SIZE, SHORTCUTS),
    "copies": Shape(syscall.PERCPU_ARRAY, 4, COPY_SIZE, 2),
    "signs": Shape(syscall.ARRAY, 4, SIGNS.size, 1),
    "lease": Shape(syscall.ARRAY, 4, LEASE.size, 1),
}


class Hook(NamedTuple):
    direction: str  # "ingress" or "egress"; or "tunnel", for the ingress of the tunnel device
    ethernet: bool


def read_counters(counters: Map, rules: Sequence[int]) -> Counters:
    """`rules` has the number of each rule's pair of counters."""

    def total(number: int) -> int:
        return sum(memoryview(counters.get(WORD.pack(number)) or b"").cast("Q"))

    firsts = (len(EVENTS) + 2 * rule for rule in rules)
    return Counters(
        {name: total(number) for number, name in enumerate(EVENTS)},
        tuple(RuleCounters(total(first), total(first + 1)) for first in firsts),
    )


def _allow_locked_memory() -> None:
    """Before Linux 5.11, maps count against this limit, which is usually 64 kB even for root."""
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_MEMLOCK, (resource.RLIM_INFINITY,) * 2)


class Program:
    """Raises OSError if the kernel will not have it. Only `beside` a suite does it heed a lease."""

    def __init__(self, beside: bool = False) -> None:
        self._beside = beside
        image = OBJECT.read_bytes()
        self.maps: dict[str, Map] = {}
        self.hooks: dict[Hook, int] = {}
        self._idle_bank = self._state = self._changes = 0
        self._banks: dict[int, Map] = {}
        _allow_locked_memory()
        self.accounts = AccountPages()
        try:
            self._create_maps()
            for direction in ("ingress", "egress"):
                for ethernet in (True, False):
                    self._load(image, Hook(direction, ethernet))
            self._load(image, Hook("tunnel", ethernet=False))
        except OSError:
            self.close()
            raise

    def _create_maps(self) -> None:
        with contextlib.closing(Map.create(MAP_PREFIX + "bank", _TABLES)) as model:
            for name, shape in _SHAPES.items():
                inner = model if shape.kind == syscall.ARRAY_OF_MAPS else None
                self.maps[name] = Map.create(MAP_PREFIX + name, shape, inner)

    def _load(self, image: bytes, hook: Hook) -> None:
        maps = {name: found.fd for name, found in self.maps.items()}
        maps["accounts"] = self.accounts.index.fd
        constants = {
            "link_header": _ETHERNET_HEADER if hook.ethernet else 0,
            "last_copy": self.accounts.copies - 1,
            "beside_a_suite": self._beside,
        }
        code, starts = ObjectFile(image).link(hook.direction, maps, constants)
        types, functions = describe_functions(
            {name: (at, _ARGUMENTS[name]) for name, at in starts.items()}
        )
        self.hooks[hook] = syscall.load_program("manypath", code, types, functions)

    def close(self) -> None:
        """Where it is attached, it goes on running."""
        for fd in self.hooks.values():
            os.close(fd)
        for found in (*self.maps.values(), *self._banks.values()):
            found.close()
        self.accounts.close()

    def prepare(self, settings: bytes, entries: Mapping[bytes, bytes], accounts: int) -> None:
        """Fill the idle bank. This waits for packets that still read it, so run it in a thread."""
        self.accounts.extend(accounts)
        bank = WORD.pack(self._idle_bank)
        shape = _TABLES._replace(entries=len(entries) + _SPARE_ENTRIES)
        self._release_idle_bank()
        tables = self._banks[self._idle_bank] = Map.create(MAP_PREFIX + "bank", shape)
        tables.set_many(entries.keys(), entries.values())
        self.maps["tables"].set(bank, WORD.pack(tables.fd))
        self.maps["settings"].set(bank, settings)

    def switch(self, state: State) -> None:
        self._state = state | self._idle_bank
        self.forget_shortcuts()
        self._idle_bank ^= 1
        self._release_idle_bank()

    def forget_shortcuts(self) -> None:
        """Call it after writing to a table where it lies."""
        self._changes = self._changes % 0xFFFF + 1
        self.maps["current"].set(WORD.pack(0), STATE.pack(self._state, self._changes))

    def _release_idle_bank(self) -> None:
        if tables := self._banks.pop(self._idle_bank, None):
            tables.close()

    def amend(self, entries: Mapping[bytes, bytes | None]) -> bool:
        """Write to the live bank, or with None delete. False if they did not all fit."""
        tables = self._banks[self._idle_bank ^ 1]
        try:
            for key, value in entries.items():
                if value is None:
                    tables.delete(key)
                else:
                    tables.set(key, value)
        except OSError as error:
            if error.errno != errno.E2BIG:
                raise
            return False
        return True

    def reset_rule_counters(self, rule: int) -> None:
        for number in (0, 1):
            self.maps["counters"].set(WORD.pack(len(EVENTS) + 2 * rule + number), b"")
