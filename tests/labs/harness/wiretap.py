"""Follows single datagrams through a lab, by listening on every interface."""

import contextlib
import os
import socket

from manypath.lab.model import Role
from tests.labs.harness import wait_for


class Wiretap(contextlib.ExitStack):
    def __init__(self, lab):
        super().__init__()
        self._lab = lab
        self._captures = [
            (end.node, self.enter_context(lab[end.node].capture(end.interface)))
            for link in lab.running.spec.links
            for end in link.ends
            if lab[end.node].node.spec.role is not Role.BRIDGE
        ]

    def arrivals(self, marker):
        """Each (node, packet) at which the datagram that starts with `marker` came in, in order."""
        seen = [
            (node, packet)
            for node, capture in self._captures
            for packet in capture.packets(protocol=socket.IPPROTO_UDP, outgoing=False)
            if packet.payload[8:].startswith(marker)
        ]
        return sorted(seen, key=lambda arrival: -arrival[1].ttl)

    def follow(self, sender, receiver, prepare=None, address=None, size=16):
        """Send one datagram, after `prepare(socket)`, and return its arrivals."""
        marker = os.urandom(16)
        with self._lab[sender].socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
            if prepare:
                prepare(sock)
            sock.sendto(marker.ljust(size), (address or self._lab[receiver].address(), 9))
        return self.await_arrival(marker, receiver)

    def await_arrival(self, marker, receiver):
        wait_for(lambda: receiver in dict(self.arrivals(marker)), receiver, interval=0.01)
        return self.arrivals(marker)

    def way(self, *arguments, **options):
        """As `follow`, but only the nodes."""
        return [node for node, _ in self.follow(*arguments, **options)]
