"""The model of `lab verify` agrees with real packets, hop by hop, and finds broken tunnels."""

import pytest

from tests.labs.harness import Net, wait_for
from tests.labs.lab.agreement import LINKS, compare
from tests.labs.lab.forcing import frozen, route, verify

pytestmark = pytest.mark.lab

UPGRADED = "amdz"


@pytest.fixture(scope="module", params=["option", "udp"])
def carrier(request):
    return request.param


@pytest.fixture(scope="module")
def lab(carrier):
    """The longest path from a to y is read at m and at z, and passes the core router d."""
    net = Net.from_text("\n".join(LINKS), list(UPGRADED), frr="by", bird="ce", dead=120)
    for name in UPGRADED:
        net.nodes[name].config["paths"] = {"k": 0 if name == "d" else 8, "carrier": carrier}
    with net.up() as lab:
        yield lab


only_tunnels = pytest.mark.parametrize("carrier", ["udp"], indirect=True)


def faults(lab, destination):
    found = [x for x in verify(lab, 1)["faults"] if lab[destination].address() in x["destinations"]]
    assert all(f"in a tunnel to {lab['m'].address()}" in x["traffic"] for x in found)
    return {(x["kind"], x["routers"][-1], x["reason"]) for x in found}


def test_every_label_fares_as_the_model_says(lab, carrier):
    lab.converge()
    assert lab.verify().unknown_labels == ()
    outcomes = compare(lab, UPGRADED, "abcdemyz")
    assert len(outcomes) > 150
    assert {reason for _, reason in outcomes} == {None}
    (longest, *_) = (hops for hops, _ in outcomes if "".join(x[0] for x in hops) == "cmdzey")
    m, z = (lab[name].address() if carrier == "udp" else None for name in "mz")
    assert [landing for _, _, landing in longest] == [m, m, z, z, None, None]


def test_a_path_needs_a_usual_route_at_its_landing(lab, carrier):
    lab.converge()
    with frozen(lab["m"]), route(lab["m"], f"blackhole {lab['y'].address()}"):
        outcomes = compare(lab, "a", "y")
    assert {(hops[-1][0], reason) for hops, reason in outcomes} == {
        ("y", None),
        ("m", "discards it"),
    }
    passed = [hops for hops, reason in outcomes if not reason and "m" in {x[0] for x in hops}]
    assert bool(passed) == (carrier == "udp")  # from one tunnel straight into the next


@only_tunnels
def test_a_black_hole_for_a_landings_id_is_found(lab):
    lab.converge()
    with route(lab["c"], f"blackhole {lab['m'].address()}"):
        assert faults(lab, "y") == {("black hole", "c", "discards it")}
        assert {reason for _, reason in compare(lab, "a", "y")} == {None, "discards it"}


@only_tunnels
def test_a_landing_that_does_not_accept_is_found(lab):
    lab.converge()
    config = lab["m"].config()
    with frozen(lab["a"]):
        try:
            lab["m"].configure(paths={"k": 8, "carrier": "option"})
            refusal = ("black hole", "m", "does not accept tunnels")
            wait_for(lambda: "mp-tunnel" not in lab["m"].run("ip link"), "m to stop accepting")
            wait_for(lambda: faults(lab, "y") == {refusal}, "the fault")
            wait_for(lambda: refusal[2] in {reason for _, reason in compare(lab, "a", "y")})
        finally:
            lab["m"].configure(config)
