"""The TUN device of one area, as a wire for OSPF packets."""

import asyncio
import re
import socket
import struct
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from fib.entries import InterfaceAddress, parse_address
from fib.tun import TunDevice
from manypath.router.ospf.transport import PROTOCOL, Datagram, unwrap
from manypath.suites.ospf import addresses
from pathcalc.topology import RouterId
from speaker.ospf.interface.state_machine import Interface
from speaker.ospf.router import Transmit
from speaker.ospf.settings import Binding
from speaker.ospf.v2.packets import ALL_SPF_ROUTERS

_MTU = 65000  # so that even the largest LSA comes in one piece
_QUEUE = 10_000  # packets: what the suite floods at once must not be dropped
_SLICE = 100_000  # bytes read before the event loop gets a turn
_IP = struct.Struct("!BBHIBBHII")


def device_index(host: RouterId, position: int) -> int:
    """The host advertises it as Link Data, which must differ between routers.

    With `mpls-te on`, FRR 8.4 crashes on any that two share. As an address, it is in 127.0.0.0/8.
    """
    scattered = (position << 8 | host >> 24) * 0x9E3779
    return 127 << 24 | (host + scattered) & 0xFFFFFF


class Device:
    """Raises OSError, with a `strerror` for the user."""

    def __init__(
        self,
        name: str,
        position: int,
        host: RouterId,
        deliver: Callable[[Datagram], None],
        deserted: Callable[[], None],
        deleted: Callable[[], None],
    ) -> None:
        self._deliver, self._deserted, self._deleted = deliver, deserted, deleted
        self._near, self._far = map(parse_address, addresses(position))
        self._tun = tun = TunDevice(name, ifindex=device_index(host, position))
        try:
            tun.set_sizes(_MTU, _QUEUE)
        except OSError:
            tun.close()
            raise
        own = InterfaceAddress(self._far, 32, self._near)
        self.binding = Binding(name, tun.ifindex, _MTU, own, (own,), (), 0, False, True, ())
        self.up = False
        self._open = True
        asyncio.get_running_loop().add_reader(tun.fd, self.read_all)

    def set_up(self, up: bool) -> None:
        """It has an address only while it is up, or a suite that starts might choose that as ID."""
        self.up = up
        if up:
            self._tun.set_up(True)
            self._tun.reach(self._far)
            self._tun.add_address(self._near, self._far)
        else:
            self._tun.set_up(False)
            self._tun.remove_address(self._near, self._far)

    def is_intact(self, addresses: Iterable[InterfaceAddress]) -> bool:
        return InterfaceAddress(self._near, 32, self._far) in addresses

    def close(self) -> None:
        self._open = False
        asyncio.get_running_loop().remove_reader(self._tun.fd)
        self._tun.close()

    def send(self, packets: Iterable[Transmit], interfaces: Iterable[Interface]) -> None:
        for packet in packets if self._open else ():
            start = 0x45, 0xC0, _IP.size + len(packet.data), 0, 1, PROTOCOL
            ends = packet.source, packet.destination
            checksum = -int.from_bytes(_IP.pack(*start, 0, *ends)) % 0xFFFF
            self._tun.write(_IP.pack(*start, checksum, *ends) + packet.data)

    def read_all(self) -> None:
        packets, size = [], 0
        try:
            for packet in self._tun.read():
                packets.append(packet)
                if (size := size + len(packet)) > _SLICE:
                    break
        except OSError:
            self._deleted()
            return
        for packet in packets:
            if not self.up or len(packet) <= _IP.size or packet[0] >> 4 != 4:
                continue
            if packet[9] == PROTOCOL:
                self._deliver(unwrap(packet))
            elif packet[9] == socket.IPPROTO_IGMP and not _is_listened_to(self._tun.ifindex):
                self._deserted()


def _is_listened_to(ifindex: int) -> bool:
    """When the suite dies, the kernel at once leaves OSPF's group for it, and says so by IGMP."""
    try:
        table = Path("/proc/net/igmp").read_text()
    except OSError:
        return True
    groups = re.search(rf"(?m)^{ifindex}\t.*\n((?:\t.*\n)*)", table)
    wanted = int.from_bytes(ALL_SPF_ROUTERS.to_bytes(4), sys.byteorder)
    return groups is None or f"{wanted:08X}" in groups[1]
