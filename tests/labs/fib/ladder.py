r"""The network that most of these tests share. `c` is a legacy router.

h1 - a ----- b ----- d - h2
      \      |      /
       c --- e -----
"""

import errno
import socket
import struct

import pytest

from fib.label import Label
from fib.readback import read_tables
from fib.tables import Choice, Forward, Match, SteerRule

NORTH, SOUTH = "h1 a b d h2", "h1 a c e d h2"


AT_A, AT_E = 0xA0000001, 0xE0000002


IP_MTU, IP_MTU_DISCOVER, UDP_SEGMENT = 14, 10, 103

by_option = pytest.mark.parametrize("network", ["option"], indirect=True)
by_tunnel = pytest.mark.parametrize("network", ["udp"], indirect=True)


def south(bed):
    return Forward(bed.hops("a", "c"), Label(selector=AT_E))


def rule(*forwards, **match):
    return SteerRule(Match(**match), {"h2": tuple(map(Choice, forwards))})


def offer_south(bed, *rules, **fields):
    bed.apply("e", paths={("h2", AT_E): (bed.hops("e", "d"), 0)})
    bed.apply("a", paths={("h2", AT_A): (bed.hops("a", "c"), AT_E)}, rules=rules, **fields)


def chain(hook, rules, kind="filter", priority=0):
    """An nftables ruleset of one chain."""
    body = f"type {kind} hook {hook} priority {priority}; {rules};"
    return f"table ip t {{ chain {hook} {{ {body} }}; }}\n"


def allow_fragmenting(client):
    client.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, 0)


def send_burst(client, data, target, size=1000):
    """False if it had to go as single datagrams: before Linux 6.11, a burst needs offloads."""
    client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, size)
    try:
        client.sendto(data, target)
    except OSError as error:
        assert error.errno == errno.EIO
        client.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 0)
        for start in range(0, len(data), size):
            client.sendto(data[start : start + size], target)
        return False
    return True


def path_mtu(bed, sender, receiver="h2"):
    with bed.lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((bed.address(receiver), 9))
        return probe.getsockopt(socket.IPPROTO_IP, IP_MTU)


def bare_packet(bed, options, ident):
    """From h1 to h2, of protocol 253. A socket would refuse options that it cannot parse."""
    addresses = socket.inet_aton(bed.address("h1")) + socket.inet_aton(bed.address("h2"))
    length = 20 + len(options)
    header = struct.pack("!BBHHHBBH", 0x40 | length // 4, 0, length, ident, 0, 64, 253, 0)
    header += addresses + options
    return header[:10] + (-int.from_bytes(header) % 0xFFFF).to_bytes(2) + header[12:]


def traceroute(bed):
    lines = bed.lab["h1"].run(f"traceroute -n -q1 -N1 -w20 {bed.address('h2')}").splitlines()
    return " ".join(["h1", *(bed.owner(line.split()[1]) for line in lines[1:])])


def installed(bed, name):
    return bed.lab[name].call(read_tables)
