"""The configured neighbours, as the engine wants them."""

from manypath.config.bgp import Bgp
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
