"""IPv4 packets as they cross an interface. One in a tunnel is given with its `outer` packet."""

import socket
import struct
from dataclasses import dataclass, replace

from fib.label import Label
from tests.fib.label_decoder import decode_label

_ALL_PROTOCOLS = 3
_SO_RCVBUFFORCE = 33
_FROM_THE_TUNNEL_DEVICE = bytes(6)  # such a frame has crossed no link
_TUNNEL_PORT, _GPE = (4790).to_bytes(2), bytes([0x0C, 0, 0, 1])


@dataclass(frozen=True)
class Packet:
    source: str
    destination: str
    protocol: int
    ttl: int
    dscp: int
    id: int
    length: int  # above the MTU when offloads are on
    offset: int  # of a fragment, in bytes
    more_fragments: bool
    options: bytes
    payload: bytes
    outgoing: bool
    outer: "Packet | None" = None  # the tunnel packet that carries it

    @classmethod
    def parse(cls, data, outgoing=False):
        first, tos, length, ident, fragment, ttl, protocol = struct.unpack_from("!BBHHHBB", data)
        header = (first & 15) * 4
        addresses = socket.inet_ntoa(data[12:16]), socket.inet_ntoa(data[16:20])
        place = (fragment & 0x1FFF) * 8, bool(fragment & 0x2000)
        body = data[20:header], data[header : length or None]
        return cls(*addresses, protocol, ttl, tos >> 2, ident, length, *place, *body, outgoing)

    def unwrapped(self):
        """What a tunnel packet carries, with the TTL and length that the link sees; else itself."""
        is_tunnel = self.protocol == socket.IPPROTO_UDP and self.payload[2:4] == _TUNNEL_PORT
        if self.offset or not is_tunnel or self.payload[8:12] != _GPE or len(self.payload) < 36:
            return self
        inner = Packet.parse(self.payload[16:], self.outgoing)
        return replace(inner, ttl=self.ttl, length=self.length, outer=self)

    @property
    def label(self):
        """A `fib.label.Label` by either carrier, or None."""
        label = decode_label(self.options)
        if self.outer is None:
            return label
        path_id = int.from_bytes(self.outer.payload[12:16])
        return replace(label or Label(inserted=True), selector=path_id)

    @property
    def ports(self):
        """Source and destination port, or None."""
        has_ports = self.protocol in (socket.IPPROTO_TCP, socket.IPPROTO_UDP) and not self.offset
        return struct.unpack_from("!HH", self.payload) if has_ports else None


class Capture:
    """Records from the moment it is made. Use it in `with`; `packets` works afterwards too."""

    def __init__(self, node, interface):
        self._packets = []
        self._socket = node.socket(socket.AF_PACKET, socket.SOCK_DGRAM, 0)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 256 << 20)
        self._socket.bind((interface, _ALL_PROTOCOLS))
        self._socket.setblocking(False)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._drain()
        self._socket.close()

    def packets(self, **fields):
        """Those so far that have these values, such as `protocol=6, destination="10.0.0.1"`."""
        self._drain()
        return [x for x in self._packets if all(getattr(x, k) == v for k, v in fields.items())]

    def _drain(self):
        while self._socket.fileno() >= 0:
            try:
                data, (_, protocol, kind, _, sender) = self._socket.recvfrom(1 << 17)
            except BlockingIOError:
                return
            except OSError:  # reported once when the link goes down
                continue
            if protocol == 0x0800 and sender != _FROM_THE_TUNNEL_DEVICE:
                packet = Packet.parse(data, kind == socket.PACKET_OUTGOING)
                self._packets.append(packet.unwrapped())
