"""The informational capabilities of RFC 7770, as a neighbour reads them."""

import pytest

from lsa.information import RouterInformation
from lsa.instance import LsaType
from lsa.v2.opaque import router_information
from tests.speaker.ospf.network import Network


@pytest.mark.parametrize(
    ("settings", "interface", "bits"),
    [
        ({}, {}, "e8"),
        ({}, {"bandwidth": 1e9}, "f8"),
        ({"helper": False}, {}, "a8"),
        ({"graceful_restart": False}, {}, "68"),
    ],
)
def test_the_capabilities_follow_the_settings(settings, interface, bits):
    network = Network()
    a, b = network.chain(2)
    a.configure(information=RouterInformation())
    network.converge()
    a.configure(**settings)
    a.configure_interface("eth1", **interface)
    network.converge()
    (lsa,) = (x for x in b.lsas(LsaType.OPAQUE_AREA) if x.id == 4 << 24)
    assert lsa.body[:8].hex() == f"00010004{bits}000000"
    assert router_information(b.scope()) == {a.id: RouterInformation()}
