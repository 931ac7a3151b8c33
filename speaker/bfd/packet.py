"""The BFD control packet (RFC 5880 4.1)."""

import enum
import struct
from dataclasses import dataclass

_FORMAT = struct.Struct("!BBBBIIIII")
_VERSION = 1
_POLL, _FINAL, _AUTHENTICATED, _DEMAND, _MULTIPOINT = 0x20, 0x10, 0x04, 0x02, 0x01


class Rejected(ValueError):
    """A packet that must be discarded. The message is one of a few, fit to count by."""


class State(enum.IntEnum):
    ADMIN_DOWN = 0
    DOWN = 1
    INIT = 2
    UP = 3

    def __str__(self) -> str:
        return self.name.lower().replace("_", "-")


class Diagnostic(enum.IntEnum):
    NONE = 0
    DETECTION_TIME_EXPIRED = 1
    ECHO_FAILED = 2
    NEIGHBOR_SIGNALED_DOWN = 3
    FORWARDING_PLANE_RESET = 4
    PATH_DOWN = 5
    CONCATENATED_PATH_DOWN = 6
    ADMINISTRATIVELY_DOWN = 7
    REVERSE_CONCATENATED_PATH_DOWN = 8


def describe(diagnostic: int) -> str | None:
    if diagnostic > max(Diagnostic):
        return f"diagnostic {diagnostic}"
    return Diagnostic(diagnostic).name.lower().replace("_", " ") if diagnostic else None


@dataclass(frozen=True, slots=True)
class Packet:
    state: State
    multiplier: int
    my_discriminator: int
    your_discriminator: int
    desired_transmit: int  # microseconds
    required_receive: int
    diagnostic: int = 0
    poll: bool = False
    final: bool = False
    demand: bool = False

    @classmethod
    def decode(cls, data: bytes) -> "Packet":
        """Makes the checks of RFC 5880 6.8.6 that need no session."""
        if len(data) < _FORMAT.size:
            raise Rejected("too short")
        first, flags, multiplier, length, mine, yours, transmit, receive, _ = _FORMAT.unpack_from(
            data
        )
        state = State(flags >> 6)
        if first >> 5 != _VERSION:
            raise Rejected("not version 1")
        if not _FORMAT.size <= length <= len(data):
            raise Rejected("wrong length")
        if flags & _AUTHENTICATED:
            raise Rejected("authentication is not supported")
        if flags & _MULTIPOINT or not multiplier or not mine:
            raise Rejected("invalid field")
        if not yours and state not in (State.DOWN, State.ADMIN_DOWN):
            raise Rejected("invalid field")
        poll, final, demand = (bool(flags & bit) for bit in (_POLL, _FINAL, _DEMAND))
        return cls(
            state, multiplier, mine, yours, transmit, receive, first & 0x1F, poll, final, demand
        )

    def encode(self) -> bytes:
        """A Required Min Echo RX Interval of 0 asks for no echo packets."""
        return _FORMAT.pack(
            _VERSION << 5 | self.diagnostic,
            self.state << 6 | self.poll * _POLL | self.final * _FINAL | self.demand * _DEMAND,
            self.multiplier,
            _FORMAT.size,
            self.my_discriminator,
            self.your_discriminator,
            self.desired_transmit,
            self.required_receive,
            0,
        )
