"""Beside FRR and BIRD: `lab verify` agrees with real packets, and the suites see no slot."""

import pytest

from fib.readback import read_tables
from tests.labs.harness import Net, wait_for
from tests.labs.lab.agreement import LINKS, compare
from tests.labs.lab.forcing import frozen, route, toward, verify

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    options = {
        "carrier": "udp",
        "dead": 120,
        "paths": {"k": 8},
        "settings": {"multipath": "downhill"},
    }
    text = "\n".join(LINKS)
    net = Net.from_text(text, ["d"], beside=["a", "m"], frr="a", bird="bcemyz", **options)
    with net.up() as lab:
        yield lab


def agreed(lab, senders, receivers):
    """The routers that each packet passed. A lease may lapse on a busy machine, and come back."""
    outcomes = wait_for(lambda: compare(lab, senders, receivers), "agreement", timeout=90)
    assert {reason for _, reason in outcomes} == {None}
    return ["".join(hop[0] for hop in hops) for hops, _ in outcomes]


def test_every_label_fares_as_the_model_says(lab):
    lab.converge()
    assert lab["m"].call(read_tables).tables.spread
    assert len(agreed(lab, "amd", "abcdemyz")) > 100
    lab.verify()


def test_a_loop_that_only_spreading_closes_is_found(lab):
    """m's own route to y is by b. It also spreads to d, which now sends y's packets back."""
    address = lab["y"].address()

    def looping():
        return [x for x in verify(lab, 1)["faults"] if x["traffic"] == "no label"]

    with route(lab["d"], f"{address} {toward(lab, 'd', 'm')}"):
        (fault,) = wait_for(looping)
    assert (fault["routers"], fault["destinations"]) == (["d", "m", "d"], [address])


def test_past_the_lease_labels_fare_as_the_model_says(lab):
    """d is frozen first, and so goes on sending tunnels to m."""
    lab.converge()
    wait_for(lambda: "mbzy" in agreed(lab, "d", "y"))
    with frozen(lab["d"]), frozen(lab["m"]), frozen(lab["a"]):
        wait_for(lambda: all(lab[name].call(read_tables).lapsed for name in "am"))
        assert set(agreed(lab, "m", "y")) == {"bzy"}
        assert "mbzy" in agreed(lab, "da", "abcdemyz")


def test_the_suites_see_no_slot_and_zebras_restart_takes_none(lab):
    def slots(name):
        return lab[name].run("ip route show table local proto 158 root 0.158.0.0/16")

    assert "via" in slots("a") and "via" in slots("m")
    seen = lab["a"].vtysh("show ip route table all") + lab["m"].birdc("show route table all")
    assert lab["y"].address() in seen and "0.158." not in seen
    with frozen(lab["a"]):
        before = slots("a")
        lab["a"].restart("zebra")
        wait_for(lambda: "C>" in lab["a"].vtysh("show ip route"), "zebra to read the kernel")
        assert slots("a") == before
