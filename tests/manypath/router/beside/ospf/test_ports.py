"""When devices are up, and what is warned of, with the suite's hellos made by hand."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from fib.entries import InterfaceAddress, parse_address
from fib.host.picture import Host
from lsa.instance import OPTION_EXTERNAL, OPTION_NSSA
from manypath.config.model import Config
from manypath.router.beside.ospf import port, service
from manypath.router.core import Core
from speaker.ospf.packets import Hello
from speaker.ospf.settings import Authentication, Binding
from speaker.ospf.v2.authentication import seal
from speaker.ospf.v2.packets import ALL_SPF_ROUTERS, Header, decode_packet

HOST, OTHER = parse_address("10.255.0.1"), parse_address("10.255.0.2")


class Device:
    def __init__(self, name, position, host, deliver, deserted, deleted):
        own = InterfaceAddress(1, 32, 2)
        self.binding = Binding(name, 90 + position, 1500, own, (own,), (), 0, False, True, ())
        self.deliver, self.up, self.sent = deliver, False, []

    def set_up(self, up):
        self.up = up

    def send(self, packets, interfaces):
        self.sent += [decode_packet(Header.decode(x.data), x.data) for x in packets]

    def read_all(self):
        pass


def hello(sender, area, options=OPTION_EXTERNAL, neighbors=()):
    return seal(Authentication(), Hello(0, 1, options, 1, 4, 0, 0, neighbors), sender, area, 0, 0)


class Site:
    def __init__(self, *names):
        config = Config.model_validate({"router-id": "10.255.0.1", "beside": {"ospf": list(names)}})
        kernel = SimpleNamespace(host=Host(), forward_ipv6=None, routes=None, labels=None)
        self.leaves = service.OspfLeaves(Core(config, kernel, None, None, False), names)
        self.ports = self.leaves._ports
        self.leaves._review()

    def neighbor(self, area):
        self.leaves._overhearing.take(2 + area, OTHER, hello(OTHER, area, neighbors=(HOST,)))
        self.leaves._review()

    def greet(self, position, area, sender=HOST, **more):
        self.ports[position].device.deliver((2, ALL_SPF_ROUTERS, hello(sender, area, **more)))
        self.leaves._review()

    @property
    def up(self):
        return [each.up for each in self.ports]

    @property
    def warnings(self):
        return "\n".join(self.leaves.warnings())


@pytest.fixture(autouse=True)
def devices(monkeypatch):
    monkeypatch.setattr(port, "Device", Device)


def in_loop(test):
    def run(monkeypatch):
        asyncio.run(test(monkeypatch))

    return run


def pass_time(monkeypatch, seconds):
    later = SimpleNamespace(monotonic=lambda: time.monotonic() + seconds, time=time.time)
    for module in port, service:
        monkeypatch.setattr(module, "time", later)


@in_loop
async def test_a_silent_suite_is_waited_for_only_so_long(monkeypatch):
    site = Site("mp0")
    assert site.up == [False] and "down until the suite has an OSPF neighbour" in site.warnings
    site.neighbor(0)
    assert site.up == [True] and site.leaves.busy and not site.warnings
    pass_time(monkeypatch, 13)
    assert not site.leaves.busy and not site.leaves.in_step
    for line in "ip ospf area AREA", "network 127.158.0.1/32 area AREA", 'interface "mp0" {':
        assert line in site.warnings


@in_loop
async def test_the_leaf_answers_with_the_bits_of_the_area_s_type(monkeypatch):
    site = Site("mp0")
    site.neighbor(1)
    for options in OPTION_EXTERNAL, 0, OPTION_NSSA:
        site.greet(0, 1, options=options)
        await asyncio.sleep(0.01)
        answer = site.ports[0].device.sent[-1]
        assert (answer.options, answer.neighbors) == (options, (HOST,))


@in_loop
async def test_another_router_id_is_named_and_not_answered(monkeypatch):
    site = Site("mp0")
    site.neighbor(0)
    site.greet(0, 0, sender=OTHER)
    assert "router ID is 10.255.0.2, but router-id is 10.255.0.1" in site.warnings
    assert site.ports[0].leaf is None and not site.leaves.busy


@in_loop
async def test_a_second_device_in_an_area_and_an_area_without_one_are_named(monkeypatch):
    site = Site("mp0", "mp1")
    site.neighbor(0)
    site.greet(0, 0)
    site.greet(1, 0)
    assert "mp1: the suite has it in area 0.0.0.0, as it has mp0" in site.warnings
    assert site.ports[1].leaf is None and "no device serves" not in site.warnings
    site.neighbor(3)
    assert "area 0.0.0.3, which no device serves" in site.warnings


@in_loop
async def test_the_first_device_waits_for_the_backbone(monkeypatch):
    site = Site("mp0", "mp1")
    site.neighbor(1)
    site.greet(1, 1)
    assert site.up == [False, True]
    site.neighbor(0)
    assert site.up == [True, True]


@in_loop
async def test_the_first_device_is_tried_for_an_area_that_the_others_do_not_serve(monkeypatch):
    site = Site("mp0", "mp1")
    site.neighbor(1)
    site.neighbor(2)
    assert site.up == [False, True]
    site.greet(1, 2)
    assert site.up == [True, True]


@in_loop
async def test_after_a_clash_the_next_leaf_has_another_id(monkeypatch):
    site = Site("mp0")
    site.neighbor(0)
    site.greet(0, 0)
    assert site.leaves.devices()[0]["router_id"] == "250.255.0.1"
    site.ports[0].leaf.clashed = True
    site.greet(0, 0)
    assert site.leaves.devices()[0]["router_id"] == "241.133.136.117"
