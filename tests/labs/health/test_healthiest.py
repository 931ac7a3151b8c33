"""`use: healthiest` with real loss, which OSPF does not notice."""

import pytest

from tests.labs.harness import wait_for
from tests.labs.router.detour import await_paths, network, offered, steer, way

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    with network().up() as lab:
        await_paths(lab)
        yield lab


def watch(lab, receiver, whole_subnet=True):
    """Start afresh on a rule toward the host, and return a reader of the paths' health."""
    address = lab[receiver].address()
    to = address.rpartition(".")[0] + ".0/24" if whole_subnet else address
    steer(lab)
    steer(lab, {"match": {"to": to}, "use": "healthiest"})

    def health():
        return [path["health"] for path in offered(lab, address)]

    wait_for(lambda: all(path["rtt_ms"] for path in health()), "answers on every path")
    return health


def probes_to_pass(lab, count):
    """Wait until so many more packets have crossed the third path, which only probes use."""
    start = lab.sent("e", "z", "packets")
    wait_for(lambda: lab.sent("e", "z", "packets") > start + count, "more probes")


@pytest.mark.parametrize(
    ("receiver", "whole_subnet", "loss_of"),
    [("z-host", True, "way out"), ("y-host", True, "round trip"), ("y-host", False, "round trip")],
    ids=["manypath", "legacy router", "plain host"],
)
def test_flows_leave_a_lossy_path(lab, receiver, whole_subnet, loss_of):
    health = watch(lab, receiver, whole_subnet)
    wait_for(lambda: health()[0]["loss_of"] == loss_of, "the kind of measurement")
    assert way(lab, receiver=receiver) == "abz"
    with lab.loss("a", "b", 30, spare_control=True):
        wait_for(lambda: health()[1]["in_use"], "the move to the second path")
        assert health()[0]["loss"] > 0
        wait_for(lambda: way(lab, receiver=receiver) == "acmz", "data on the second path")
        assert "Loss %" in lab["a"].run("manypath", "show", "paths", lab[receiver].address())
        assert {row["state"] for row in lab["a"].show("neighbors")["neighbors"]} == {"full"}


@pytest.mark.parametrize("receiver", ["z-host", "y-host"])
def test_loss_on_the_way_back_moves_nothing(lab, receiver):
    health = watch(lab, receiver)
    moves = lab["a"].log().count("leaving path")
    with lab.loss("z", "b", 30, spare_control=True):
        probes_to_pass(lab, 150)
        first = health()[0]
    assert first["in_use"] and lab["a"].log().count("leaving path") == moves
    assert (first["loss"] < 0.08) == (receiver == "z-host")  # receipts tell the directions apart


def test_a_link_that_loses_both_ways_is_left_too(lab):
    health = watch(lab, "y-host")
    with lab.loss("b", "z", 30, spare_control=True), lab.loss("z", "b", 30, spare_control=True):
        wait_for(lambda: not health()[0]["in_use"], "the move")


def test_a_target_that_does_not_answer_is_named(lab):
    silent = lab["y-host"].address().rpartition(".")[0] + ".77"
    steer(lab, {"match": {"to": silent}, "use": "healthiest"})
    wait_for(lambda: f"{silent} answers no pings" in str(lab["a"].show("status")["warnings"]))
