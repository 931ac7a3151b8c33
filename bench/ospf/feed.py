"""An OSPF neighbour that serves a ready database, and costs the machine next to nothing.

Its router ID is above the real router's, so it is the master of every exchange (RFC 2328 10.6).
"""

import contextlib
import socket
import threading
import time

from bench.ospf.network import ROUTER_ID
from lsa.instance import HEADER_SIZE
from lsa.v2.bodies import mask_of
from speaker.ospf import packets
from speaker.ospf.packets import INIT, MASTER, MORE
from speaker.ospf.settings import Authentication
from speaker.ospf.v2.authentication import seal
from speaker.ospf.v2.packets import Header, decode_packet

_OSPF, _MTU, _OPTIONS = 89, 1500, 0x02
_HEADERS_A_PACKET, _UPDATE_BYTES = 72, 1440
_RETRY = 1.0
_SO_RCVBUFFORCE = 33


class Feeder(threading.Thread):
    def __init__(self, node, gate, lsas):
        super().__init__(daemon=True)
        self.exchanges = 0
        """How many have begun. More than one means that the adjacency was lost."""
        self._gate = gate
        self._lsas = lsas
        self._socket = node.socket(socket.AF_INET, socket.SOCK_RAW, _OSPF)
        group = socket.inet_aton("224.0.0.5") + socket.inet_aton(gate.address)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, group[4:])
        self._socket.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 64 << 20)
        self._socket.settimeout(0.1)
        self._closed = False
        self._sequence = 1
        self._description = None  # the one that awaits its answer
        self._undescribed = []

    def close(self):
        self._closed = True
        self.join()
        self._socket.close()

    def flood(self, lsa):
        self._lsas[lsa.key] = lsa.data
        self._send(packets.Update((lsa.data,)))

    def run(self):
        hello = packets.Hello(mask_of(24), 1, _OPTIONS, 1, 40, 0, 0, (ROUTER_ID,))
        due, waiting = 0.0, None
        while not self._closed:
            if time.monotonic() >= due:
                due = time.monotonic() + _RETRY
                self._send(hello)
                if self._description and self._description is waiting:
                    self._send(waiting)
                waiting = self._description
            with contextlib.suppress(TimeoutError):
                datagram = self._socket.recv(1 << 16)
                data = datagram[4 * (datagram[0] & 15) :]
                self._take(decode_packet(Header.decode(data), data))

    def _take(self, packet):
        if isinstance(packet, packets.Description):
            self._take_description(packet)
        elif isinstance(packet, packets.Request):
            self._answer([self._lsas[key] for key in packet.keys])
        elif isinstance(packet, packets.Update):
            self._send(packets.Acknowledgment(tuple(lsa[:HEADER_SIZE] for lsa in packet.lsas)))

    def _take_description(self, packet):
        last = self._description
        if packet.flags & INIT:
            if not (last and last.flags & INIT):
                self.exchanges += 1
                self._undescribed = [data[:HEADER_SIZE] for data in self._lsas.values()][::-1]
                self._describe(INIT | MORE, ())
        elif last and packet.sequence == last.sequence:
            self._description = None
            if (last.flags | packet.flags) & MORE:
                headers = self._undescribed[-_HEADERS_A_PACKET:]
                del self._undescribed[-_HEADERS_A_PACKET:]
                self._describe(MORE * bool(self._undescribed), tuple(headers))

    def _describe(self, flags, headers):
        self._sequence += 1
        self._description = packets.Description(
            _MTU, _OPTIONS, flags | MASTER, self._sequence, headers
        )
        self._send(self._description)

    def _answer(self, lsas):
        batch, size = [], 0
        for lsa in lsas:
            if batch and size + len(lsa) > _UPDATE_BYTES:
                self._send(packets.Update(tuple(batch)))
                batch, size = [], 0
            batch.append(lsa)
            size += len(lsa)
        self._send(packets.Update(tuple(batch)))

    def _send(self, packet):
        data = seal(Authentication(), packet, self._gate.router, 0, 0, 0)
        self._socket.sendto(data, ("224.0.0.5", 0))
