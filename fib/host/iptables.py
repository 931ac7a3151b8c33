"""What the tables of legacy iptables mean for the data plane, and the matches of any iptables."""

import contextlib
import ctypes
import socket
import struct
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

PORTS = 1 << 16
MOST_RULES = 2000  # that are searched for a port, from one input chain
MODULES = Path("/sys/module")

_NAMES = Path("/proc/thread-self/net/ip_tables_names")
_GET_INFO, _GET_ENTRIES = 64, 65
_INFO = struct.Struct("=32s4x4xI12x4xI12x4xI")  # where INPUT starts, its policy, the table's size
_ENTRIES = struct.Struct("@32sI0Q")
_ENTRY = struct.Struct("=84s4xHH20x")
_EXTENSION = struct.Struct("=H29sx")
_MULTIPORT = struct.Struct("=xB15H15B")
_DROP = -1


class Ruleset(NamedTuple):
    sees_forwarding: bool = False
    closed_inputs: tuple[frozenset[range], ...] = ()
    """For each input chain that drops by default, the destination ports that its rules name."""


class _Rule(NamedTuple):
    conditional: bool
    matches: list[tuple[bytes, bytes]]
    target: bytes
    verdict: int | None  # from 0 up, the offset of a chain
    end: int

    @property
    def drops_everything(self) -> bool:
        return not self.conditional and (self.verdict == _DROP or self.target == b"REJECT")


def read_legacy_tables() -> Ruleset:
    """To ask the kernel for a table creates it, so only a listed one is read."""
    try:
        names = _NAMES.read_text().split()
    except PermissionError:  # only root may see the list
        built_in = not (MODULES / "ip_tables/initstate").exists()
        return Ruleset(built_in or any(MODULES.glob("iptable_*")))
    except OSError:
        return Ruleset()
    if "filter" in names:
        with contextlib.suppress(OSError):
            return Ruleset(True, _closed_inputs(*_read_filter_table()))
    return Ruleset(bool(names))


def match_ports(name: bytes, data: bytes) -> Iterator[range]:
    """The destination ports that a match names."""
    if name == b"udp":
        lowest, highest = struct.unpack_from("=4xHH", data)
        if highest - lowest + 1 < PORTS:
            yield range(lowest, highest + 1)
    elif name == b"multiport" and len(data) >= _MULTIPORT.size:
        count, *fields = _MULTIPORT.unpack_from(data)
        ports, opens_range = fields[:count], fields[15:]
        for n, port in enumerate(ports):
            yield range(port, ports[n + opens_range[n]] + 1)


def _ask(option: int, question: bytes, size: int) -> bytes:
    """Python's `getsockopt` cannot pass a question."""
    buffer, length = ctypes.create_string_buffer(question, size), ctypes.c_uint(size)
    getsockopt = ctypes.CDLL(None, use_errno=True).getsockopt
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        if getsockopt(any_socket.fileno(), socket.SOL_IP, option, buffer, ctypes.byref(length)):
            raise OSError(ctypes.get_errno(), "cannot read the filter table")
    return buffer.raw


def _read_filter_table() -> tuple[bytes, int, int]:
    name, start, policy, size = _INFO.unpack(_ask(_GET_INFO, b"filter", _INFO.size))
    answer = _ask(_GET_ENTRIES, _ENTRIES.pack(name, size), _ENTRIES.size + size)
    return answer[_ENTRIES.size :], start, policy


def _decode_rule(table: bytes, start: int) -> _Rule:
    header, _, length = _ENTRY.unpack_from(table, start)
    parts, offset = [], start + _ENTRY.size
    while offset < start + length:
        size, name = _EXTENSION.unpack_from(table, offset)
        parts.append((name.partition(b"\0")[0], table[offset + _EXTENSION.size : offset + size]))
        offset += size
    *matches, (target, data) = parts
    conditional = any(header) or any(name != b"comment" for name, _ in matches)
    verdict = None if target else struct.unpack_from("=i", data)[0]
    return _Rule(conditional, matches, target, verdict, start + length)


def _closed_inputs(table: bytes, start: int, policy: int) -> tuple[frozenset[range], ...]:
    def chain(offset: int) -> Iterator[_Rule]:
        """A user's chain ends where the next one's heading is."""
        while offset < len(table) and (rule := _decode_rule(table, offset)).target != b"ERROR":
            yield rule
            if offset == policy:
                return
            offset = rule.end

    rules = list(islice(chain(start), MOST_RULES + 1))
    if not any(rule.drops_everything for rule in rules[-2:]):
        return ()
    named: set[range] = set()
    seen, waiting = {start}, [start]
    budget = MOST_RULES
    while waiting:
        for rule in chain(waiting.pop()):
            if (budget := budget - 1) < 0:
                return ()
            named.update(ports for match in rule.matches for ports in match_ports(*match))
            jump = rule.verdict or 0  # a rule with no target jumps to the next one
            if jump > 0 and jump != rule.end and jump not in seen:
                seen.add(jump)
                waiting.append(jump)
    return (frozenset(named),)
