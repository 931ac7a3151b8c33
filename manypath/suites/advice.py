"""What `manypath check` prints: the lines, with a comment wherever the operator must fill in."""

from collections.abc import Iterator, Sequence

from fib.entries import format_address
from manypath.config.beside import Beside
from manypath.suites import bgp, isis, ospf
from manypath.suites.frr_conf import FrrConf


def lines_to_add(beside: Beside, router_id: int, frr: FrrConf) -> dict[str, list[str]]:
    """By the name of the suite's config file."""
    lines = {"frr.conf": [*_frr_ospf(beside.ospf, frr)]}
    if beside.ospf and frr.areas and not frr.router_id:
        lines["frr.conf"] += [
            "! Without this, FRR may pick another ID at each start. It should be the one in use.",
            "router ospf",
            f" ospf router-id {format_address(router_id)}",
        ]
    lines["frr.conf"] += _frr_rest(beside, frr)
    if not beside.isis:
        lines["bird.conf"] = bird = [*_bird_ospf(beside.ospf)]
        if beside.bgp:
            bird += ["# At the top level:", *bgp.bird(beside.bgp)]
            bird += ["# And in the channel of each other internal neighbour: next hop self;"]
    return lines


def _frr_ospf(devices: Sequence[str], frr: FrrConf) -> Iterator[str]:
    areas = frr.areas_of(devices)
    for position, (device, area) in enumerate(zip(devices, areas, strict=True)):
        if area:
            yield from frr.ospf_lines(position, device, area)
        elif frr.areas:
            yield f"! The router has no area left for {device}; take it out of beside.ospf."
        else:
            yield from _frr_ospf_unseen(position, device)
    for area in frr.areas if devices else ():
        if area not in areas:
            yield f"! Area {area} has no device; name one more in beside.ospf."


def _frr_ospf_unseen(position: int, device: str) -> Iterator[str]:
    area = "AREA" if position else "0"
    if position:
        yield f"! AREA is the area that {device} is to serve."
    else:
        yield "! If the router is not in area 0, name its own."
    yield "! FRR refuses to mix `ip ospf area` with `network` statements. If `router ospf` has"
    yield f"! those, omit that line, and add there: {ospf.frr_network(position, area)}"
    yield from ospf.frr(device, area)


def _frr_rest(beside: Beside, frr: FrrConf) -> Iterator[str]:
    for device in beside.isis:
        if not frr.isis_instance:
            yield "! NAME is that of `router isis NAME`."
            yield f"! Unless its metric-style is wide, make the metric {isis.NARROW_METRIC}."
        yield from frr.isis_lines(device)
    if beside.bgp:
        yield from bgp.frr(beside.bgp, frr.internal_peers)
        yield "  ! Every other internal neighbour needs: neighbor ADDRESS next-hop-self force"


def _bird_ospf(devices: Sequence[str]) -> Iterator[str]:
    for device in devices:
        yield f"# In the area that {device} is to serve, before any pattern that matches it:"
        if devices[1:] and device == devices[0]:
            yield "# The first device is the backbone's."
        yield from ospf.bird(device)
