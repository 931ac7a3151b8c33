"""What `show status` says while the leaf does not work, and the config that it points to."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from fib.entries import Interface, InterfaceAddress, host_prefix
from lsa.isis.contents import Contents, Reach
from lsa.isis.lsp import Lsp
from manypath.config.beside import Beside
from manypath.router.isis.device import address_for
from manypath.router.isis.diagnosis import obstacle, remarks
from speaker.isis.packets import Hello
from tests.speaker.isis.suite import HOST, LEAF, LINK, OTHER, Suite, hello

ADDRESS = 0x0AFF0001


def driver(suite, address=ADDRESS, up=True):
    device = SimpleNamespace(name="mp0", address=address)
    return SimpleNamespace(leaf=suite.leaf, device=device, link=replace(LINK, up=up), failure=None)


def test_each_step_that_does_not_come_is_named_after_a_while():
    suite = Suite()
    suite.originate(2, HOST, [OTHER])
    assert obstacle(driver(suite), 1) is None
    assert "put the router ID on the loopback" in obstacle(driver(suite, address=None), 0)
    assert "mp0 is down" in obstacle(driver(suite, up=False), 5)
    assert "`ip router isis NAME`" in obstacle(driver(suite), 5)
    suite.loses = lambda packet: isinstance(packet, Hello) and packet.system == LEAF
    assert "does not accept manypath's hellos" in obstacle(driver(suite.run(5)), 5)
    suite.loses = lambda packet: isinstance(packet, Lsp)
    assert "all of its level-2 database" in obstacle(driver(suite.run(5)), 5)
    suite.loses = lambda packet: False
    assert "`lsp-gen-interval 1`" in obstacle(driver(suite.run(5)), 5)
    suite.originate(2, HOST, [OTHER, LEAF])
    assert obstacle(driver(suite.run(1)), 5) is None


@pytest.mark.parametrize(
    ("pdu", "words"),
    [
        (hello().encode(b"\xe5\x02\x00\x03"), "not in the standard topology"),
        (hello().encode(b"\x0a\x03\x03\x00\x01"), "by type 3; only clear and md5"),
        (hello(addresses=()).encode(), "does not route IPv4 on mp0"),
        (hello(LEAF).encode(), "has the system ID that manypath needs"),
    ],
)
def test_a_hello_that_cannot_be_answered_is_named_at_once(pdu, words):
    suite = Suite()
    suite.leaf.receive(pdu, 0)
    assert words in obstacle(driver(suite), 0)


def test_a_topology_for_ipv6_does_no_harm_and_slow_hellos_are_remarked_on():
    suite = Suite()
    suite.leaf.receive(hello(hold=30).encode(b"\xe5\x04\x00\x00\x00\x02"), 0)
    assert obstacle(driver(suite), 0) is None
    (remark,) = remarks(driver(suite), 0)
    assert "30 s" in remark and "`isis hello-interval 1`" in remark


@pytest.mark.parametrize(("metrics", "count"), [((10, 16777214), 0), ((16777214,), 1), ((), 0)])
def test_an_address_that_only_the_device_advertises_is_remarked_on(metrics, count):
    suite = Suite().run(1)
    said = Contents(prefixes=tuple(Reach(host_prefix(ADDRESS), metric) for metric in metrics))
    suite.leaf.receive(Lsp.build(2, HOST << 16 | 1, 1, 900, said.encode(), 3).data, suite.now)
    assert len(list(remarks(driver(suite), suite.now))) == count


def test_the_device_gets_only_an_address_that_the_host_has_elsewhere():
    def choose(*on_loopback):
        loopback = tuple(InterfaceAddress(x, 32) for x in (0x7F000001, *on_loopback))
        links = {
            "lo": Interface("lo", 1, True, 65536, loopback, loopback=True),
            "eth1": LINK,
            "mp0": Interface("mp0", 9, True, 1500, (InterfaceAddress(ADDRESS, 32),)),
        }
        return address_for(SimpleNamespace(interfaces=links), ADDRESS, "mp0")

    assert (choose(ADDRESS - 1, ADDRESS), choose(ADDRESS - 1), choose()) == (
        ADDRESS,
        ADDRESS - 1,
        None,
    )


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"ospf": "mp0", "isis-authentication": {"password": "hush"}}, "no device in beside.isis"),
        ({"isis": "mp0", "isis-authentication": {"password": "hush" * 64}}, "1 to 254 bytes"),
        ({"isis": "mp0", "isis-authentication": {"area-password:hush": None}}, "an unknown key"),
    ],
)
def test_passwords_that_cannot_be_used_are_refused_and_not_shown(section, words):
    with pytest.raises(ValidationError, match=words) as refusal:
        Beside.model_validate(section)
    assert "hush" not in str(refusal.value)
