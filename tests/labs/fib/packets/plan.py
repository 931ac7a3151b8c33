"""The router that the packets meet: its links, routes and tables.

Its usual route to most places is `north`. Rules and PathIDs choose `south`, so that a packet's
link shows whether it was steered. Other routers' packets come from `west`.
"""

from dataclasses import replace
from ipaddress import ip_address, ip_network

from fib.entries import NextHop
from fib.label import Kind, Label, tag_label
from fib.tables import (
    BY_OPTION,
    ENTERING,
    INSIDE,
    Choice,
    Deflection,
    Forward,
    Link,
    Match,
    Role,
    SteerRule,
    Tables,
)
from tests.labs.fib.packets.wire import ANY, Ip, Udp, tunnel

LINKS = (
    *("north", "south", "west"),  # to trusted routers
    *("dead", "distrusted", "east"),  # to other routers; `east` is in area 1 under BORDER
    *("host", "guest"),  # to a trusted host, and to one that is not
    *("peer", "stranger"),  # to an AS with explicit paths, and to one without
    "bare",  # it has no address, and so no program
)
IFINDEX = {name: 10 + n for n, name in enumerate(LINKS)}

ME, NORTH, SOUTH, WEST, EAST, LANDING, LAST, EXIT, LEGACY = (f"10.255.0.{n}" for n in range(1, 10))
SENDER, FAR, HELD, OPTION_ONLY, NO_READER = (f"10.{n}.0.5" for n in range(1, 6))
OUTSIDE, ABROAD = "198.51.100.5", "203.0.113.5"  # behind `peer`, and behind EXIT

# Each prefix is a destination of its own, whose key is the address that the tests use in it.
ROUTES = {
    **{address: (f"{address}/32", "north") for address in (NORTH, LANDING, LAST, EXIT, LEGACY)},
    **{x: (f"{x[:-1]}0/24", "north") for x in (FAR, HELD, OPTION_ONLY, NO_READER, ABROAD)},
    SENDER: ("10.1.0.0/24", "west"),
    WEST: (f"{WEST}/32", "west"),
    EAST: (f"{EAST}/32", "east"),
    OUTSIDE: ("198.51.100.0/24", "peer"),
}

# The destination ports that the rules match.
HASHED, INDEXED, LONG_INDEX, TAGGED, STACKED, UNLABELLED, BY_DEAD_LINK, TO_EXIT = range(1001, 1009)

# PathIDs that this router reads, and the one that it gives to the next.
GOES_ON, ENDS, GOES_BY_OPTION, GOES_DEAD, UNKNOWN_ID = (0xA1B2C3D0 + n for n in range(1, 6))
NEXT = 0x11223344
E_PATH, E_PATH_HERE, E_NEXT = 0xE0000001, 0xE0000002, 0xE0000003
LONG_SELECTOR = 0x0D0D0D0D_0C0C0C0C_0B0B0B0B_0A0A0A0A


def number(address):
    return int(ip_address(address))


def near(link):
    """This router's address on a link."""
    return f"10.0.{IFINDEX[link]}.1"


def beyond(link):
    """The neighbour's."""
    return f"10.0.{IFINDEX[link]}.2"


def hops(link):
    return (NextHop(IFINDEX[link], number(beyond(link))),)


_USUAL = [(ip_network(prefix), link) for prefix, link in ROUTES.values()]
_USUAL += [(ip_network(f"{near(link)}/24", strict=False), link) for link in LINKS]


def usual_link(destination):
    address = ip_address(destination)
    return next((link for prefix, link in _USUAL if address in prefix), "north")


def udp(port=9, to=FAR, options=b"", **fields):
    return Ip(SENDER, to, Udp(port), options, **fields)


def arriving(path_id, inner, **outer):
    """A tunnel that lands here."""
    return tunnel(WEST, ME, path_id, inner, **outer)


def wrapped(landing, path_id, inner):
    """A tunnel that starts here."""
    return tunnel(ME, landing, path_id, inner, port=ANY, id=inner.id if inner.df else ANY)


def _core(link, router, trusted=True, area=0):
    return Link(Role.CORE, trusted, area, {number(beyond(link)): number(router)}, frozenset(), True)


def _rule(port, destination, forward):
    return SteerRule(Match(ports=(port, port)), {destination: (Choice(forward),)})


