"""Joins the daemon's parts. They start in the order returned, and begin to stop in reverse."""

from manypath.config.beside import Beside
from manypath.router.beside.bgp.service import SuiteBgp
from manypath.router.beside.lease import Lease
from manypath.router.beside.leaves import EmptyState, Leaves, NoLeaves
from manypath.router.beside.ospf.service import OspfLeaves
from manypath.router.beside.spreading import Spreading
from manypath.router.bfd.service import BfdService
from manypath.router.bgp.exits import Exits
from manypath.router.bgp.service import BgpService
from manypath.router.core import Core
from manypath.router.health.service import Health
from manypath.router.hops.service import HopByHop
from manypath.router.isis.service import IsisLeaf
from manypath.router.ospf.service import OspfService
from manypath.router.paths.carrier import Carrier
from manypath.router.paths.explicit import Explicit
from manypath.router.paths.landings import Landings
from manypath.router.paths.links import Links
from manypath.router.paths.splitting import Splitting
from manypath.router.paths.steering import PathSteering
from manypath.router.reports.show import Reports
from manypath.router.reports.tags import TagReports
from manypath.router.reports.trace_plan import TracePlans
from manypath.router.routes.link_state import LinkState
from manypath.router.service import Service
from manypath.router.traffic.service import Traffic


def wire(core: Core) -> list[Service]:
    if core.config.beside:
        return _wire_beside(core, core.config.beside)
    ospf = OspfService(core)
    bgp = BgpService(core, lambda: ospf.recovering)
    features = wire_features(core, ospf.state, bgp)
    return [core.labels, ospf.state, *features, ospf, bgp, BfdService(core)]


def _wire_beside(core: Core, beside: Beside) -> list[Service]:
    leaves: Leaves
    sources: list[Service] = []
    if beside.ospf:
        leaves = ospf = OspfLeaves(core, beside.ospf)
        sources = [ospf.state]
    elif beside.isis:
        leaves = isis = IsisLeaf(core, beside.isis[0])
        sources = [isis.state]
    else:
        leaves = NoLeaves(EmptyState(core))
    lease = Lease(core, leaves)
    bgp = SuiteBgp(core)
    features = wire_features(core, leaves.state, bgp)
    core.labels.sources += [Spreading(core, leaves.state), bgp.members, lease]
    return [core.labels, *sources, *features, bgp, lease, leaves]  # the lease ends before BGP


def wire_features(core: Core, state: LinkState, bgp: Service) -> list[Service]:
    # Before the explicit paths, so that its short calculation gets the worker first.
    hops = HopByHop(core, state)
    carrier = Carrier(core, state)
    landings = Landings(core, state, carrier)
    explicit = Explicit(core, state, landings)
    health = Health(core, state, explicit)
    links = Links(core, state)
    steering = PathSteering(state, explicit, health)
    core.labels.sources += [links, hops, explicit, health, steering]
    exits = None
    if isinstance(bgp, BgpService):  # a suite's BGP has no exits to choose among
        exits = Exits(core, bgp, explicit)
        core.labels.sources.append(exits)  # after Links, as it marks the external ones
        bgp.ties_changed.connect(hops.set_bgp_next_hops)
        landings.bgp_next_hops = exits.usual_next_hops
    splitting = Splitting(core, state, explicit, exits.upgraded_exits if exits else dict)
    core.labels.sources += [splitting, carrier, landings]
    traffic = Traffic(core, state, explicit, landings)
    reports = Reports(core, state, bgp, TagReports(core, state, hops, bgp))
    paths = [links, hops, explicit, carrier, landings, health, splitting]
    return [*paths, reports, TracePlans(core, state), traffic]
