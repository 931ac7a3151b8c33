"""A TUN or TAP device that lasts as long as this process holds it, and no longer."""

import contextlib
import errno
import fcntl
import os
import socket
import struct
from collections.abc import Iterator

from fib.entries import Address, is_ipv4_link_local, pack_address
from fib.netlink import vxlan
from fib.netlink.channel import CREATE, REPLACE, Channel, Message, attribute, number_attribute
from fib.netlink.links import DELETE_ADDRESS, ENABLED, LINK, MTU, NEW_ADDRESS, SET_LINK
from fib.netlink.routes import local_route_to

_CREATE_DEVICE, _CHOOSE_INDEX = 0x400454CA, 0x400454DA  # TUNSETIFF, TUNSETIFINDEX
_TUN, _TAP, _NO_PREAMBLE, _EXCLUSIVE = 0x1, 0x2, 0x1000, 0x8000
_FAR, _NEAR, _ADDRESS_FLAGS, _NO_ROUTE = 1, 2, 8, 0x200
_QUEUE_LENGTH, _BY_FAMILY, _SYSCTLS, _ROUTE_LOCALNET = 13, 26, 1, 26
_LINK_SCOPE = 253
_BATCH = 64  # packets read before the event loop gets a turn


class TunDevice:
    """It starts down. A TUN carries IP packets, and a TAP Ethernet frames.

    Raises OSError, with a `strerror` for the user.
    """

    def __init__(self, name: str, tap: bool = False, ifindex: int = 0) -> None:
        """With an `ifindex` of 0, the kernel chooses one."""
        self.name = name
        try:
            self.fd = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK | os.O_CLOEXEC)
        except OSError as error:
            raise OSError(error.errno, f"cannot open /dev/net/tun: {error.strerror}") from None
        flags = (_TAP if tap else _TUN) | _NO_PREAMBLE | _EXCLUSIVE
        try:
            if ifindex:
                fcntl.ioctl(self.fd, _CHOOSE_INDEX, struct.pack("i", ifindex))
            fcntl.ioctl(self.fd, _CREATE_DEVICE, struct.pack("16sH22x", name.encode(), flags))
            self.ifindex = socket.if_nametoindex(name)
        except OSError as error:
            os.close(self.fd)
            if error.errno == errno.EBUSY:
                raise OSError(error.errno, "an interface of that name exists already") from None
            raise
        _request(vxlan.forgo_link_local_address(self.ifindex), tolerate=(errno.EAFNOSUPPORT,))

    def add_address(self, own: Address, peer: Address | None = None) -> None:
        """An IPv4 /32. The main table gets no route for it."""
        body = self._address(own, peer) + number_attribute(_ADDRESS_FLAGS, _NO_ROUTE)
        _request(Message(NEW_ADDRESS, CREATE | REPLACE, body))

    def remove_address(self, own: Address, peer: Address | None = None) -> None:
        _request(Message(DELETE_ADDRESS, 0, self._address(own, peer)), (errno.EADDRNOTAVAIL,))

    def _address(self, own: Address, peer: Address | None) -> bytes:
        scope = _LINK_SCOPE if is_ipv4_link_local(own) else 0  # never a source on other links
        head = struct.pack("=4Bi", socket.AF_INET, 32, 0, scope, self.ifindex)
        near, far = pack_address(own), pack_address(peer or own)
        return head + attribute(_NEAR, near) + attribute(_FAR, far)

    def reach(self, peer: Address) -> None:
        """Let the peer pass rp_filter, even from 127.0.0.0/8, until the device goes down."""
        allowed = attribute(_SYSCTLS, number_attribute(_ROUTE_LOCALNET, 1))
        self._set(attribute(_BY_FAMILY, attribute(socket.AF_INET, allowed)))
        _request(local_route_to(peer, self.ifindex))

    def set_sizes(self, mtu: int, queue: int) -> None:
        """`queue` is the number of packets that may wait to be read."""
        self._set(number_attribute(MTU, mtu) + number_attribute(_QUEUE_LENGTH, queue))

    def _set(self, attributes: bytes) -> None:
        head = LINK.pack(socket.AF_UNSPEC, 0, self.ifindex, 0, 0)
        _request(Message(SET_LINK, 0, head + attributes))

    def set_up(self, up: bool) -> None:
        body = LINK.pack(socket.AF_UNSPEC, 0, self.ifindex, ENABLED * up, ENABLED)
        _request(Message(SET_LINK, 0, body))

    def read(self) -> Iterator[bytes]:
        """Some of what the host has sent. Raises OSError if the device has been deleted."""
        for _ in range(_BATCH):
            try:
                yield os.read(self.fd, 0x10000)
            except BlockingIOError:
                return

    def write(self, packet: bytes) -> None:
        """Hand it to the host. It is lost if the device is down."""
        with contextlib.suppress(OSError):
            os.write(self.fd, packet)

    def close(self) -> None:
        os.close(self.fd)


def _request(message: Message, tolerate: tuple[int, ...] = ()) -> None:
    with contextlib.closing(Channel()) as channel:
        channel.request(message, tolerate)
