"""The wanted state of the label data plane, as plain data. IPv4 only.

A packet's address is looked up to a *destination*, and the tables are keyed by that, so they grow
with prefixes plus paths and not with their product. Whatever finds no entry takes the usual route.
"""

import enum
from collections.abc import Hashable, Mapping, Set
from dataclasses import dataclass, field
from typing import TypeAlias

from fib.entries import Address, NextHop, Prefix
from fib.label import Label

DestinationKey: TypeAlias = Hashable
"""Any key but None that names a set of prefixes with the same entries."""

Hops: TypeAlias = tuple[NextHop, ...]
"""Next hops that share flows, such as the parallel links to one neighbour."""

MAX_RULES = 64

ENTERING = 0
"""As a previous router: the packet enters the area here, or is this router's own."""
UNKNOWN = 0xFFFFFFFF
"""As a previous router: any that has no entry of its own."""
INSIDE = 0
"""As the sender of an e-PathID: this router's own sockets, or a trusted host link."""
BY_OPTION = 0
"""As a landing: the label travels as the option."""

MARK_BITS = 0xFFF00000


class Role(enum.IntEnum):
    """What a link leads to. A label leaves only toward routers that can read it."""

    OTHER = 0
    CORE = 1  # routers of this AS
    HOST = 2
    EXTERNAL = 3  # routers of other ASes


@dataclass(frozen=True, slots=True)
class Link:
    role: Role = Role.OTHER
    trusted: bool = False  # labels that arrive here count
    area: int | None = None  # None on a CORE link that is in all, as in both levels of IS-IS
    routers: Mapping[Address, int] = field(default_factory=dict)  # neighbour's address: router ID
    peers: frozenset[Address] = frozenset()  # external neighbours whose e-PathID and tag count
    point_to_point: bool = False  # one neighbour sent everything; otherwise its MAC address tells


@dataclass(frozen=True, slots=True)
class Forward:
    """Send by `hops`, with `label` as the packet leaves. An empty label means no option.

    With `exit`, the packet's destination is stacked and the packet is addressed to that router;
    `hops` then lead to it. For a tag, leave `hops` empty: the deflection sets choose.
    """

    hops: Hops = ()
    label: Label = field(default_factory=Label)
    exit: Address = 0
    landing: Address = BY_OPTION  # the router that reads a hashed PathID next, by a tunnel


@dataclass(frozen=True, slots=True)
class Choice:
    """Choices take consecutive ranges of the 65,536 flow hashes, in order and by weight.

    `Forward()` is the usual route. One forward may appear in several choices.
    """

    forward: Forward
    weight: int = 1  # its share of flows


@dataclass(frozen=True, slots=True)
class Match:
    """None matches anything."""

    to: Prefix | None = None
    source: Prefix | None = None
    protocol: int | None = None
    ports: tuple[int, int] | None = None  # lowest and highest TCP, UDP or SCTP destination port
    dscp: int | None = None
    local_only: bool = False  # only this router's own traffic and that from HOST links


PathNames: TypeAlias = Mapping[DestinationKey, Mapping[Forward, Hashable]]


@dataclass(frozen=True, slots=True)
class SteerRule:
    """The first rule that matches decides: with no choice for the destination, the usual route."""

    match: Match
    choices: Mapping[DestinationKey, tuple[Choice, ...]] = field(default_factory=dict)
    names: PathNames = field(default_factory=dict)
    """What the accounts call each path, so that they go on when its label or hops change. A path
    with no name goes by its forward. A destination here is counted even if it has no choices."""


@dataclass(frozen=True, slots=True)
class Deflection:
    """A tag picks `members[tag % prime % len(members)]`."""

    members: tuple[Hops, ...]
    prime: int
    last: frozenset[int] = frozenset()  # members with no upgraded router ahead: the label goes


