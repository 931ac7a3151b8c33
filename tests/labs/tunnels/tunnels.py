"""Legacy routers that drop IP options, as hardware often does, and tunnels as links see them."""

import contextlib
import re
import socket

from fib.label import TUNNEL_PORT

_IP_MTU = 14
_RULES = """table ip options {
  chain arriving { type filter hook prerouting priority raw; ip hdrlength > 5 drop; }
}
"""


@contextlib.contextmanager
def dropping_options(lab, names):
    for name in names:
        lab[name].run("nft", "-f", "-", input=_RULES)
    try:
        yield
    finally:
        for name in names:
            lab[name].run("nft delete table ip options")


@contextlib.contextmanager
def captures(lab, links):
    with contextlib.ExitStack() as stack:
        yield {link: stack.enter_context(lab.capture(*link)) for link in links}


def carriers(packets):
    """Each distinct way in which they travel: a tunnel's two ends, "option" or "plain"."""
    found = set()
    for packet in packets:
        if outer := packet.outer:
            assert not outer.options and outer.ports[1] == TUNNEL_PORT
            found.add((outer.source, outer.destination))
        else:
            found.add("option" if packet.options else "plain")
    return found


def carried(taps, port):
    """For each link that packets to the port crossed forwards, how they travelled."""
    seen = {
        link: [p for p in tap.packets(outgoing=False) if p.ports and p.ports[1] == port]
        for link, tap in taps.items()
    }
    return {link: carriers(packets) for link, packets in seen.items() if packets}


def assert_traceroute(lab, sender, address, nodes, *options):
    output = lab[sender].run("traceroute", "-n", "-q1", "-N1", "-w20", *options, address)
    hops = re.findall(r"(?m)^ *\d+ +(\S+)", output)
    assert len(hops) == len(nodes), output
    for hop, node in zip(hops, nodes, strict=True):
        assert f"inet {hop}/" in lab[node].run("ip address"), output


def path_mtu(node, address):
    with node.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((address, 9))
        return probe.getsockopt(socket.IPPROTO_IP, _IP_MTU)


@contextlib.contextmanager
def narrow(lab, a, b, toward, mtu):
    """A bottleneck for what `a` sends by `b` to one address, which OSPF does not notice."""
    route = f"{toward} via {lab[b].address(lab.interface(b, a))} metric 1"
    lab[a].run(f"ip route add {route} mtu {mtu}")
    try:
        yield
    finally:
        lab[a].run(f"ip route del {route}")
        for node in lab.nodes.values():
            node.run("ip route flush cache")
