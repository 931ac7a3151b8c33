"""Joins the daemon's parts. They start in the order returned, and begin to stop in reverse."""

from manypath.router.bfd.service import BfdService
from manypath.router.bgp.exits import Exits
from manypath.router.bgp.service import BgpService
from manypath.router.core import Core
from manypath.router.health.service import Health
from manypath.router.hops.service import HopByHop
from manypath.router.ospf.installer import Igp
from manypath.router.ospf.service import OspfService
from manypath.router.paths.explicit import Explicit
from manypath.router.paths.links import Links
from manypath.router.paths.steering import PathSteering
from manypath.router.process.garbage import Collector
from manypath.router.reports.show import Reports
from manypath.router.reports.tags import TagReports
from manypath.router.reports.trace_plan import TracePlans
from manypath.router.routes.destinations import Sinks
from manypath.router.service import Service


def wire(core: Core) -> list[Service]:
    ospf = OspfService(core)
    sinks = Sinks(core)
    igp = Igp(core, sinks)
    ospf.routes_changed.connect(lambda update: sinks.on_calculated(ospf.calculator, update))
    ospf.routes_changed.connect(lambda update: igp.on_calculated(ospf.calculator, update))
    ospf.floating_offered.connect(igp.set_floating)
    igp.refuses_default = ospf.refuses_default

    bgp = BgpService(core)
    bgp.igp_recovering = lambda: ospf.recovering

    # Before the explicit paths, so that its short calculation gets the worker first.
    hops = HopByHop(core, ospf, sinks, igp)
    bgp.ties_changed.connect(hops.set_bgp_next_hops)
    explicit = Explicit(core, sinks)
    health = Health(core, sinks, explicit)
    links = Links(core, ospf)
    core.labels.sources += [
        links,
        hops,
        explicit,
        health,
        PathSteering(sinks, explicit, health),
        Exits(core, bgp, explicit),  # after Links, as it marks the external ones
    ]
    reports = Reports(core, sinks, bgp, TagReports(core, sinks, hops, bgp)), TracePlans(core, sinks)
    protocols = ospf, bgp, BfdService(core)
    return [
        Collector(core),
        core.labels,
        links,
        sinks,
        hops,
        explicit,
        health,
        *protocols,
        *reports,
    ]
