"""Other people's containerlab files, as they were published."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations

import pytest

from tests.labs.harness import start
from tests.shared_data import shared

pytestmark = pytest.mark.lab

ROUTER1 = """\
router-id: 10.10.10.1
ospf:
  interfaces: {eth1: {}, eth2: {}, eth3: {passive: true}}
"""


def swap_router1(folder):
    file = folder / "frr01.clab.yml"
    before, _, rest = file.read_text().partition("    router1:\n")
    swapped = """\
    router1:
      kind: linux
      image: manypath:latest
      binds:
        - router1/manypath.yaml:/etc/manypath/manypath.yaml
      exec:
        - ip address add 192.168.1.1/24 dev eth1
        - ip address add 192.168.2.1/24 dev eth2
        - ip address add 192.168.11.1/24 dev eth3
"""
    file.write_text(before + swapped + rest[rest.index("    router2:") :])
    (folder / "router1/manypath.yaml").write_text(ROUTER1)


def test_frr01_unchanged_and_with_one_router_swapped():
    """Both at once, since each waits 40 seconds for its designated routers."""
    file = shared("clab/frr01/frr01.clab.yml")

    def unanswered(edit):
        with start(file, edit=edit) as lab:
            assert lab["router1"].daemon().name == ("manypath" if edit else "ospfd")
            # One try each: `lab up` has promised convergence.
            pings = {(a, b): f"ping -c1 -W20 192.168.1{b}.2" for a, b in permutations("123", 2)}
            return [x for x, ping in pings.items() if lab[f"PC{x[0]}"].attempt(ping).returncode]

    with ThreadPoolExecutor() as pool:
        assert list(pool.map(unanswered, (None, swap_router1))) == [[], []]


def test_an_ebgp_lab():
    with start(shared("clab/bgp-ebgp-basics/topology.clab.yml")) as lab:
        assert lab["r1"].routes()["192.168.3.0/24"] == {("10.1.1.2", "eth1")}
        assert lab["r1"].ping("192.168.3.1", "-I", "192.168.1.1")
