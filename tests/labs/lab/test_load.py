"""`lab load`: what FRR, BIRD and manypath really carry, beside the prediction."""

import json
import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.commands import MANYPATH, manypath
from tests.labs.harness import Net, start, wait_for
from tests.labs.harness.live import running

pytestmark = pytest.mark.lab

# s and m split one after the other. Equal-cost paths fan out at s, m, a (FRR) and c (BIRD) in a
# row, over parallel links, and a path by x is loose: half of its flows pass y.
KNOTS = """\
source,target,cost,capacity
s,m,1,10G
s,m,1,10G
m,a,1,10G
a,c,1,4G
a,c,1,4G
a,c,2,4G
m,b,1,10G
b,c,1,10G
c,São Tomé,1,10G
c,São Tomé,1,10G
s,x,5,10G
m,x,3,10G
x,m,6,5G
x,y,2,4G
y,São Tomé,2,4G
São Tomé,y,3,2G
x,São Tomé,4,4G
"""
T = "São Tomé"
DEMANDS = f"source,target,rate\ns,{T},8G\nm,{T},1G\n{T},s,3G\ny,m,1G\na,x,500M\nc,a,1G\n"
SPLITS = {"s": {("s", "x", T): 0.25, ("s", "m", "b", "c", T): 0.125}, "m": {("m", "x", T): 0.5}}
SEEDED = Path("/proc/sys/net/ipv4/fib_multipath_hash_seed").exists()


def load(lab, *options):
    """The report, once every link has been found within 3 points of its prediction."""
    done = manypath("lab", "load", lab.file, "--duration", 2, "--json", *options)
    report = json.loads(done.stdout)
    measured = [link["measured"]["utilization"] for link in report["links"]]
    assert measured == sorted(measured, reverse=True)
    off = [
        abs(x["measured"]["utilization"] - x["predicted"]["utilization"]) for x in report["links"]
    ]
    assert report["largest_difference"]["utilization"] == pytest.approx(max(off))
    assert max(off) < 0.03, report["largest_difference"]
    # Only full links lose packets: no loop, no black hole and no stale path does.
    assert not [x for x in report["warnings"] if "were lost" in x]
    assert report["packets"]["lost"] == sum(link["dropped"] for link in report["links"])
    assert not [x for x in report["links"] if x["dropped"] and x["predicted"]["utilization"] < 0.9]
    assert report["packets"]["sent"] > 1000
    return report


def gigabits(report, source, target, key="predicted"):
    links = (x for x in report["links"] if (x["from"], x["to"]) == (source, target))
    return sorted(round(link[key]["rate"] / 1e9, 3) for link in links)


def state(lab):
    """All that a run changes."""
    script = "tc qdisc; ip -brief address; sysctl -r 'ipv4.fib_multipath_hash' net.ipv4"
    found = {name: node.run("sh", "-c", script) for name, node in lab.nodes.items()}
    return found | {x: lab[x].show("paths") for x in "sm"}


def test_the_shipped_lab_loses_packets_on_shortest_paths_and_none_with_its_splits():
    with start("balance") as lab:
        before, after = load(lab, "--no-splits", "--duration", 3), load(lab)
        assert (before["splits"], after["splits"]) == (0, 2)
        assert before["links"][0]["measured"]["utilization"] == pytest.approx(1.36, abs=0.03)
        assert max(link["carried"]["utilization"] for link in before["links"]) < 1.1
        assert before["packets"]["lost"] > 0
        assert after["links"][0]["measured"]["utilization"] == pytest.approx(0.79, abs=0.03)
        assert after["packets"]["lost"] == 0


@pytest.fixture(scope="module")
def knots(tmp_path_factory):
    if not SEEDED:
        pytest.skip("all namespaces hash alike before Linux 6.11")
    folder = tmp_path_factory.mktemp("knots")
    splits = [
        {"router": router, "to": T, "paths": [{"routers": x, "share": y} for x, y in paths.items()]}
        for router, paths in SPLITS.items()
    ]
    ids = {name: f"192.0.2.{n}" for n, name in enumerate([*"smabcxy", T], 1)}
    document = {"format": 1, "router_ids": ids, "k": {"s": 4, "m": 4}, "splits": splits}
    for name, text in ("map.csv", KNOTS), ("demands.csv", DEMANDS), ("plan", json.dumps(document)):
        (folder / name).write_text(text, encoding="utf-8")
    manypath("lab", "new", "map.csv", ".", "--splits", "plan", "--dead", 10, cwd=folder)
    with running(folder / "lab.clab.yml") as lab:
        assert [lab[x].node.spec.role for x in "ac"] == ["frr", "bird"]
        yield lab


