"""The settings link between routers: it arrives in every area, and disturbs nothing."""

import pytest

from lsa.information import RouterInformation
from lsa.routing.local import AreaSettings
from lsa.v2.settings_link import SettingsLink
from speaker.ospf.restart import GracePeriod
from speaker.ospf.v2 import own_lsas
from tests.speaker.ospf.network import Network

PLAIN, SPE = RouterInformation(), RouterInformation("mara-spe", 3)


@pytest.fixture
def network():
    network = Network()
    for node in network.chain(3):
        node.configure(upgraded=True, information=PLAIN)
    network.converge()
    return network


def heard(listener, speaker, area=0):
    return SettingsLink.of(listener.scope(area).router(speaker.id))


def test_it_is_sent_in_every_area_even_a_stub_area(network):
    a, b, _ = network.nodes
    d = network.add()
    for node in (a, d):
        node.configure(areas={1: AreaSettings(stub=True)})
    network.link(a, d, area=1)
    a.configure(information=SPE, accepts_tunnels=True)
    network.converge()
    assert heard(b, a) == heard(d, a, area=1) == SettingsLink(SPE, True)


def test_a_change_is_told_without_a_route_calculation(network):
    a, _, c = network.nodes
    for node in network.nodes:
        node.updates.clear()
        node.settings_changes = 0
    a.configure(information=SPE, accepts_tunnels=True)
    network.converge()
    assert heard(c, a) == SettingsLink(SPE, True)
    for node in network.nodes:
        assert node.settings_changes and not node.updates


def test_stub_router_mode_is_still_seen_and_no_link_is_drained_without_it(network):
    a, b, _ = network.nodes
    topology = a.speaker.routing.views[0].topology
    assert len(topology.links) == 4 and not topology.drained
    b.configure(stub_router=True)
    network.converge()
    assert [x.transit for x in a.speaker.routing.views[0].topology.routers] == [True, False, True]


def test_it_is_kept_at_the_limit_of_links(network, monkeypatch):
    a, b, _ = network.nodes
    monkeypatch.setattr(own_lsas, "MAX_LINKS", 1)
    a.configure(information=SPE)
    network.converge()
    assert len(b.links_of(a)) == 1 and heard(b, a) == SettingsLink(SPE)


def test_a_change_elsewhere_ends_neither_the_help_nor_the_restart(network):
    a, b, c = network.nodes
    c.speaker.prepare_restart(60)
    network.until(lambda: c.speaker.acknowledged)
    c.kill()
    a.configure(information=SPE, accepts_tunnels=True)
    network.run(10)
    assert heard(b, a).accepts_tunnels and "10.255.0.3/32" in a.routes
    c.start(GracePeriod(40, True))
    network.converge()
    assert "every adjacency is back" in "".join(c.log)


@pytest.mark.parametrize("before", [None, PLAIN])
def test_a_restart_changes_the_link_only_as_it_ends(network, before):
    """Without `information` the earlier life sends no link, like an earlier release."""
    a, b, _ = network.nodes
    b.configure(information=before)
    network.converge()
    old = a.scope().router(b.id)
    b.speaker.prepare_restart(60)
    network.until(lambda: b.speaker.acknowledged)
    b.kill()
    network.run(10)
    a.updates.clear()
    b.start(GracePeriod(40, True))
    b.configure(information=SPE, accepts_tunnels=True)
    while b.speaker.router.restarting:
        assert a.scope().router(b.id) is old
        network.run(0.05)
    network.converge()
    assert "every adjacency is back" in "".join(b.log)
    assert heard(a, b) == SettingsLink(SPE, True)
    assert not any(update.routes for update in a.updates)
