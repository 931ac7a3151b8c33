"""What `manypath check` prints: the lines, with a comment wherever the operator must fill in."""

from collections.abc import Iterator, Sequence

from manypath.config.beside import Beside
from manypath.suites import bgp, isis, ospf


def lines_to_add(beside: Beside) -> dict[str, list[str]]:
    """By the name of the suite's config file."""
    frr, bird = [*_frr_ospf(beside.ospf)], [*_bird_ospf(beside.ospf)]
    for device in beside.isis:
        frr += ["! NAME is that of `router isis NAME`."]
        frr += [f"! Unless its metric-style is wide, make the metric {isis.NARROW_METRIC}."]
        frr += isis.frr(device, "NAME")
    if beside.bgp:
        frr += bgp.frr(beside.bgp, ())
        frr += ["  ! And for each other internal neighbour: neighbor ADDRESS next-hop-self force"]
        bird += ["# At the top level:", *bgp.bird(beside.bgp)]
        bird += ["# And in the channel of each other internal neighbour: next hop self;"]
    return {"frr.conf": frr} | ({} if beside.isis else {"bird.conf": bird})


def _frr_ospf(devices: Sequence[str]) -> Iterator[str]:
    for position, device in enumerate(devices):
        if position:
            yield f"! AREA is the area that {device} is to serve."
        else:
            yield "! If the router is not in area 0, name its own."
        area = "AREA" if position else "0"
        yield from ospf.frr(device, area)
        yield "! If `router ospf` has `network` statements, omit `ip ospf area` and add there:"
        yield f"!  {ospf.frr_network(position, area)}"


def _bird_ospf(devices: Sequence[str]) -> Iterator[str]:
    for device in devices:
        yield f"# In the area that {device} is to serve, before any pattern that matches it:"
        yield from ospf.bird(device)
