"""Explicit exits between the first release and this version, and across an upgrade.

  host -- entry -- core ---- old ---- east --.
            |       |                        far
            |       `------- new ---- west --'
            `------------------------ near --'

AS1 is entry, old and new, around a core that runs BIRD. The usual route leaves by near.
"""

import contextlib
from functools import partial

import pytest

from tests.labs.bgp.net import BgpNet, assert_no_internal_errors, expect
from tests.labs.harness.flow import Flow
from tests.labs.upgrade.leftovers import await_tidiness
from tests.labs.upgrade.releases import upgrade, use_release

pytestmark = pytest.mark.lab

UDP = {"carrier": "udp"}
TARGETS = {"old": "203.0.113.1", "new": "198.51.100.1"}
EXITS = {"old": ("old", "east"), "new": ("new", "west")}
USUAL = ("entry", "near")


def network():
    net = BgpNet()
    for name in ("entry", "old", "new"):
        net.router(name, "manypath", 1)
    net.router("core", "bird", 1)
    # No router that restarts peers with FRR: when young, FRR asks not to be waited for.
    others = {"east": "bird", "west": "frr", "near": "bird", "far": "frr"}
    for asn, (name, kind) in enumerate(others.items(), 2):
        net.router(name, kind, asn)
    for name in ("entry", "old", "new"):
        net.ospf(name, "core")
    net.mesh("entry", "old", "new", "core", **{"explicit-paths": True})
    for inside, outside in (*EXITS.values(), USUAL):
        net.peer(inside, outside)
        net.peer(outside, "far")
    net.attach("host", "entry")
    rules = []
    for name, address in TARGETS.items():
        net.serve("far", prefix := address.removesuffix("1") + "0/24")
        rules.append({"match": {"to": prefix}, "use": {"exit": net.routers[name].id}})
    net.routers["entry"].settings["top"] = {"steer": rules}
    net.routers["new"].settings["top"] = {"paths": UDP}
    use_release(net, "entry", "old")
    return net


def await_exits(lab, tunnelled=()):
    def look(name):
        """Whether datagrams come to the exit in a tunnel, and their options as they leave."""
        with (
            lab.capture("core", name) as inside,
            lab.capture(*EXITS[name]) as outside,
            Flow(lab["host"], lab["far"], port=9000, address=TARGETS[name]),
        ):
            pass
        came, left = (tap.packets(protocol=17, outgoing=False) for tap in (inside, outside))
        return {bool(x.outer) for x in came}, {x.options for x in left}

    for name in EXITS:
        expect(partial(look, name), ({name in tunnelled}, {b""}))


@contextlib.contextmanager
def undisturbed_traffic(lab):
    with contextlib.ExitStack() as stack:
        usual = stack.enter_context(lab.capture(*USUAL))
        flows = [
            stack.enter_context(Flow(lab["host"], lab["far"], interval=0.002, address=address))
            for address in TARGETS.values()
        ]
        yield
    assert [flow.lost for flow in flows] == [0, 0]
    assert len(usual.packets(protocol=17)) == 0


def test_old_and_new_routers_use_each_other_as_exits_and_an_upgrade_loses_nothing():
    with network().up() as lab:
        await_exits(lab)
        for name, tunnelled in (("entry", ["new"]), ("old", ["new", "old"])):
            with undisturbed_traffic(lab):
                upgrade(lab[name], paths=UDP)
                lab.converge()
                await_tidiness(lab[name])
                await_exits(lab, tunnelled)
        assert_no_internal_errors(lab, "entry", "old", "new")
