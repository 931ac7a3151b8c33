"""Both levels, a LAN, narrow metrics and passwords, beside FRR."""

import pytest

from tests.labs.beside.isis.two_levels import IDS, PASSWORDS, two_levels
from tests.labs.beside.isis.warnings import await_warning
from tests.labs.harness import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    with two_levels().up() as lab:
        yield lab


def await_detour(lab, source, target, entry):
    """Steer by `spare`, and see the packets come in and leave there."""
    rule = {"match": {"to": f"{IDS[target]}/32"}, "use": {"via": [IDS["spare"]]}}
    lab[source].configure(steer=[rule])

    def passes():
        with lab["spare"].capture(entry) as capture:
            answered = lab[source].ping(IDS[target])
        return answered and capture.packets(destination=IDS[target], outgoing=False)

    wait_for(passes, f"packets from {source} to {target} to pass the spare router")


def test_each_leaf_follows_its_suite(lab):
    for name, levels, kinds in (
        ("edge", [1], {"level-1": "md5"}),
        ("main", [1, 2], {"hello": "md5", "level-1": "md5", "level-2": "clear"}),
        ("far", [2], {"hello": "clear", "level-2": "clear"}),
    ):
        (device,) = lab[name].show("interfaces")["interfaces"]
        assert (device["levels"], device["authentication"]) == (levels, kinds)
        assert lab[name].show("status")["warnings"] == []
        told = [lab[name].show(x) for x in ("status", "interfaces", "neighbors", "database")]
        assert not any(x in f"{told}{lab[name].log()}" for x in PASSWORDS.values())
    seen = lab["spare"].vtysh("show isis database detail")
    assert "Extended Reachability" not in seen
    assert seen.count("IS Reachability: 0000.0000.0002.00 (Metric: 63)") == 2


def test_packets_are_steered_in_level_1(lab):
    await_detour(lab, "edge", "main", "eth1")


def test_packets_are_steered_in_level_2(lab):
    await_detour(lab, "far", "main", "eth3")


@pytest.mark.parametrize(
    ("key", "value", "warning"),
    [
        ("password", None, "set beside.isis-authentication.password to its `isis password`"),
        ("area-password", "wrong", "area-password is not the suite's `area-password`"),
        ("domain-password", None, "set beside.isis-authentication.domain-password"),
    ],
)
def test_a_missing_or_wrong_password_is_named(lab, key, value, warning):
    main = lab["main"]
    main.configure(beside={"isis": ["mp0"], "isis-authentication": PASSWORDS | {key: value}})
    await_warning(main, warning)
    wait_for(lambda: not main.show("status")["beside"]["active"])
    main.configure(beside={"isis": ["mp0"], "isis-authentication": PASSWORDS})
    wait_for(lambda: main.show("status")["beside"]["active"])


def test_the_leaf_does_not_keep_a_router_attached_that_has_lost_level_2(lab):
    def exits():
        return {gateway for gateway, _ in lab["edge"].routes().get("0.0.0.0/0", ())}

    wait_for(lambda: exits() == {"10.0.1.2", "10.0.2.3"})
    # In silence, as FRR 8.4's isisd crashes when a LAN with both levels goes down.
    with lab.loss("lan", "main"), lab.loss("main", "lan"):
        wait_for(lambda: exits() == {"10.0.2.3"}, "the default route to avoid the main router")
        wait_for(lambda: lab["main"].show("status")["beside"]["active"])
        assert lab["main"].show("status")["isis"]["levels"] == [1]
    wait_for(lambda: lab["main"].show("status")["isis"]["levels"] == [1, 2])
    wait_for(lambda: exits() == {"10.0.1.2", "10.0.2.3"})
