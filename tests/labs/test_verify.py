"""`lab verify` is quiet on a sound lab, and finds the faults that are forced on one."""

import contextlib
import json
import signal

import pytest

from tests.commands import manypath
from tests.labs.harness import Net

pytestmark = pytest.mark.lab


def verify(lab, status):
    return json.loads(manypath("lab", "verify", lab.file, "--json", status=status).stdout)


def faults(lab, status=1):
    return [(x["kind"], "".join(x["routers"]), x["reason"]) for x in verify(lab, status)["faults"]]


@contextlib.contextmanager
def route(node, words):
    node.run(f"ip route add {words} metric 1")
    try:
        yield
    finally:
        node.run(f"ip route del {words} metric 1")


def toward(lab, near, far):
    return f"via {lab[far].address(lab.interface(far, near))}"


@pytest.fixture(scope="module")
def lab():
    """From a to z: directly by b, or by c, m and d. Only a and m run manypath."""
    links = "a b 1\nb z 1\na c 5\nc m 1\nm d 1\nd z 1\nz y 1"
    net = Net.from_text(links, ["a", "m"], frr="bdy", bird="cz")
    net.nodes["a"].config["steer"] = [{"match": {"dscp": 10}, "use": "spread"}]
    with net.up() as lab:
        yield lab


def test_a_sound_lab_is_clean_even_with_its_daemons_stopped(lab):
    lab["a"].signal(signal.SIGSTOP)
    try:
        verdict = verify(lab, 0)
    finally:
        lab["a"].signal(signal.SIGCONT)
    assert (verdict["faults"], verdict["unrouted"], verdict["unknown_labels"]) == ([], [], [])
    assert verdict["routers"] == 7
    assert verdict["destinations"] == 7 + 2 * 9
    assert verdict["labels"] > 2 * verdict["destinations"]


def test_a_loop_between_frr_and_bird_is_real_and_is_found(lab):
    target = lab["y"].address()
    with route(lab["z"], f"{target} {toward(lab, 'z', 'b')}"):
        assert "Time to live exceeded" in lab["a"].attempt(f"ping -c1 -W20 {target}").stdout
        assert set(faults(lab)) == {("loop", "bzb", None)}
        text = manypath("lab", "verify", lab.file, status=1).stdout
    assert "Loop: b > z > b\n" in text
    assert f"to {target}\n" in text


def test_black_holes(lab):
    target = lab["y"].address()
    with route(lab["b"], f"blackhole {target}"):
        assert faults(lab) == [("black hole", "ab", "discards it")]
    with route(lab["a"], f"192.0.2.0/24 {toward(lab, 'a', 'b')}"):
        assert faults(lab) == [("black hole", "ab", "has no route")]
    with route(lab["b"], f"{target} via 10.0.2.99"):
        assert faults(lab) == [("black hole", "ab", "sends it to 10.0.2.99, which is not on eth2")]


def test_a_label_that_comes_back_is_noted(lab):
    """a's rule sends DSCP 10 the long way. There c, ignoring OSPF, hands everything back to a."""
    target = lab["y"].address()
    with route(lab["c"], f"{target} {toward(lab, 'c', 'a')}"):
        assert lab["a-host"].ping(target)
        assert faults(lab, 0) == []  # a does not know the returning label, and clears it
        assert any(x.startswith("a: PathID") for x in verify(lab, 0)["unknown_labels"])


# Each router takes the others to share its settings, which defeats the agreement.
CREDULOUS = """\
import os
from manypath.cli.main import main
from manypath.router.hop_by_hop import HopByHop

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
