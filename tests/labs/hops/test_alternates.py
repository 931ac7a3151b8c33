"""Alternates stand in the kernel, and carry traffic without the daemon."""

import signal

import pytest

from tests.labs.harness import Net, wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab


@pytest.fixture(scope="module")
def lab():
    """`far` is an alternate of s toward t by RFC 5286, although it is further from t."""
    text = "s t 1\ns far 2\nfar t 2"
    with Net.from_text(text, ["s", "far"], frr=["t"], hosts=["t"], dead=30).up() as lab:
        yield lab


def has_alternate(lab):
    rows = lab["s"].json(f"ip -json route show to match {lab['t-host'].address()}")
    return lab.interface("s", "far") in [row.get("dev") for row in rows]


@pytest.mark.parametrize("end", [("t", "s"), ("s", "t")], ids=["carrier lost", "link disabled"])
def test_the_kernel_fails_over_while_the_daemon_is_stopped(lab, end):
    lab.converge()
    assert has_alternate(lab)
    lab["s"].signal(signal.SIGSTOP)
    try:
        lab.set_link(*end, up=False)
        address = lab["t-host"].address()
        wait_for(lambda: lab.interface("s", "far") in lab["s"].run(f"ip route get {address}"))
        with Wiretap(lab) as tap:
            assert tap.way("s-host", "t-host") == ["s", "far", "t", "t-host"]
    finally:
        lab.set_link(*end, up=True)
        lab["s"].signal(signal.SIGCONT)


def test_a_neighbor_that_turns_to_downhill_is_no_longer_an_alternate(lab):
    wait_for(lambda: has_alternate(lab))
    lab["far"].configure(multipath="downhill")
    wait_for(lambda: not has_alternate(lab))
    lab["far"].configure(multipath="ecmp")
    wait_for(lambda: has_alternate(lab))
    lab["s"].configure(alternates=False)
    wait_for(lambda: not has_alternate(lab))
