"""OSPF's share of `show status`, of the warnings and of the metrics."""

from collections import Counter
from collections.abc import Iterator, Sequence

from fib.entries import format_address, format_prefix
from lsa.v2.bodies import RouterLsa
from manypath.router.ospf.reports import neighbors
from manypath.router.service import Json, Metric
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.settings import MAX_LSAS
from speaker.ospf.speaker import Speaker
from speaker.ospf.v2.own_lsas import MAX_LINKS


def status(speakers: Sequence[Speaker], calculations: int) -> Json:
    """A router of our own is one speaker. Beside a suite there is one for each area."""
    routers, states = [speaker.router for speaker in speakers], _states(speakers)
    return {
        "areas": [format_address(x) for x in sorted(x for each in speakers for x in each.areas)],
        "neighbors": states.total(),
        "full_neighbors": states[State.FULL],
        "lsas": sum(router.lsa_count() for router in routers),
        "max_lsas": max((router.settings.max_lsas for router in routers), default=MAX_LSAS),
        "refused_lsas": sum(router.refused_lsas for router in routers),
        "calculations": calculations,
        "stub_router": any(router.settings.stub_router for router in routers),
        "restarting": any(router.restarting for router in routers),
    }


def _states(speakers: Sequence[Speaker]) -> Counter[State]:
    return Counter(neighbor.state for speaker in speakers for neighbor in speaker.neighbors())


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


def metrics(speakers: Sequence[Speaker], calculations: int) -> Iterator[Metric]:
    states, totals = _states(speakers), status(speakers, calculations)
    for state in State:
        if state is not State.DOWN:
            yield Metric("ospf_neighbors", "OSPF neighbours", states[state], {"state": str(state)})
    yield Metric("ospf_lsas", "LSAs in the database", totals["lsas"])
    yield Metric("ospf_refused_lsas_total", "LSAs refused at the limit", totals["refused_lsas"])
    yield Metric("ospf_calculations_total", "Route calculations", calculations)
    for interface in (x for speaker in speakers for x in speaker.interfaces.values()):
        link, labels = interface.link, {"interface": interface.name}
        yield Metric("ospf_sent_packets_total", "OSPF packets sent", link.sent, labels)
        yield Metric("ospf_received_packets_total", "OSPF packets accepted", link.received, labels)
        for cause, count in link.dropped.items():
            text = "OSPF packets and single LSAs dropped"
            yield Metric("ospf_dropped_total", text, count, labels | {"cause": cause})
