"""The configured neighbours, as the engine and BFD want them."""

from fib.entries import holds
from manypath.config.bgp import Bgp
from manypath.router.bfd.clients import BfdPeer
from manypath.router.bgp.restart import VERSIONS
from manypath.router.core import Core
from speaker.bgp.neighbor import Family, Neighbor


def engine_neighbors(core: Core, config: Bgp) -> list[Neighbor]:
    return [
        Neighbor(
            address,
            each.as_,
            config.as_,
            core.config.router_id,
            frozenset(family for family in Family if VERSIONS[family] in each.versions(address)),
            local_address=each.local_address,
            password=each.password.get_secret_value() if each.password else None,
            passive=each.passive,
            hold_time=each.hold_time,
            ttl=each.ttl,
            ttl_security=each.ttl_security,
            add_path=each.explicit_paths and core.upgraded,
            restart_time=config.restart_time if config.graceful_restart else None,
        )
        for address, each in config.enabled.items()
    ]


def bfd_peers(core: Core, config: Bgp) -> list[BfdPeer]:
    """Those with `bfd` that are on a subnet of ours."""
    peers = {
        address: BfdPeer(interface.name, address, ours.address)
        for address, neighbor in config.enabled.items()
        if neighbor.bfd
        for interface in core.interfaces.values()
        for ours in reversed(interface.addresses)  # so that the primary one prevails
        if holds(ours.network, address)
    }
    return list(peers.values())