def test_ties_and_parallel_links_share_evenly_and_all_is_undone(knots):
    before = state(knots)
    report = load(knots, "--no-splits")
    assert gigabits(report, "a", "c") == [0, 2.25, 2.25]
    assert gigabits(report, "c", T) == [4.5, 4.5]
    assert report["packets"]["lost"] == 0
    wait_for(lambda: state(knots) == before)


def test_two_routers_split_in_a_row_and_over_a_loose_path(knots):
    # The routers go on with the splits that they have read.
    file = knots.file.with_name("splits.json")
    text = file.read_text()
    file.write_text(text.replace('"share": 0.25', '"share": 0.75'))
    try:
        report = load(knots)
        file.write_text(text[:100])
        before = state(knots)
        refusal = manypath("lab", "load", knots.file, "--no-splits", status=2).stderr
        assert "not valid JSON" in refusal and state(knots) == before
    finally:
        file.write_text(text)
    assert [x for x in report["warnings"] if "has other splits than are in use at s;" in x]
    assert gigabits(report, "s", "x") == [2]
    assert gigabits(report, "m", "x") == [3 + 0.5]
    assert gigabits(report, "x", "y") == [2.5]
    assert report["packets"]["lost"] == 0


def playing(lab, *options):
    """A run that has come to its limited pass."""
    command = [*MANYPATH, "lab", "load", lab.file, "--json", *map(str, options)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    def limited():
        assert process.poll() is None
        qdiscs = lab["s"].json("tc -json -statistics qdisc show")
        return any(x["handle"] == "9e5a:" and x["packets"] for x in qdiscs)

    wait_for(limited, "packets on limited links", timeout=180)
    return process


def test_a_stalled_sender_says_so_and_sends_no_burst(knots):
    process = playing(knots, "--duration", 4)
    process.send_signal(signal.SIGSTOP)
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(1.5)
    process.send_signal(signal.SIGCONT)
    output, errors = process.communicate(timeout=120)
    assert "warning: the sender kept only" in errors
    assert json.loads(output)["packets"]["lost"] == 0


def test_ctrl_c_undoes_it_all_and_spares_a_users_qdisc(knots):
    knots["y"].run("tc qdisc add dev eth1 root handle 7: tbf rate 1gbit burst 1mb limit 1mb")
    before = state(knots)
    process = playing(knots, "--no-splits", "--duration", 300, "--rate", 20_000)
    try:
        assert "another `lab load`" in manypath("lab", "load", knots.file, status=2).stderr
    finally:
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode == 130
    assert "The lab is as it was" in errors
    wait_for(lambda: state(knots) == before)
    knots["y"].run("tc qdisc delete dev eth1 root handle 7:")


def test_mistakes_are_named(knots, tmp_path):
    def refusal(*arguments):
        return manypath("lab", "load", *arguments, status=2).stderr

    (tmp_path / "demands").write_text("s nowhere 1G\n")
    assert "'nowhere'" in refusal(knots.file, "--demands", tmp_path / "demands")
    assert "is not up" in refusal(tmp_path / "demands")
    plan = json.loads(knots.file.with_name("plan").read_text())
    plan["splits"] = [{"router": "x", "to": "y", "paths": [{"routers": ["x", "y"], "share": 1}]}]
    (tmp_path / "plan").write_text(json.dumps(plan))
    assert "need x to run manypath" in refusal(knots.file, "--splits", tmp_path / "plan")


def test_after_a_failure_and_new_costs_a_stale_split_loses_nothing(knots):
    knots.set_link("x", "s", up=False)
    knots["a"].vtysh("configure", "interface eth4", "ip ospf cost 1")
    try:
        report = load(knots)
        knots.verify()
    finally:
        knots.set_link("x", "s", up=True)
        knots["a"].vtysh("configure", "interface eth4", "ip ospf cost 2")
    assert not [x for x in report["warnings"] if "has other splits" in x]
    assert (report["down"], report["stale"]) == ([["s", "x"]], [["s", "x", T]])
    assert gigabits(report, "a", "c") == [0.667] * 3
    assert gigabits(report, "m", "x") == [4 + 0.5]
    assert report["packets"]["lost"] == 0


def test_a_lab_with_no_capacities_and_no_manypath_gets_rates(tmp_path):
    (tmp_path / "demands").write_text("a c 3G\nc b 20M\n")
    with Net.from_text("a b 1\nb c 1\n", legacy="bird").up() as lab:
        lab["b"].run("tc qdisc add dev eth2 root tbf rate 1gbit burst 1mb limit 1mb")
        options = "--demands", tmp_path / "demands", "--duration", 1, "--rate", 10_000
        done = manypath("lab", "load", lab.file, *options)
        assert "tbf" in lab["b"].run("tc qdisc show dev eth2")
    assert "own qdisc stays on b:eth2;" in done.stderr
    for link in "a > b", "b > c":
        assert re.search(rf"(?m)^{link} +- +3G +3(\.0\d)?G ", done.stdout)
    assert "none lost" in done.stdout
