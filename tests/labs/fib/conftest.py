"""`bed` is the network of ladder.py, one for each file; `lab` and `driver` that of trunk.py."""

import pytest

from tests.labs.fib.driver import Driver
from tests.labs.fib.testbed import Testbed
from tests.labs.harness import Net


@pytest.fixture(scope="module", params=["option", "udp"])
def network(request):
    """A test for one carrier asks for it with `by_option` or `by_tunnel`."""
    with Testbed("h1-a a-b b-d d-h2 a-c c-e e-d b-e", "a b d e", request.param).up() as bed:
        # The legacy router's shortest path is the one that the labels assume.
        for target in ("h2", "d"):
            bed.lab["c"].run(f"ip route replace {bed.prefix(target)} via {bed.gateway('c', 'e')}")
        yield bed


@pytest.fixture
def bed(network):
    network.reset()
    for name in ("h1", "a"):
        network.lab[name].run("ip route flush cache")
    return network


@pytest.fixture
def bottleneck(bed):
    command = f"ip link set {bed.lab.interface('c', 'e')} mtu"
    bed.lab.offloads(False)
    bed.lab["c"].run(f"{command} 1400")
    yield
    bed.lab["c"].run(f"{command} 1500")


@pytest.fixture
def lab():
    net = Net()
    net.host("r")
    net.host("far", loopback="192.0.2.1")
    for n in (1, 2, 3):
        net.link("r", "far", f"10.0.{n}.1/24 fd0{n}::1/64", f"10.0.{n}.2/24 fd0{n}::2/64")
    with net.up(wait=False) as lab:
        yield lab


@pytest.fixture
def driver(lab):
    driver = Driver(lab["r"], labels=False)
    yield driver
    driver.close()
