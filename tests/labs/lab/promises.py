"""What the labs beside a suite say in their headers. `test_shipped` checks it while each is up."""

import contextlib
import socket

from manypath.lab.convergence import pending
from manypath.lab.load.network import read_network
from tests.labs.harness import wait_for

FLOWS = 64


def ways(lab, sender, router, receiver, port):
    """How many of 64 flows `router` sent north and south, all of which must arrive."""
    address = lab[receiver].address()
    with contextlib.ExitStack() as stack:

        def udp(name):
            return stack.enter_context(lab[name].socket(socket.AF_INET, socket.SOCK_DGRAM))

        taps = [stack.enter_context(lab.capture(router, far)) for far in ("north", "south")]
        server = udp(receiver)
        server.bind((address, port))
        for _ in range(FLOWS):
            client = udp(sender)
            client.bind((lab[sender].address(), 0))
            client.sendto(b"which way?", (address, port))
            server.recv(64)
        return tuple(len(tap.packets(protocol=17, destination=address)) for tap in taps)


def steers_until_stopped(lab):
    network = read_network(lab.running).network  # as `lab load` sees it: no leaf is a link
    assert sorted(cable.cost for cable in network.cables) == [10, 10, 15, 15]
    assert {"west", "east"} <= network.advertised.keys()
    west, flow = lab["west"], ("west-host", "west", "east-host")
    routes = west.routes()
    wait_for(lambda: ways(lab, *flow, 5201) == (0, FLOWS), "the rule to send its port south")
    assert ways(lab, *flow, 5202) == (FLOWS, 0)
    assert west.stop() == 0
    assert ways(lab, *flow, 5201) == (FLOWS, 0)
    assert west.routes() == routes


def isis(lab):
    assert len(lab["east"].routes()["10.128.1.0/24"]) == 1
    wait_for(lambda: all(ways(lab, "east-host", "east", "west-host", 5202)), "downhill")
    steers_until_stopped(lab)
    # `lab up` would wait for a lost neighbour and a lost leaf, but not for west's stopped one.
    lab["north"].vtysh("configure", "interface eth1", "isis password clear unlike")
    lab["east"].vtysh("configure", "interface mp0", "isis passive")
    lost = {
        "north: no IS-IS adjacency on eth1 with west",
        "east: no adjacency on mp0 with the manypath beside it",
    }
    wait_for(lambda: lost <= set(pending(lab.running).missing), "what is missing to be named")
    assert not [
        x for x in pending(lab.running).missing if x.startswith("west: no adjacency on mp0")
    ]


def bgp(lab):
    def told_of():
        route = lab["customer"].birdc("show route 10.5.0.0/16 all")
        return [number for number in ("65003", "65004") if number in route]

    assert len(lab["hub"].routes()["10.5.0.0/16"]) == 1
    wait_for(lambda: all(ways(lab, "customer", "hub", "content", 5202)), "FRR's host to spread")
    wait_for(lambda: all(ways(lab, "content", "content", "hub", 5202)), "BIRD's host to spread")
    wait_for(lambda: len(told_of()) == 2, "the assembled route")
    assert lab["hub"].stop() == 0
    wait_for(lambda: len(told_of()) == 1, "the plain route")


PROMISES = {"beside-ospf": steers_until_stopped, "beside-isis": isis, "beside-bgp": bgp}
