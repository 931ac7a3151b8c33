"""Splits with real packets. a and m run manypath, c and d BIRD, and the others FRR.

a --- b --- m --- d --- z       The top row is the shortest path.
|           '---- e ----|
'---------- c ----------'
"""

import os
import re
import signal
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from fib.entries import parse_address
from manypath.lab.verify.checker import check
from manypath.lab.verify.packet import Packet
from manypath.lab.verify.snapshot import take
from manypath.lab.verify.walk import At, Walker
from tests.labs.harness import Net
from tests.labs.lab.forcing import route, toward
from tests.labs.splits.flows import assert_shares, await_warnings, ways
from tests.manypath.splits_files import splits_text

pytestmark = pytest.mark.lab

LINKS = "a b 1\nb m 1\nm d 1\nd z 1\nm e 3\ne z 3\na c 5\nc z 5"
IDS = {name: f"10.255.0.{n}" for n, name in enumerate("abmdzec", 1)}
BY_C, BY_D, BY_E = LAST_LINKS = [(name, "z") for name in "cde"]
AT_A, AT_M = {"acz": 0.3, "abmez": 0.1, "abmdz": 0.2}, {"mez": 0.5}
PLANNED = {BY_C: 0.3, BY_E: 0.1 + 0.4 * 0.5, BY_D: 0.2 + 0.4 * 0.5}
FEW = 3000


@pytest.fixture(scope="module")
def running():
    net = Net.from_text(LINKS, ["a", "m"], frr="bez", bird="cd", hosts=["z"])
    for name in "am":
        net.nodes[name].config["steer"] = [{"use": {"splits": "splits.json"}}]
        net.nodes[name].files["/etc/manypath/splits.json"] = splits_text(IDS, AT_A, AT_M)
    with net.up() as lab:
        yield lab
        assert [lab[name].show("status")["internal_errors"] for name in "am"] == [0, 0]


@pytest.fixture
def lab(running):
    apply(running, AT_A, AT_M)
    return running


def write(node, text):
    node.path("/etc/manypath/splits.json").write_text(text)


def apply(lab, *splits):
    for name in "am":
        write(lab[name], splits_text(IDS, *splits))
        lab[name].show("reload")
        await_warnings(lab[name], 0)


def restart(lab, name="a"):
    assert lab[name].stop(number=signal.SIGUSR1) == 0
    lab[name].start()
    lab.converge()


def sent(lab, *flows, sender="a-host"):
    return ways(lab, sender, "z-host", lab["z-host"].address(), LAST_LINKS, *flows)


@pytest.mark.parametrize("sender", ["a-host", "a"])
def test_two_routers_in_a_row_each_split_what_is_still_unlabelled(lab, sender):
    assert_shares(sent(lab, sender=sender), PLANNED)
    assert lab["a"].show("status")["steer"][0]["steered_packets"] >= 30_000


def test_the_reports_give_the_shares(lab):
    report = lab["a"].manypath("show", "paths", lab["z-host"].address())
    assert [path["share"] for path in report["paths"]] == [0.2, 0.1, 0.3]
    assert report["usual_share"] == 0.4
    text = lab["a"].run("manypath", "explain", IDS["z"])
    assert "20% path 1, 10% path 2, 30% path 3, 40% the usual route" in text
    assert "leaves 40% of the flows" in lab["a"].run("manypath show paths")
    assert lab["a"].manypath("trace", IDS["z"])["matches"] is not False


def test_a_reload_loses_nothing_and_moves_only_the_difference(lab):
    before = sent(lab, FEW)
    with ThreadPoolExecutor(1) as pool:
        reloads = pool.submit(
            lambda: [apply(lab, AT_A | {"acz": share}, AT_M) for share in (0.32, 0.33, 0.35)]
        )
        while not reloads.done():
            sent(lab, FEW)
        reloads.result()
    after = sent(lab, FEW)
    moved = Counter(new for old, new in zip(before, after, strict=True) if old != new)
    assert moved.keys() == {BY_C}
    assert moved[BY_C] / FEW == pytest.approx(0.05, abs=0.015)

    restart(lab)
    assert sent(lab, FEW) == after


