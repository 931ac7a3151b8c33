"""Watches one datagram cross a lab."""

import contextlib
import socket

_PORT = 9400


def crossings(lab, sender, receiver, address=None, options=b""):
    """(from, to, packet) for each link that the datagram crosses, in order. It must arrive."""
    address = address or lab[receiver].address()
    links = [(link.ends[0].node, link.ends[1].node) for link in lab.running.spec.links]
    with contextlib.ExitStack() as stack:
        taps = {link: stack.enter_context(lab.capture(*link)) for link in links}
        out, into = (
            stack.enter_context(lab[name].socket(socket.AF_INET, socket.SOCK_DGRAM))
            for name in (sender, receiver)
        )
        into.bind((address, _PORT))
        into.settimeout(5)
        out.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, options)
        out.sendto(b"which way?", (address, _PORT))
        arrived = False
        with contextlib.suppress(TimeoutError):
            arrived = bool(into.recv(64))
    seen = [
        (*(link[::-1] if packet.outgoing else link), packet)
        for link, tap in taps.items()
        for packet in tap.packets(protocol=socket.IPPROTO_UDP, destination=address)
        if packet.ports[1] == _PORT
    ]
    seen.sort(key=lambda crossing: -crossing[2].ttl)
    assert arrived, f"it was lost after {[to for _, to, _ in seen]}"
    return seen


def way(lab, sender, receiver, address=None):
    """The nodes that the datagram visits, joined by spaces."""
    return " ".join([sender, *(to for _, to, _ in crossings(lab, sender, receiver, address))])


def has_way(lab, expected, address=None):
    """For `wait_for`."""
    sender, *_, receiver = expected.split()
    seen = way(lab, sender, receiver, address)
    assert seen == expected, f"{seen} instead of {expected}"
    return True
