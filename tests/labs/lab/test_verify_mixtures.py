"""`lab verify` finds each mixture of schemes that loops, once routers are forced to run it."""

import pytest

from tests.labs.harness import Net
from tests.labs.lab.forcing import verify

pytestmark = pytest.mark.lab

# Each router takes the others to share its settings, which defeats the agreement.
CREDULOUS = """\
import os
from manypath.cli.main import main
from manypath.router.hops.service import HopByHop

honest = HopByHop._job

def credulous(*arguments):
    job = honest(*arguments)
    return job._replace(named={x.id: job.named[job.router] for x in job.topology.routers})

HopByHop._job = credulous
if "TAGS_FOLLOW_MARA" in os.environ:
    HopByHop.fill = lambda *_: None
main()
"""
OFF, RULE_3 = {"deflection": False}, {"deflection": {"rule": 3}}
MIXTURES = {
    "SPE with Rule 1": (
        "0 1 2, 0 2 1, 1 2 2",
        {1: {"multipath": "downhill"} | OFF, 2: {"multipath": "mara-spe"} | OFF},
        ("121", "no label"),
    ),
    "SPE and Rule 2 on one packet": (
        "0 2 1, 0 3 3, 1 2 1, 1 3 2, 2 3 2",
        {1: {"multipath": "mara-spe"}, 2: {}, 3: {}},
        ("1321", "a tag"),
    ),
    "Rule 2 with Rule 3": (
        "0 3 1, 1 2 1, 1 3 1, 2 3 2",
        {1: RULE_3, 2: RULE_3, 3: {}},
        ("1231", "a tag"),
    ),
    "MC with ECMP": (
        "0 1 2, 0 2 1, 1 2 1",
        {0: OFF, 1: OFF, 2: {"multipath": "mara-mc"} | OFF},
        ("121", "no label"),
    ),
}


@pytest.fixture(scope="module")
def forced():
    """All the mixtures, as islands of one lab. Router n of island i is 10.254.i.n+1."""
    lines, settings = [], {}
    for island, (links, routers, _) in enumerate(MIXTURES.values()):
        for a, b, cost in map(str.split, links.split(", ")):
            lines.append(f"10.254.{island}.{int(a) + 1} 10.254.{island}.{int(b) + 1} {cost}")
        settings |= {f"10.254.{island}.{n + 1}": own for n, own in routers.items()}
    net = Net.from_text("\n".join(lines), list(settings), legacy="bird")
    for name, own in settings.items():
        net.nodes[name].config |= own
        net.nodes[name].files["/etc/manypath/credulous.py"] = CREDULOUS
        net.nodes[name].cmd = "python /etc/manypath/credulous.py run"
    net.nodes["10.254.1.2"].env["TAGS_FOLLOW_MARA"] = "1"
    with net.up() as lab:
        return verify(lab, 1)["faults"]


@pytest.mark.parametrize(("island", "name"), list(enumerate(MIXTURES)))
def test_each_looping_mixture_is_found_when_forced(forced, island, name):
    loops = {
        ("".join(str(int(router[-1]) - 1) for router in fault["routers"]), fault["traffic"])
        for fault in forced
        if fault["kind"] == "loop" and f"10.254.{island}.1" in fault["destinations"]
    }
    assert MIXTURES[name][2] in loops
