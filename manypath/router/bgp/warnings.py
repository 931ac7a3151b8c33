"""What `show status` says of BGP that does not work as configured."""

from collections.abc import Iterator

from fib.entries import format_address
from manypath.router.bgp.neighbors import bfd_peers
from manypath.router.bgp.restart import versions
from manypath.router.bgp.speaker import LIMIT_IDLE, Speaker
from manypath.router.bgp.targets import MAX_DETAILED


def warnings(speaker: Speaker) -> Iterator[str]:
    yield from _of_neighbors(speaker)
    if any(options.truncated for options in speaker.installer.targets.live):
        yield (
            f"the label tables hold {MAX_DETAILED} distinct sets of AS paths; "
            "further prefixes get only the AS paths that steer rules name"
        )


def _of_neighbors(speaker: Speaker) -> Iterator[str]:
    for address, why in speaker.over_limit.items():
        yield f"BGP neighbour {format_address(address)} is kept down {LIMIT_IDLE:.0f} s: {why}"
    watched = {peer.address for peer in bfd_peers(speaker.core, speaker.config)}
    for address, neighbor in speaker.config.enabled.items():
        if neighbor.bfd and address not in watched:
            yield f"no BFD with {format_address(address)}: it is on no subnet of ours"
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
