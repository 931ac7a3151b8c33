"""`lab verify` is quiet on a sound lab, and finds the faults that are forced on one."""

import pytest

from tests.commands import manypath
from tests.labs.harness import Net
from tests.labs.lab.forcing import frozen, gateway_replaced, route, toward, verify

pytestmark = pytest.mark.lab


def faults(lab, status=1):
    return [(x["kind"], "".join(x["routers"]), x["reason"]) for x in verify(lab, status)["faults"]]


@pytest.fixture(scope="module")
def lab():
    """From a to z: directly by b, or by c, m and d. Only a and m run manypath."""
    links = "a b 1\nb z 1\na c 5\nc m 1\nm d 1\nd z 1\nz y 1"
    net = Net.from_text(links, ["a", "m"], frr="bdy", bird="cz")
    net.nodes["a"].config["steer"] = [{"match": {"dscp": 10}, "use": "spread"}]
    with net.up() as lab:
        yield lab


def test_a_sound_lab_is_clean_even_with_its_daemons_stopped(lab):
    with frozen(lab["a"]):
        verdict = verify(lab, 0)
    assert not any(verdict[key] for key in ("faults", "unrouted", "unknown_labels", "unread_rules"))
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


def test_a_black_hole_that_only_labels_lead_into(lab):
    with gateway_replaced(lab["a"], lab["c"].address(lab.interface("c", "a")), "192.0.2.1"):
        found = verify(lab, 1)["faults"]
    assert {x["reason"] for x in found} == {"sends it to 192.0.2.1, which is not on eth2"}
    lost = {
        x["traffic"].rstrip(" 0123456789") for x in found if lab["y"].address() in x["destinations"]
    }
    assert lost == {"PathID", "index PathID", "a tag", "no label that match a steer rule"}


def test_ipv6_is_walked_too(lab):
    for name, other, number in ("b", "z", 1), ("z", "b", 2):
        lab[name].run(f"ip address add 2001:db8::{number}/64 dev {lab.interface(name, other)}")
        lab[name].run("sysctl net.ipv6.conf.all.forwarding=1")
    with (
        route(lab["b"], "2001:db8:1::/48 via 2001:db8::2"),
        route(lab["z"], "2001:db8:1::/48 via 2001:db8::1"),
    ):
        (fault,) = verify(lab, 1)["faults"]
    assert (fault["routers"], fault["destinations"]) == (["b", "z", "b"], ["2001:db8:1::1"])


def test_policy_routing_that_is_not_followed_is_named(lab):
    lab["d"].run("ip rule add to 192.0.2.1 lookup 7")
    try:
        assert verify(lab, 0)["unread_rules"] == ["d"]
    finally:
        lab["d"].run("ip rule del to 192.0.2.1 lookup 7")
