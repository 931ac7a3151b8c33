"""A rule's match as the program reads it, and back."""

from fib.bpf import layout
from fib.bpf.layout import RULE, SETTINGS
from fib.entries import Prefix, is_ipv6
from fib.tables import Match


def _network(prefix: Prefix | None) -> tuple[bytes, bytes]:
    address, length = divmod(prefix or 0, 256)
    return address.to_bytes(4), (~0 << 32 - length & 0xFFFFFFFF).to_bytes(4)


def encode_rule(match: Match, counter: int) -> bytes:
    if any(prefix and is_ipv6(prefix) for prefix in (match.to, match.source)):
        match = Match(ports=(1, 0))  # matches nothing, since only IPv4 is steered
    traits = (match.protocol or 0) << 8 | (match.dscp or 0) << 2
    mask = (
        layout.PROTOCOL_BITS * (match.protocol is not None)
        | layout.DSCP_BITS * (match.dscp is not None)
        | layout.PORTLESS * (match.ports is not None)
        | layout.REMOTE * match.local_only
    )
    ports = match.ports or (0, 0xFFFF)
    return RULE.pack(*_network(match.to), *_network(match.source), traits, mask, *ports, counter)


def _prefix(address: bytes, mask: bytes) -> Prefix | None:
    return int.from_bytes(address) << 8 | int.from_bytes(mask).bit_count() or None


def decode_rules(settings: bytes) -> tuple[list[Match], list[int]]:
    """Each rule's match, and the number of its counters."""
    matches, counters = [], []
    packed = settings[SETTINGS.size :][: SETTINGS.unpack_from(settings)[0] * RULE.size]
    for fields in RULE.iter_unpack(packed):
        traits, mask, first_port, last_port, counter = fields[4:]
        matches.append(
            Match(
                _prefix(*fields[0:2]),
                _prefix(*fields[2:4]),
                traits >> 8 if mask & layout.PROTOCOL_BITS else None,
                (first_port, last_port) if mask & layout.PORTLESS else None,
                (traits & layout.DSCP_BITS) >> 2 if mask & layout.DSCP_BITS else None,
                bool(mask & layout.REMOTE),
            )
        )
        counters.append(counter)
    return matches, counters
