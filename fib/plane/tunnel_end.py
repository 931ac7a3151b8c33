"""Whether this router can take tunnels, which it must before it says so."""

from collections.abc import Callable, Iterator

from fib.entries import Interface
from fib.plane.tunnel_device import TunnelDevice


class TunnelEnd:
    def __init__(
        self, device: TunnelDevice, adopted: bool, on_change: Callable[[], object]
    ) -> None:
        self._device = device
        self._on_change = on_change
        self._made = device.found
        self.failure = ""
        self.open = adopted and device.found

    def prepare(self, wanted: bool) -> Interface | None:
        """The device, if there is to be one. Attach its program, and then call `settle`."""
        self.failure = ""
        try:
            if not wanted:
                self.remove()  # while its program still guards it
                return None
            self._made = True
            return self._device.create()
        except OSError as error:
            self.failure = str(error.strerror)
            return None

    def settle(self, device: Interface | None, unguarded: bool) -> None:
        """`unguarded`: the device, or a link to other routers, lacks its program."""
        try:
            if not device:
                self.remove()
            elif unguarded:
                self.failure = "a link that they would come by handles no labels"
            elif not device.up:
                self._device.enable()
        except OSError as error:
            self.failure = str(error.strerror)
        if self.open != (now := bool(device) and not self.failure):
            self.open = now
            self._on_change()

    def complaints(self) -> Iterator[str]:
        if self.failure:
            yield f"tunnels are not accepted, so labels travel as the option: {self.failure}"

    def close(self) -> None:
        self._device.close()

    def remove(self) -> None:
        if self._made:
            self._device.remove()
            self._made = False
