"""OSPF's share of `show status`, of the warnings and of the metrics."""

from collections import Counter
from collections.abc import Iterator

from fib.entries import format_address, format_prefix
from lsa.v2.bodies import RouterLsa
from manypath.router.ospf.reports import neighbors
from manypath.router.service import Json, Metric
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.speaker import Speaker
from speaker.ospf.v2.own_lsas import MAX_LINKS


def status(speaker: Speaker) -> Json:
    router = speaker.router
    return {
        "areas": [format_address(area) for area in sorted(speaker.areas)],
        "neighbors": sum(1 for _ in speaker.neighbors()),
        "full_neighbors": sum(neighbor.state is State.FULL for neighbor in speaker.neighbors()),
        "lsas": router.lsa_count(),
        "max_lsas": router.settings.max_lsas,
        "refused_lsas": router.refused_lsas,
        "calculations": speaker.calculations,
        "stub_router": router.settings.stub_router,
        "restarting": router.restarting,
    }


def warnings(speaker: Speaker) -> Iterator[str]:
    router = speaker.router
    for name, reason in speaker.unusable.items():
        yield f"OSPF is not running on {name}: {reason}"
    for row in neighbors(speaker):
        if row["problem"]:
            yield f"OSPF neighbour {row['router_id']} on {row['interface']}: {row['problem']}"
    if any(neighbor.overflow.running for neighbor in speaker.neighbors()):
        limit = router.settings.max_lsas
        yield f"OSPF refuses new LSAs, so routes are missing: the limit is max-lsas, {limit}"
    for area, flooder in speaker.areas.items():
        own = flooder.scope.router(router.settings.router_id)
        if own and len(own.read(RouterLsa.decode).links) >= MAX_LINKS:
            name = format_address(area)
            yield f"OSPF advertises only {MAX_LINKS} links and networks in area {name}"
        if flooder.contested:
            yield f"another router in area {format_address(area)} seems to have our router ID"
    if martians := speaker.routing.martians:
        advertiser, prefix = min(martians)
        yield (
            "OSPF ignores addresses that cannot be routed, such as "
            f"{format_prefix(prefix)} from {format_address(advertiser)}"
        )


def metrics(speaker: Speaker) -> Iterator[Metric]:
    router = speaker.router
    states = Counter(neighbor.state for neighbor in speaker.neighbors())
    for state in State:
        if state is not State.DOWN:
            yield Metric("ospf_neighbors", "OSPF neighbours", states[state], {"state": str(state)})
    yield Metric("ospf_lsas", "LSAs in the database", router.lsa_count())
    yield Metric("ospf_refused_lsas_total", "LSAs refused at the limit", router.refused_lsas)
    yield Metric("ospf_calculations_total", "Route calculations", speaker.calculations)
    for interface in speaker.interfaces.values():
        link, labels = interface.link, {"interface": interface.name}
        yield Metric("ospf_sent_packets_total", "OSPF packets sent", link.sent, labels)
        yield Metric("ospf_received_packets_total", "OSPF packets accepted", link.received, labels)
        for cause, count in link.dropped.items():
            text = "OSPF packets and single LSAs dropped"
            yield Metric("ospf_dropped_total", text, count, labels | {"cause": cause})
