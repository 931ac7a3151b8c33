"""The TAP over which the leaf talks to the suite. It is made again whenever it has gone."""

import asyncio
import fcntl
import socket
import struct
from collections.abc import Callable

from fib.entries import IPV6, Address, is_ipv4_link_local, is_loopback
from fib.host.picture import Host
from fib.tun import TunDevice
from speaker.isis.packets import frame, unframe

_SET_QUEUE_LENGTH = 0x8943  # SIOCSIFTXQLEN
_QUEUE_LENGTH = 16384  # the suite sends its whole database at once


def address_for(host: Host, router_id: Address, device: str) -> Address | None:
    """isisd needs an address on the device, and advertises it. So it is one that the host has."""
    owned = [
        (own.address != router_id, own.address)
        for link in host.interfaces.values()
        for own in link.addresses
        if link.name != device and (own.address == router_id or link.loopback)
        if own.address < IPV6 and not (is_loopback(own.address) or is_ipv4_link_local(own.address))
    ]
    return min(owned)[1] if owned else None


class Device:
    """`on_packets` gets IS-IS packets, and `on_loss` is called when the device has been deleted."""

    def __init__(
        self,
        name: str,
        mac: bytes,
        on_packets: Callable[[list[bytes]], None],
        on_loss: Callable[[], None],
    ) -> None:
        self.name = name
        self.address: Address | None = None
        self._mac, self._on_packets, self._on_loss = mac, on_packets, on_loss
        self._tap: TunDevice | None = None

    @property
    def ifindex(self) -> int | None:
        return self._tap.ifindex if self._tap else None

    def open(self, address: Address | None) -> None:
        """Raises OSError."""
        self.close()
        self._tap = tap = TunDevice(self.name, tap=True)
        asyncio.get_running_loop().add_reader(tap.fd, self.read)
        try:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as control:
                request = struct.pack("16si20x", self.name.encode(), _QUEUE_LENGTH)
                fcntl.ioctl(control, _SET_QUEUE_LENGTH, request)
            if address:
                tap.add_address(address)
            tap.set_up(True)
        except OSError:
            self.close()
            raise
        self.address = address

    def read(self) -> None:
        if not self._tap:
            return
        try:
            frames = list(self._tap.read())
        except OSError:
            self.close()
            self._on_loss()
            return
        self._on_packets([pdu for pdu in map(unframe, frames) if pdu is not None])

    def send(self, packets: list[bytes]) -> None:
        if self._tap:
            for pdu in packets:
                self._tap.write(frame(self._mac, pdu))

    def close(self) -> None:
        if self._tap:
            asyncio.get_running_loop().remove_reader(self._tap.fd)
            self._tap.close()
            self._tap = None
