"""Which line of the suite's config seems to be missing or wrong, as warnings."""

from collections.abc import Iterator

from fib.entries import Address, format_address, parse_address
from lsa.instance import LsaType
from lsa.v2.bodies import ExternalLsa, LinkType
from manypath.router.beside.ospf.own_links import OwnLinks
from manypath.router.beside.ospf.port import Greeting, Port, Surroundings
from manypath.suites import ospf as lines
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.v2.leaf import LeafSpeaker

_STUCK = 3.0  # seconds in one state


def port_warnings(port: Port, around: Surroundings) -> Iterator[str]:
    for problem in problems(port, around):
        yield f"{port.name}: {problem}"


def problems(port: Port, around: Surroundings) -> Iterator[str]:
    leaf = port.leaf
    if port.failure:
        yield f"cannot make the device: {port.failure}"
    elif port.silent and not leaf:
        yield f"the suite sends no OSPF hello here. {_missing(port)}"
    elif port.greeting:
        yield from _greeting_problems(port, port.greeting, around)
    elif not port.up:
        yield f"the device is down until the suite has an OSPF neighbour for it. {_missing(port)}"
    if leaf:
        yield from _leaf_problems(port, leaf)


def _missing(port: Port) -> str:
    area = "AREA" if port.area is None else format_address(port.area)
    return (
        f"FRR needs `{lines.frr_area(area)}` and `{lines.ACTIVE.frr}` under `interface {port.name}`"
        f", or beside other `network` statements `{lines.frr_network(port.position, area)}`. "
        f"BIRD needs `{lines.bird(port.name)[0]}` in the area, before any pattern that matches it"
    )


def _needs(setting: lines.Setting) -> str:
    return f"FRR needs `{setting.frr}`, and BIRD `{setting.bird}`"


def _greeting_problems(port: Port, greeting: Greeting, around: Surroundings) -> Iterator[str]:
    terms = greeting.terms
    if terms.host != around.host:
        theirs, ours = format_address(terms.host), format_address(around.host)
        yield f"the suite's router ID is {theirs}, but router-id is {ours}; they must be the same"
    if greeting.authenticated:
        yield f"the suite asks for authentication here; {_needs(lines.OPEN)}"
    if not greeting.point_to_point:
        yield f"the suite takes the device for a broadcast network; {_needs(lines.TYPE)}"
    if not 0 < terms.hello <= lines.HELLO:
        yield f"the suite's hello interval is {terms.hello} s; {_needs(lines.HELLO_INTERVAL)}"
    if not 0 < terms.dead <= lines.DEAD:
        yield (
            f"the suite's dead interval is {terms.dead} s, so it is slow to notice if manypath "
            f"hangs; {_needs(lines.DEAD_INTERVAL)}"
        )
    if rival := around.rival(port, terms.area):
        area = format_address(terms.area)
        yield f"the suite has it in area {area}, as it has {rival.name}; each area needs just one"


def _leaf_problems(port: Port, leaf: LeafSpeaker) -> Iterator[str]:
    if not (host := leaf.host):
        return
    if host.state is State.INIT and leaf.router.clock.now - host.since > _STUCK * leaf.terms.hello:
        source = lines.addresses(port.position)[1]
        yield (
            "the suite does not hear our hellos; the firewall must let in OSPF (IP protocol 89) "
            f"from {source} on this device, and the suite must take it for point-to-point"
        )
    if leaf.overflowed:
        yield f"the area has more LSAs than the limit of {leaf.router.settings.max_lsas}"
    if _forwards_by_device(leaf, parse_address(lines.addresses(port.position)[0])):
        yield (
            "FRR gives the device's address as the forwarding address of its NSSA routes, which "
            "other routers therefore cannot use; restart ospfd"
        )
    for link in leaf.host_links or ():
        to_leaf = link[:2] == (LinkType.POINT_TO_POINT, leaf.router.settings.router_id)
        if to_leaf and link.metric != lines.COST:
            yield f"the suite gives it the cost {link.metric}; {_needs(lines.HIGHEST_COST)}"
        if to_leaf and format_address(link.data) == lines.addresses(port.position)[0]:
            yield (
                "the suite names it by an address that other routers use too, which crashes an "
                f"FRR 8.4 that has `mpls-te on`; BIRD needs `{lines.BY_INDEX}`"
            )


def _forwards_by_device(leaf: LeafSpeaker, address: Address) -> bool:
    own = (x for x in leaf.scope.live[LsaType.NSSA].values() if x.advertiser == leaf.terms.host)
    return any(lsa.read(ExternalLsa.decode).forwarding == address for lsa in own)


def unserved_warning(area: int) -> str:
    return (
        f"the host has OSPF neighbours in area {format_address(area)}, which no device serves, so "
        "it has no paths there; in the suite's config, move a device to that area, or add one "
        "there and in beside.ospf"
    )


def link_warnings(links: OwnLinks) -> Iterator[str]:
    for router in links.virtual:
        yield (
            f"the virtual link to {format_address(router)} is not supported: "
            "what the suite routes over it gets no paths"
        )
    for router in links.unplaced:
        yield (
            f"the address of the OSPF neighbour {format_address(router)} is unknown until its next "
            "hello"
        )
