"""Random changes from OSPF, BGP and the links, against what the kernel should then hold."""

import random
from types import SimpleNamespace

import pytest

from fib.entries import NextHop, Route, parse_address, parse_prefix
from lsa.routing.calculator import Update
from lsa.routing.table import Change, OspfRoute, RouteType
from lsa.v2.calculator import create_calculator
from manypath.router.ospf import installer
from manypath.router.ospf.link_state import OspfLinkState
from manypath.router.routes.link_state import Override
from manypath.router.routes.rib import Group, Rib, Source
from manypath.router.service import Signal
from speaker.ospf.settings import External
from tests.manypath.router.kernel import Kernel

PREFIXES = [parse_prefix(f"10.{n}.0.0/16") for n in range(24)]
HOPS = [(NextHop(n, n),) for n in (1, 2, 3)]


class Router:
    def __init__(self):
        self.kernel = Kernel()
        self.rib = Rib(self.kernel)
        self.calculator = create_calculator()
        self.table = self.calculator.table.internal
        self.sorted = SimpleNamespace(of={}, prefixes={})
        self.state = SimpleNamespace(
            destinations=self.sorted, changed=Signal(), overridden=Signal()
        )
        core = SimpleNamespace(rib=self.rib, host_changed=Signal())
        OspfLinkState(core, self.calculator, dict)  # it resolves next hops for the Rib
        self.igp = installer.Installer(core, self.calculator, self.state, lambda route: False)

    def learn(self, prefixes, hops, kind=RouteType.INTRA_AREA):
        new = hops and OspfRoute(kind, 0, 7, hops, (1,))
        changes = {}
        for prefix in prefixes:
            changes.setdefault(self.table.pop(prefix, None), []).append(prefix)
            self.table |= {prefix: new} if new else {}
        update = Update([Change(p, old, new) for old, p in changes.items()], frozenset(), False)
        self.igp.on_calculated(update)

    def sort(self, prefixes, key):
        self.sorted.of |= dict.fromkeys(prefixes, key)
        self.sorted.prefixes = {
            name: [p for p in PREFIXES if self.sorted.of.get(p) == name] for name in "xyz"
        }
        self.rib.set_igp_destinations(dict.fromkeys(prefixes, key))


@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_holds_the_winners(seed, monkeypatch):
    monkeypatch.setattr(installer, "BULK", 4)
    chance, router = random.Random(seed), Router()
    bgp, connected, overrides, floating = {}, {}, {}, {}
    for _ in range(150):
        some = chance.sample(PREFIXES, chance.choice([1, 5, 24]))
        step = chance.randrange(7)
        if step < 2:
            kind = chance.choice([RouteType.INTRA_AREA, RouteType.EXTERNAL_1])
            router.learn(some, chance.choice([None, *HOPS]), kind)
        elif step == 2:
            source = chance.choice([Source.EBGP, Source.IBGP, None])
            group = source and Group(source, Route((NextHop(9, 9),)), chance.choice([None, "b"]))
            bgp |= dict.fromkeys(some, group)
            router.rib.set_bgp(some + some[:1], group)
        elif step == 3:
            connected = dict.fromkeys(some[:3], 1)
            router.rib.follow_host(router.kernel.set_foreign(connected))
        elif step == 4:
            router.sort(some, chance.choice("xyz"))
        elif step == 5:
            floating = {x: External(chance.choice([7, 8]), chance.choice([1, 2])) for x in some}
            router.igp.set_floating(floating)
        else:
            hops = chance.choice(HOPS)
            wide = Override(hops, Route(hops, (NextHop(8, chance.randrange(3)),)))
            overrides = dict.fromkeys(chance.sample("xyz", 2), wide)
            router.state.overridden.emit(overrides)
        router.state.changed.emit()

        routes, destinations = {}, {}
        for prefix in set(PREFIXES) - set(connected):
            ospf, group = router.table.get(prefix), bgp.get(prefix)
            if (
                ospf
                and ospf.type is RouteType.EXTERNAL_1
                and floating.get(prefix) == External(7, 1)
            ):
                ospf = None  # it is no better than our own
            if group and (not ospf or group.source is Source.EBGP):
                routes[prefix], destinations[prefix] = group.route, group.destination
            elif ospf:
                key = destinations[prefix] = router.sorted.of.get(prefix)
                fits = key in overrides and overrides[key].shortest == ospf.hops
                routes[prefix] = overrides[key].route if fits else Route(ospf.hops)
        kernel = router.kernel
        assert {prefix: kernel.groups[key] for prefix, key in kernel.prefixes.items()} == routes
        assert set(kernel.groups) == set(kernel.prefixes.values())
        assert all(kernel.destinations.get(p) == destinations.get(p) for p in PREFIXES)


def test_many_prefixes_move_with_their_group(monkeypatch):
    monkeypatch.setattr(installer, "BULK", 4)
    router = Router()
    router.learn(PREFIXES, HOPS[0])
    router.learn(PREFIXES, HOPS[1])
    assert router.kernel.writes == len(PREFIXES)
    assert list(router.kernel.groups.values()) == [Route(HOPS[1])]


def test_a_next_hop_resolves_by_the_longest_match_but_never_by_default():
    router = Router()
    router.learn([parse_prefix("0.0.0.0/0"), PREFIXES[1]], HOPS[1])
    router.rib.follow_host(router.kernel.set_foreign({parse_prefix("10.1.1.0/24"): 5}))
    near, far = parse_address("10.1.1.9"), parse_address("10.1.2.9")
    assert router.rib.resolve(near).route == Route((NextHop(5, near),))
    assert (router.rib.resolve(far).route, router.rib.resolve(far).cost) == (Route(HOPS[1]), 7)
    assert router.rib.resolve(parse_address("192.0.2.1")) is None
    assert router.rib.resolve(parse_address("fe80::1")) is None
