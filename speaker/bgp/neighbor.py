"""What a session is configured with, and what its two ends agreed on."""

import enum
from dataclasses import dataclass, field

from fib.entries import Address


class Family(enum.IntEnum):
    """A unicast address family; the value is its AFI."""

    IPV4 = 1
    IPV6 = 2

    def __str__(self) -> str:
        return self.name.lower()


@dataclass(frozen=True, slots=True)
class Neighbor:
    """One session's settings. A change to any of them resets that session, and no other."""

    address: Address
    remote_as: int
    local_as: int
    router_id: Address  # ours
    families: frozenset[Family]
    local_address: Address | None = None  # None: the kernel chooses
    password: str | None = field(default=None, repr=False)  # TCP MD5: 1 to 80 bytes of UTF-8
    passive: bool = False
    hold_time: int = 90  # 0, or 3 to 65535
    ttl: int | None = None  # None: 1 toward an external neighbour, 255 toward an internal one
    ttl_security: int | None = None  # it is at most this many hops away (RFC 5082)
    add_path: bool = False  # offer to send and to receive several paths (RFC 7911)
    restart_time: int | None = None  # offer graceful restart (RFC 4724): 1 to 4095 seconds
    open_wait: int = 60  # for its OPEN, and for its first KEEPALIVE if the hold time is 0
    least_send_hold_time: int = 480  # for it to take more of what we send (RFC 9687)

    @property
    def internal(self) -> bool:
        return self.remote_as == self.local_as

    @property
    def hop_limit(self) -> int:
        return self.ttl or (255 if self.internal or self.ttl_security else 1)

    @property
    def least_ttl(self) -> int:
        """What its packets must arrive with."""
        return 256 - self.ttl_security if self.ttl_security else 0


@dataclass(frozen=True, slots=True)
class GracefulRestart:
    """A graceful restart capability (RFC 4724, section 3)."""

    time: int
    restarted: bool = False  # its sender has just restarted: do not wait for its End-of-RIB
    families: frozenset[Family] = frozenset()  # keep their routes while its sender is away
    forwarding: frozenset[Family] = frozenset()  # it went on forwarding these while it was away


@dataclass(frozen=True, slots=True)
class Negotiated:
    router_id: Address  # the neighbour's
    local_address: Address
    families: frozenset[Family]
    hold_time: int
    four_byte_as: bool = True
    send_paths: frozenset[Family] = frozenset()  # where we may send path IDs other than 0
    receive_paths: frozenset[Family] = frozenset()
    restart: GracefulRestart | None = None  # the neighbour's, if both ends offered it

    @property
    def may_restart(self) -> bool:
        """Whether a connection lost without a NOTIFICATION may mean a graceful restart."""
        return self.restart is not None and bool(self.restart.families)
