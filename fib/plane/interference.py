"""Warnings of what other software does to labelled traffic, by the programs' signs and counters."""

import time
from collections.abc import Iterator

from fib.bpf.layout import SIGNS, WORD
from fib.bpf.program import Program, read_counters
from fib.label import TUNNEL_PORT
from fib.tables import Tables

_LIFETIME = 60  # seconds for which a sign counts
_UNANSWERED = 8  # a few may be on their way through the device
_KEY = WORD.pack(0)


def _read(program: Program) -> tuple[int, ...]:
    return SIGNS.unpack(program.maps["signs"].get(_KEY) or b"")


def forget_signs(program: Program) -> None:
    program.maps["signs"].set(_KEY, b"")


def expire_signs(program: Program) -> None:
    *times, unanswered = _read(program)
    fresh = [when if time.monotonic() - when < _LIFETIME else 0 for when in times]
    if fresh != times:
        program.maps["signs"].set(_KEY, SIGNS.pack(*fresh, unanswered))


def interference(program: Program, tables: Tables, input_dropped: bool) -> Iterator[str]:
    """`input_dropped`: by its rules, the firewall may not let tunnels in."""
    note_lost, mark_lost, distrusted, unanswered = _read(program)
    if note_lost and (tables.exits or tables.entries):
        yield (
            "another program's tc filter accepts packets at ingress, which overwrites manypath's "
            "notes on them, so explicit exits and AS paths may take the usual route; have that "
            "filter pass packets on (`continue`, or TC_ACT_UNSPEC)"
        )
    if mark_lost:
        yield (
            f"another program changes the bits {tables.mark_bits:#x} of the packet mark, or has a "
            "policy rule that wins, so traffic for a chosen uplink takes the usual route; give "
            "paths.mark-bits some bits that are free"
        )
    if distrusted:
        yield (
            "tunnel packets from other routers are being dropped: they come by a link in "
            "distrust-labels or of another area, or their sender does not announce the UDP carrier"
        )
    if tables.accepts_tunnels and (input_dropped or unanswered >= _UNANSWERED):
        yield (
            f"the firewall's input chain {'may drop' if input_dropped else 'drops'} tunnel packets "
            f"that come in bursts or fragments; accept UDP port {TUNNEL_PORT} from other routers"
        )
    if not tables.mtu and read_counters(program.maps["counters"], ()).events["icmp_too_short"]:
        yield (
            "a router on the way quotes too little of a tunnel packet in its ICMP errors, so path "
            "MTU discovery fails there; set paths.mtu to the narrowest link's MTU"
        )
