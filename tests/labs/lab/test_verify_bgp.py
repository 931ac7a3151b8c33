"""`lab verify` follows explicit exits, AS paths and deflections toward BGP destinations.

Each fault here spares the unlabelled packets to TARGET.
"""

import errno

import pytest

from tests.labs.harness import start
from tests.labs.lab.forcing import gateway_replaced, route, toward, verify

pytestmark = pytest.mark.lab

TARGET = "203.0.113.1"
BY_AS5 = 5202  # as1 steers this port onto 2 5 6 7 8, which leaves AS2 at exit5


@pytest.fixture(scope="module")
def eight_as():
    with start("eight-as") as lab:
        yield lab


@pytest.fixture
def lab(eight_as):
    eight_as.converge()
    assert not [x for x in eight_as.verify().unknown_labels if x.endswith(TARGET)]
    return eight_as


def faults(lab):
    found = [x for x in verify(lab, 1)["faults"] if TARGET in x["destinations"]]
    assert "no label" not in [x["traffic"] for x in found]
    return found


def far_end(lab, near, far):
    return lab[far].address(lab.interface(far, near))


def test_a_loop_on_the_way_to_an_exit(lab):
    with (
        route(lab["core2"], f"{lab['exit5'].address()} {toward(lab, 'core2', 'exit4')}"),
        route(lab["exit4"], f"{lab['exit5'].address()} {toward(lab, 'exit4', 'core2')}"),
    ):
        found = faults(lab)
        lab.tcp("host", "as8", TARGET, size=1000)
        with lab["host"].socket() as client:
            assert client.connect_ex((TARGET, BY_AS5)) == errno.EHOSTUNREACH  # its TTL ran out
    assert {(x["kind"], *x["routers"]) for x in found} == {("loop", "core2", "exit4", "core2")}
    assert all("a stacked address" in x["traffic"] for x in found)


def test_a_black_hole_on_an_as_path(lab):
    gateways = {far_end(lab, "as6", far) for far in ("as4", "as7")}
    (spare,) = gateways - {gateway for gateway, _ in lab["as6"].routes()["203.0.113.0/24"]}
    with gateway_replaced(lab["as6"], spare, "192.0.2.1"):
        found = faults(lab)
    assert {x["routers"][-1] for x in found} == {"as6"}
    assert all("e-PathID" in x["traffic"] for x in found)
    ends = [x["routers"][:2] + x["routers"][-3:] for x in found]
    assert ["as1", "entry", "exit5", "as5", "as6"] in ends


def test_a_black_hole_that_a_tag_deflects_into(lab):
    with gateway_replaced(lab["entry"], far_end(lab, "entry", "core2"), "192.0.2.1"):
        found = faults(lab)
    assert ("entry", "a tag") in [(x["routers"][-1], x["traffic"]) for x in found]