@dataclass(frozen=True, slots=True)
class Tables:
    links: Mapping[int, Link] = field(default_factory=dict)
    """By ifindex. A link that is not listed is `Link()`: labels are removed there."""

    areas: Mapping[DestinationKey, int] = field(default_factory=dict)
    """The area that the route lies in. A path label from a CORE link of another area has ended:
    it is cleared, and the packet may be steered again."""

    paths: Mapping[tuple[DestinationKey, int], tuple[Hops, int]] = field(default_factory=dict)
    """(destination, hashed PathID): (next hops, next PathID)."""

    indexes: Mapping[int, tuple[Hops, ...]] = field(default_factory=dict)
    """Area: the hops to neighbour 1, 2, ...; () for one that cannot be reached."""

    core: bool = False
    """k = 0: pass hashed PathIDs on unchanged, along shortest paths."""

    shortest: Mapping[DestinationKey, Hops] = field(default_factory=dict)
    """Needed only where the usual route holds more than shortest paths. It serves a core router's
    hashed PathIDs, and tagged packets that find no deflection set."""

    held: Set[tuple[DestinationKey, int]] = frozenset()
    """(destination, ifindex): a hashed label stays on, or is put on, even if its PathID is 0."""

    reads_empty: bool = False
    """On a core router: PathID 0 keeps to shortest paths too."""

    rules: tuple[SteerRule, ...] = ()

    router_id: int = 0
    """Seeds the flow hash. A router sees only the flows that hashed its way at the one before it,
    so it must hash them differently. It is also this router's end of every tunnel."""

    deflections: Mapping[tuple[DestinationKey, int], Deflection] = field(default_factory=dict)
    """(destination, previous router's ID or ENTERING or UNKNOWN)."""

    ip_id: bool = False
    """Also read tags from the IP ID."""

    entries: Mapping[tuple[DestinationKey, Address, int], Forward] = field(default_factory=dict)
    """(destination, external neighbour or INSIDE, e-PathID). Toward another exit, set `exit` and
    keep the e-PathID in the label; where this router is the exit, give the next e-PathID."""

    exits: Mapping[tuple[DestinationKey, int], tuple[Hops, int]] = field(default_factory=dict)
    """(destination of the stacked address, e-PathID): (external next hops, next e-PathID).
    E-PathID 0 also serves unknown ones. With no entry, the packet is dropped."""

    mtu: int | None = None
    """The largest labelled packet that every path carries, if less than this router's links do."""

    tunnel_ends: Mapping[int, frozenset[Address]] = field(default_factory=dict)
    """Area: the IDs of the other routers that accept tunnels. Only these may send one here, and a
    tunnel to one of them is dropped unless it comes by a trusted CORE link of that area."""

    accepts_tunnels: bool = False
    """Unwrap those that are addressed to `router_id`."""

    sends_tunnels: bool = False
    """From `router_id`. Without it, every label travels as the option."""

    landings: Mapping[tuple[DestinationKey, int], Address] = field(default_factory=dict)
    """For the keys of `paths` whose next PathID is not 0 and goes by a tunnel: who reads it."""

    last_landings: Mapping[tuple[DestinationKey, int], Address] = field(default_factory=dict)
    """(destination, ifindex): where a hashed label with PathID 0 is tunnelled to, if it stays on.

    It stays on when it is stacked or held, and on the usual route. The landing is the last upgraded
    router on the shortest paths from that link's neighbour, or BY_OPTION. With no entry, no router
    ahead would read the label: an empty one is removed, and any other travels as the option.
    """

    spread: Mapping[DestinationKey, Hops] = field(default_factory=dict)
    """Beside a suite, whose routes we may not widen: the weighted hops that share the unlabelled
    flows which no rule gives a path. They include the usual route's."""

    dormant: bool = False
    """Beside a suite: the others take this router for a legacy one. The lease counts as lapsed at
    once, and the programs are detached when all must have learnt that."""

    mark_bits: int = MARK_BITS
    """One run of bits in the packet mark. Linux routes by them toward a chosen EXTERNAL link, but
    only while the host has a firewall or NAT, which must see that link."""


@dataclass(frozen=True, slots=True)
class RuleCounters:
    steered: int = 0
    unsteered: int = 0  # matched, and took the usual route for want of a choice


@dataclass(frozen=True, slots=True)
class Counters:
    """Packets. An offloaded burst of segments counts once."""

    events: Mapping[str, int] = field(default_factory=dict)  # names: docs/forwarding.md
    rules: tuple[RuleCounters, ...] = ()


@dataclass(eq=False, slots=True)
class Account:
    """The traffic that a rule has sent to a destination by one path. It is one object for life.

    Traffic that was switched by its label has no rule and no destination, and its path is an
    ifindex. docs/forwarding.md says what a byte is.
    """

    destination: DestinationKey
    path: Hashable  # None: the usual route
    rule: int | None = None  # its position in `Tables.rules`
    share: float | None = None  # of the flows, as planned; None if no longer in the tables
    bytes: int = 0
    packets: int = 0


@dataclass(frozen=True, slots=True)
class InstalledTables:
    """What the kernel holds. Destinations are numbers; None marks a more specific plain route."""

    prefixes: Mapping[Prefix, int | None]
    tables: Tables
    counters: Counters
    lapsed: bool = False  # beside a suite, the lease has run out
