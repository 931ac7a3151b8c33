import subprocess

import pytest

from tests.labs.bgp.engines.link import Link
from tests.labs.bgp.engines.running import ENGINES, Running, network_namespace
from tests.labs.bgp.engines.scripted import Scripted


@pytest.fixture
def loopback():
    """The test runs in an empty network namespace."""
    with network_namespace():
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        yield


@pytest.fixture(params=ENGINES)
def engine(request, loopback, caplog):
    running = Running(request.param)
    yield running
    running.close()
    assert not [line for line in caplog.get_records("call") if "ExaBGP" in line.msg]


@pytest.fixture
def script(loopback):
    made = []

    def make(*args, **options):
        made.append(Scripted(*args, **options))
        return made[-1]

    yield make
    for peer in made:
        peer.close()


@pytest.fixture(scope="module", params=ENGINES)
def running_link(request):
    with Link.between_namespaces(request.param) as made:
        yield made


@pytest.fixture
def link(running_link):
    """An engine with no neighbours yet, which the tests of a module share."""
    yield running_link
    running_link.clear()
