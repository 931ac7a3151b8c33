"""The device that unwraps what eBPF cannot: bursts, and tunnel packets that came in fragments."""

import contextlib
import errno

from fib.entries import Interface
from fib.host.picture import Host
from fib.label import TUNNEL_PORT
from fib.netlink import vxlan
from fib.netlink.channel import Channel
from fib.netlink.links import KernelLink
from fib.sysctls import Sysctls, read_sysctl
from fib.tun import TunDevice

NAME = "mp-tunnel"
ANCHOR = "mp-anchor"

_CAUSES = {
    errno.EOPNOTSUPP: "the kernel has no vxlan module",
    errno.EEXIST: f"another vxlan device has UDP port {TUNNEL_PORT}",
    errno.EADDRINUSE: f"another program or device has UDP port {TUNNEL_PORT}",
}
_HEADROOM = 100  # Linux keeps a device's MTU below its lower link's by the tunnel's headers
_OFF, _STRICT, _LOOSE = 0, 1, 2


class TunnelDevice:
    """Every method asks the kernel, as the host's picture may be behind. They raise OSError.

    A `transient` one goes with the process. It lies on a TUN device that has no other use.
    """

    def __init__(
        self, channel: Channel, host: Host, sysctls: Sysctls, transient: bool = False
    ) -> None:
        self._transient = transient
        self._anchor: TunDevice | None = None
        self._mtu = vxlan.LARGEST_MTU - _HEADROOM * transient
        self._channel = channel
        self._sysctls = sysctls
        self._prepared = 0  # the ifindex that has been given its settings
        link = self._find() if NAME in host.interfaces else None
        self.found = bool(link and link.enabled)
        """An earlier process left it, and it is up."""

    def create(self) -> Interface:
        """A new device is down, so that it lets nothing in before a program guards it."""
        if self._transient and not self._anchor:
            self.remove()  # an earlier process's would outlive this one
        link = self._find() or self._add()
        if link.mtu != self._mtu:
            self._request("set the MTU of", vxlan.set_mtu(link.ifindex, self._mtu))
        if self._prepared != link.ifindex:
            self._prepare(link.ifindex)
        return Interface(NAME, link.ifindex, link.enabled, self._mtu)

    def enable(self) -> None:
        if (link := self._find()) is None:
            raise OSError(errno.ENODEV, f"the device {NAME} has been deleted")
        if not link.enabled:
            self._request("enable", vxlan.enable_device(link.ifindex))

    def remove(self) -> None:
        if link := self._find():
            self._request("remove", vxlan.remove_device(link.ifindex), errno.ENODEV)
        self.found = False
        self.close()

    def close(self) -> None:
        if self._anchor:
            self._anchor.close()
            self._anchor = None

    def _cast_anchor(self) -> int:
        self.close()
        try:
            self._anchor = TunDevice(ANCHOR)
        except OSError as error:
            cause = f"cannot create the device {ANCHOR}: {error.strerror}"
            raise OSError(error.errno, cause) from None
        self._request("create", vxlan.set_mtu(self._anchor.ifindex, vxlan.LARGEST_MTU))
        return self._anchor.ifindex

    def _find(self) -> KernelLink | None:
        device = vxlan.find_device(self._channel, NAME)
        return device.link if device and device.port == TUNNEL_PORT else None

    def _add(self) -> KernelLink:
        if vxlan.find_device(self._channel, NAME):
            raise OSError(errno.EEXIST, f"another device has the name {NAME}")
        lower = self._cast_anchor() if self._transient else 0
        self._request("create", vxlan.add_device(NAME, TUNNEL_PORT, lower))
        if (link := self._find()) is None:
            raise OSError(errno.ENODEV, f"the device {NAME} was deleted as soon as it was made")
        return link

    def _prepare(self, ifindex: int) -> None:
        self._channel.send([vxlan.forgo_link_local_address(ifindex)])  # fails without IPv6
        self._sysctls.set(f"ipv6/conf/{NAME}/disable_ipv6", 1)
        # The greater of the two values counts.
        strict = read_sysctl("ipv4/conf/all/rp_filter") == _STRICT
        self._sysctls.set(f"ipv4/conf/{NAME}/rp_filter", _LOOSE if strict else _OFF)
        self._prepared = ifindex

    def _request(self, verb: str, message: tuple[int, int, bytes], *tolerate: int) -> None:
        """Some kernels mark a link's end as an echo, which the watcher ignores on our channel."""
        try:
            with contextlib.closing(Channel()) as channel:
                channel.request(message, tolerate)
        except OSError as error:
            cause = _CAUSES.get(error.errno or 0, error.strerror)
            raise OSError(error.errno, f"cannot {verb} the device {NAME}: {cause}") from None