def test_another_users_private_file_can_be_read_again_only_if_it_was_so_at_the_start(lab):
    file = lab["m"].path("/etc/manypath/splits.json")
    os.chown(file, 1234, 1234)
    file.chmod(0o600)
    try:
        # An installation in a private folder makes the router keep the right in any case.
        status = Path(f"/proc/{lab['m'].pid()}/status").read_text()
        if not int(re.search(r"CapEff:\s*(\w+)", status)[1], 16) & 0b110:
            assert "give it to root" in lab["m"].attempt("manypath reload").stderr
        restart(lab, "m")
        assert lab["m"].show("reload")["changed"] == []
    finally:
        os.chown(file, 0, 0)


def test_only_a_changed_file_is_a_change(lab):
    assert lab["a"].show("reload")["changed"] == []
    write(lab["a"], splits_text(IDS, {"acz": 1}))
    assert lab["a"].show("reload")["changed"] == ["steer"]
    await_warnings(lab["a"], 0)
    assert set(sent(lab, 300)) == {BY_C}


def test_a_bad_file_leaves_the_old_splits_in_place(lab):
    before = sent(lab, 300)
    write(lab["a"], splits_text(IDS, {"acz": 0.7, "abmez": 0.7}))
    done = lab["a"].attempt("manypath reload")
    assert done.returncode == 2 and "splits[0].paths: the shares add up to 1.4" in done.stderr
    assert "the last reload was refused" in await_warnings(lab["a"], 1)[0]
    assert sent(lab, 300) == before


def test_verify_follows_the_usual_share_and_the_splits_further_on(lab):
    """e, ignoring OSPF, hands packets back to m. Those that m splits to e again go round."""

    def loops():
        faults = check(take(lab.running)).faults
        return {("".join(fault.routers), fault.traffic) for fault in faults}

    def unlabelled_from_a():
        walker = Walker(take(lab.running))
        reached, waiting = set(), [At("a", Packet(parse_address(IDS["z"])))]
        while waiting:
            state = waiting.pop()
            reached.add((state.node, state.packet.label is not None))
            waiting += [each for each in walker.forward(state) if isinstance(each, At)]
        return reached

    assert loops() == set()
    apply(lab, {"acz": 0.5}, AT_M)
    assert unlabelled_from_a() == {(name, False) for name in "abcdemz"}
    apply(lab, {"abmdz": 1}, AT_M)
    assert unlabelled_from_a() == {(name, name in "bm") for name in "abmdz"}
    with route(lab["e"], f"{IDS['z']} {toward(lab, 'e', 'm')}"):
        assert loops() == {("eme", "no label")}
        apply(lab, AT_A)
        assert loops() == set()


def test_after_a_failure_the_stale_share_takes_the_usual_route(lab):
    before = sent(lab, FEW)
    lab.set_link("c", "z", up=False)
    (warning,) = await_warnings(lab["a"], 1)
    assert "the path a > c > z is not on offer, as there is no link from c to z" in warning
    during = sent(lab)
    assert_shares(during, {BY_E: 0.1 + 0.7 * 0.5, BY_D: 0.2 + 0.7 * 0.5})
    assert all(old in (new, BY_C) for old, new in zip(before, during, strict=False))

    lab.set_link("e", "z", up=False)
    await_warnings(lab["a"], 2)
    await_warnings(lab["m"], 1)
    lab.converge()
    assert set(sent(lab, FEW)) == {BY_D}
    lab.verify()

    lab.set_link("c", "z", up=True)
    lab.set_link("e", "z", up=True)
    await_warnings(lab["a"], 0)
    await_warnings(lab["m"], 0)
    lab.converge()
    assert sent(lab, FEW) == before
