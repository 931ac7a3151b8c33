"""A legacy FRR between two routers that have manypath beside their suites."""

import pytest

from manypath.study.formats.database import read_database
from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab


@pytest.mark.parametrize("suite", ["frr", "bird"])
def test_its_database_folds_and_it_outlives_the_leaves(suite):
    """With `mpls-te on`, FRR 8.4 crashes when links go that have the same data on two routers."""
    net = Net.from_text("a t 1\nb t 1", beside=["a=2", "b=3"], legacy="frr", **{suite: "ab"})
    net.nodes["t"].config += "router ospf\n capability opaque\n mpls-te on\nexit\n"
    with net.up() as lab:

        def saved():
            return lab["t"].vtysh("show ip ospf database router json")

        def upgraded():
            network = read_database([saved()])
            assert len(network.ids) == 3
            return {router: k for router, (k, _) in (network.advertised or {}).items()}

        wait_for(lambda: upgraded() == {"10.255.0.1": 2, "10.255.0.3": 3}, "both hosts")
        lsas = saved()["routerLinkStates"]["areas"]["0.0.0.0"]
        data = [
            address
            for lsa in lsas
            for address in {x.get("routerInterfaceAddress") for x in lsa["routerLinks"].values()}
            if address
        ]
        assert len(data) == len(set(data))
        for name in "ab":
            lab[name].kill()
        wait_for(lambda: not upgraded(), "the hosts to be legacy")
        assert lab["a"].ping(lab["b"].address())
