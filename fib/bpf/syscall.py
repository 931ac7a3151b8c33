"""The bpf() system call: maps and programs."""

import contextlib
import ctypes
import errno
import itertools
import os
import platform
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple, Self

HASH, ARRAY, PERCPU_ARRAY, LRU_HASH, LPM_TRIE, ARRAY_OF_MAPS = 1, 2, 6, 9, 11, 12
NO_PREALLOCATION = 1

_NUMBERS = {"x86_64": 321, "aarch64": 280, "riscv64": 280, "loongarch64": 280, "ppc64le": 361}
_CREATE, _LOOKUP, _UPDATE, _DELETE, _NEXT_KEY, _LOAD = range(6)
_NOT_SUPPORTED = 524  # the kernel's own ENOTSUPP
_PROGRAM_BY_ID, _MAP_BY_ID, _INFO, _LOAD_TYPES, _UPDATE_BATCH = 13, 14, 15, 18, 26
_TC_CLASSIFIER = 3
_MAX_MAPS = 16
_LOG_SIZE = 1 << 23  # before Linux 6.4, a log that overflows loses its end
_libc = ctypes.CDLL(None, use_errno=True)


def call(command: int, attributes: bytes) -> int:
    number = _NUMBERS.get(platform.machine())
    if number is None:
        raise OSError(errno.ENOSYS, f"eBPF is not supported on {platform.machine()}")
    buffer = ctypes.create_string_buffer(attributes, 128)
    result = _libc.syscall(
        ctypes.c_long(number), ctypes.c_long(command), buffer, ctypes.c_long(128)
    )
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return int(result)


def _pointer(data: bytes) -> int:
    """Valid for as long as the caller keeps `data`."""
    return ctypes.c_size_t.from_buffer(ctypes.c_char_p(data)).value


def _read_info(fd: int, template: bytes) -> bytes:
    info = ctypes.create_string_buffer(template, len(template))
    call(_INFO, struct.pack("=IIQ", fd, len(template), ctypes.addressof(info)))
    return info.raw


def possible_cpus() -> int:
    """How many values a per-CPU map has for each key, or more."""
    try:
        listed = Path("/sys/devices/system/cpu/possible").read_text()
    except OSError:
        return 8192
    return int(listed.replace(",", "-").split("-")[-1]) + 1


class Shape(NamedTuple):
    kind: int
    key_size: int
    value_size: int
    entries: int
    flags: int = 0


class Map:
    def __init__(self, fd: int) -> None:
        self.fd = fd
        info = _read_info(fd, bytes(40))
        kind, _, self.key_size, self._value_size, _, _, name = struct.unpack("=6I16s", info)
        self.name: str = name.rstrip(b"\0").decode()
        if kind == PERCPU_ARRAY:
            self._value_size *= possible_cpus()

    @classmethod
    def create(cls, name: str, shape: Shape, inner: "Map | None" = None) -> Self:
        attributes = struct.pack("=7I16s", *shape, inner.fd if inner else 0, 0, name.encode())
        return cls(call(_CREATE, attributes))

    @classmethod
    def by_id(cls, map_id: int) -> Self:
        return cls(call(_MAP_BY_ID, struct.pack("=I", map_id)))

    def close(self) -> None:
        os.close(self.fd)

    def _element(self, command: int, key: bytes | None, value: int = 0) -> bool:
        try:
            call(command, struct.pack("=I4xQQ", self.fd, _pointer(key) if key else 0, value))
        except FileNotFoundError:
            return False
        return True

    def get(self, key: bytes) -> bytes | None:
        value = ctypes.create_string_buffer(self._value_size)
        return value.raw if self._element(_LOOKUP, key, ctypes.addressof(value)) else None

    def set(self, key: bytes, value: bytes) -> None:
        padded = value.ljust(self._value_size, b"\0")
        self._element(_UPDATE, key, _pointer(padded))

    def set_many(self, keys: Collection[bytes], values: Collection[bytes]) -> None:
        """Every value must have the map's full value size."""
        all_keys, all_values = b"".join(keys), b"".join(values)
        if keys:
            pointers = _pointer(all_keys), _pointer(all_values)
            try:
                call(_UPDATE_BATCH, struct.pack("=16xQQII", *pointers, len(keys), self.fd))
            except OSError as error:
                if error.errno != _NOT_SUPPORTED:  # as for a trie before Linux 5.13
                    raise
                for key, value in zip(keys, values, strict=True):
                    self.set(key, value)

    def delete(self, key: bytes) -> None:
        self._element(_DELETE, key)

    def items(self) -> Iterator[tuple[bytes, bytes]]:
        key = None
        following = ctypes.create_string_buffer(self.key_size)
        while self._element(_NEXT_KEY, key, ctypes.addressof(following)):
            key = following.raw
            if (value := self.get(key)) is not None:
                yield key, value


class VerifierError(OSError):
    """The verifier read the program and refused it. `strerror` holds its reason."""


def _objection(log: str) -> str:
    """What the verifier says between the last instruction that it lists and its statistics."""
    lines = [line for line in log.splitlines() if line and not line.startswith("processed ")]
    last = itertools.takewhile(lambda line: not line[0].isdigit(), reversed(lines[-2:]))
    return "; ".join(reversed(list(last)))


def load_program(name: str, code: bytes, types: bytes, functions: bytes) -> int:
    """A tc program's descriptor. `functions` has each function's start and its type in `types`."""
    licence = b"Dual MIT/GPL"  # the kernel keeps bpf_fib_lookup for GPL-compatible programs
    types_fd = call(_LOAD_TYPES, struct.pack("=Q8xI", _pointer(types), len(types)))
    head = struct.pack("=IIQQ", _TC_CLASSIFIER, len(code) // 8, _pointer(code), _pointer(licence))
    tail = struct.pack(
        "=8x16s8xIIQI", name.encode(), types_fd, 8, _pointer(functions), len(functions) // 8
    )
    try:
        return call(_LOAD, head + bytes(16) + tail)
    except OSError as error:
        log = ctypes.create_string_buffer(_LOG_SIZE)
        with contextlib.suppress(OSError):  # again, to hear the verifier's last words
            os.close(
                call(_LOAD, head + struct.pack("=IIQ", 1, len(log), ctypes.addressof(log)) + tail)
            )
        if log.value:
            objection = _objection(log.value.decode(errors="replace"))
            raise VerifierError(error.errno, objection or error.strerror) from None
        raise
    finally:
        os.close(types_fd)


def open_program(identifier: int) -> int:
    """Needs CAP_SYS_ADMIN."""
    return call(_PROGRAM_BY_ID, struct.pack("=I", identifier))


def identify_program(fd: int) -> tuple[int, str]:
    """Its ID and its name."""
    identifier, name = struct.unpack("=4xI56x16s", _read_info(fd, bytes(80)))
    return identifier, name.rstrip(b"\0").decode(errors="replace")


def program_maps(identifier: int) -> list[Map]:
    """The maps of a loaded program, which may belong to a process that is gone."""
    fd = open_program(identifier)
    try:
        ids = (ctypes.c_uint32 * _MAX_MAPS)()
        _read_info(fd, struct.pack("=52xIQ", _MAX_MAPS, ctypes.addressof(ids)))
        return [Map.by_id(map_id) for map_id in ids if map_id]
    finally:
        os.close(fd)
