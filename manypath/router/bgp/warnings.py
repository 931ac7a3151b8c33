"""What `show status` says of BGP that does not work as configured."""

from collections.abc import Iterator

from fib.entries import Address, format_address
from manypath.router.bgp.report import slow_patterns
from manypath.router.bgp.restart import versions
from manypath.router.bgp.speaker import LIMIT_IDLE, Speaker
from manypath.router.bgp.targets import MAX_DETAILED


def warnings(speaker: Speaker) -> Iterator[str]:
    yield from _of_neighbors(speaker)
    yield from _of_next_hops(speaker)
    yield from slow_patterns(speaker.process.table.settings)
    if any(options.truncated for options in speaker.installer.targets.live):
        yield (
            f"the label tables hold {MAX_DETAILED} distinct sets of AS paths; "
            "further prefixes get only the AS paths that steer rules name"
        )


def _of_next_hops(speaker: Speaker) -> Iterator[str]:
    unreachable: dict[Address, set[Address]] = {}
    for gateway in speaker.process.table.gateways:
        if gateway.alive and gateway.reach is None:
            unreachable.setdefault(gateway.peer.address, set()).add(gateway.address)
    for neighbor, addresses in sorted(unreachable.items()):
        more = f" and {len(addresses) - 1} more" if len(addresses) > 1 else ""
        yield (
            f"BGP neighbour {format_address(neighbor)} gives the next hop "
            f"{format_address(min(addresses))}{more}, which cannot be reached, so those routes "
            "are not used"
        )


def _of_neighbors(speaker: Speaker) -> Iterator[str]:
    for address, why in speaker.over_limit.items():
        yield f"BGP neighbour {format_address(address)} is kept down {LIMIT_IDLE:.0f} s: {why}"
    watched = {peer.address for peer in speaker.links.bfd_peers(speaker.config.enabled)}
    for address, neighbor in speaker.config.enabled.items():
        name, host = format_address(address), speaker.core.host
        if (status := speaker.engine.status(address)).mismatched:
            yield f"BGP neighbour {name} does not come up: {status.last_error}"
        if address not in speaker.sessions and (link := host.unfit_link_to(address)):
            yield f"BGP neighbour {name} is on {link.name}, which cannot serve: {link.unfit}"
        elif neighbor.bfd and address not in watched:
            yield f"no BFD with {name}: it is on no subnet of ours whose link is up"
    for address, session in speaker.sessions.items():
        name, output = format_address(address), speaker.process.outputs[address]
        for version in sorted(versions(session.negotiated.families) - output.next_hops.keys()):
            yield (
                f"BGP neighbour {name} gets no IPv{version} routes: "
                f"the session's interface has no IPv{version} address to give as the next hop"
            )
        if output.peer.explicit_paths and not output.add_path:
            yield (
                f"BGP neighbour {name} has explicit-paths, but ADD-PATH was not agreed both ways; "
                "it must run manypath, with explicit-paths for us"
            )
