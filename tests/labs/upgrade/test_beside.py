"""A router of an earlier release joins an area with routers beside FRR and BIRD, and leaves again.

o runs that release. manypath is beside FRR on a and beside BIRD on m. a steers to z by d, m and e,
and o steers by a.

  o --- a ------- b ------- z
  |     | \\               / |
  |     |  `----- m -----'  |
  |     |        / \\        |
  `---- d ------'   `-- e --'
"""

import pytest

from tests.labs.harness import Net, wait_for
from tests.labs.harness.flow import Flow
from tests.labs.ospf.routing.ways import has_way
from tests.labs.upgrade.releases import use_release

pytestmark = pytest.mark.lab

LINKS = "a b 5\nb z 5\na m 6\nm z 6\na d 4\nd m 3\nm e 3\ne z 4\no a 4\no d 3"
ID = {name: f"10.255.0.{n}" for n, name in enumerate("abzmdeo", 1)}


def network():
    net = Net.from_text(LINKS, ["o"], beside="am", frr="abe", bird="mdz", dead=60)
    for config, via in ((net.nodes["a"].beside, "de"), (net.nodes["o"].config, "a")):
        rule = {"match": {"to": f"{ID['z']}/32"}, "use": {"via": [ID[x] for x in via]}}
        config["steer"] = [rule]
    use_release(net, "o")
    return net


def await_hosts(lab, active):
    def told(name):
        status = lab[name].show("status")
        named = any(ID["o"] in warning for warning in status["warnings"])
        return (status["beside"]["active"], named, status["internal_errors"])

    wait_for(lambda: all(told(name) == (active, not active, 0) for name in "am"), "the hosts")
    way = "a-host a d m e z" if active else "a-host a b z"
    wait_for(lambda: has_way(lab, way, ID["z"]), way)


def test_hosts_count_as_legacy_while_it_is_there_and_no_packet_is_lost():
    with network().up() as lab:
        await_hosts(lab, active=False)
        with (
            Flow(lab["a-host"], lab["z"], address=ID["z"]) as flow,
        ):
            assert lab["o"].stop() == 0
            await_hosts(lab, active=True)
            lab["o"].start()
            await_hosts(lab, active=False)
            wait_for(lambda: has_way(lab, "o-host o a b z", ID["z"]), "the release's own path")
            with Flow(lab["o-host"], lab["z"], 9101, address=ID["z"]) as its_own:
                its_own.await_more()
        assert (flow.lost, its_own.lost) == (0, 0)