def _tables(landing):
    south = hops("south")
    links = {
        "north": _core("north", NORTH),
        "south": _core("south", SOUTH),
        "west": _core("west", WEST),
        "east": _core("east", EAST),
        "dead": _core("dead", LEGACY),
        "distrusted": _core("distrusted", LEGACY, trusted=False),
        "host": Link(Role.HOST, trusted=True),
        "guest": Link(Role.HOST),
        "peer": Link(Role.EXTERNAL, peers=frozenset({number(beyond("peer"))})),
        "stranger": Link(Role.EXTERNAL),
    }
    to_exit = Forward(south, Label(selector=NEXT, e_path_id=E_PATH), number(EXIT), landing)
    paths = {GOES_ON: (south, NEXT), ENDS: (south, 0), GOES_BY_OPTION: (south, NEXT)}
    paths[GOES_DEAD] = hops("dead"), NEXT
    members = hops("north"), south, hops("east")
    return Tables(
        links={IFINDEX[name]: link for name, link in links.items()},
        router_id=number(ME),
        paths={(to, path_id): x for to in (FAR, HELD, EXIT) for path_id, x in paths.items()},
        indexes={0: members},
        rules=(
            _rule(HASHED, FAR, Forward(south, Label(selector=NEXT), landing=landing)),
            _rule(INDEXED, FAR, Forward(south, Label(Kind.INDEX, 0b1110))),
            _rule(LONG_INDEX, FAR, Forward(south, Label(Kind.INDEX, LONG_SELECTOR))),
            _rule(STACKED, ABROAD, to_exit),
            _rule(UNLABELLED, FAR, Forward(south)),
            _rule(BY_DEAD_LINK, FAR, Forward(hops("dead"), Label(selector=NEXT), landing=landing)),
            _rule(TO_EXIT, ABROAD, Forward(south, exit=number(EXIT))),
        ),
        deflections={
            (FAR, ENTERING): Deflection(members, 7),
            (FAR, number(WEST)): Deflection(members[::-1], 5, last=frozenset({0})),
        },
        ip_id=True,
        entries={
            (ABROAD, number(beyond("peer")), E_PATH): to_exit,
            (OUTSIDE, INSIDE, E_PATH_HERE): Forward(hops("peer"), Label(e_path_id=E_NEXT)),
        },
        exits={(OUTSIDE, E_PATH): (hops("peer"), E_NEXT), (OUTSIDE, 0): (hops("stranger"), 0)},
    )


def _tagging(tables):
    """With such a rule, ingress takes no quick way for any rule."""
    return replace(tables, rules=(*tables.rules, _rule(TAGGED, FAR, Forward(label=tag_label(4)))))


def _holding(tables):
    return replace(tables, held={(HELD, IFINDEX["south"])})


def _border(tables):
    links = {**tables.links, IFINDEX["east"]: _core("east", EAST, area=1)}
    ends = {0: tables.tunnel_ends[0] - {number(EAST)}, 1: frozenset({number(EAST)})}
    return replace(tables, links=links, tunnel_ends=ends, areas={FAR: 0, EAST: 1})


# This router sends the option, in an area where others take tunnels.
OPTION = replace(
    _tables(BY_OPTION), tunnel_ends={0: frozenset(map(number, (WEST, EAST, LANDING, LAST, EXIT)))}
)
TUNNELS = replace(
    _tables(number(LANDING)),
    tunnel_ends=OPTION.tunnel_ends,
    accepts_tunnels=True,
    sends_tunnels=True,
    landings={(to, x): number(LANDING) for to in (FAR, HELD, EXIT) for x in (GOES_ON, GOES_DEAD)},
    last_landings={
        (FAR, IFINDEX["north"]): number(LAST),
        (HELD, IFINDEX["south"]): number(LAST),
        (EXIT, IFINDEX["north"]): number(EXIT),
        (EXIT, IFINDEX["south"]): number(EXIT),
        (OPTION_ONLY, IFINDEX["north"]): BY_OPTION,
    },
)
HOLDING_OPTION, HOLDING_TUNNELS = _holding(OPTION), _holding(TUNNELS)
TAGGING_OPTION, TAGGING_TUNNELS = _tagging(OPTION), _tagging(TUNNELS)
BORDER = _border(TAGGING_TUNNELS)
BOTH_LEVELS = replace(
    TUNNELS,
    links={**TUNNELS.links, IFINDEX["west"]: _core("west", WEST, area=None)},
    areas={FAR: 2, EAST: 1},
    indexes={1: (hops("north"),), 2: TUNNELS.indexes[0]},
    tunnel_ends={2: TUNNELS.tunnel_ends[0]},
)
CORE_ROUTER = replace(
    TUNNELS, core=True, paths={}, shortest=dict.fromkeys((FAR, LANDING), hops("south"))
)
NARROW = replace(TUNNELS, mtu=1400)
