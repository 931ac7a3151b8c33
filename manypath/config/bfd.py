"""The `bfd` section: timers only. An OSPF interface or a BGP neighbour asks for sessions."""

from pydantic import Field

from manypath.config.section import InterfaceName, Section


class BfdInterface(Section):
    """What is left out comes from the section above."""

    interval_ms: int | None = Field(None, ge=10, le=60_000)
    multiplier: int | None = Field(None, ge=1, le=255)


class Bfd(Section):
    interval_ms: int = Field(50, ge=10, le=60_000)
    multiplier: int = Field(3, ge=1, le=255)
    interfaces: dict[InterfaceName, BfdInterface] = Field(default_factory=dict)

    def timers(self, interface: str) -> tuple[int, int]:
        """The interval in milliseconds, and the multiplier."""
        own = self.interfaces.get(interface) or BfdInterface()
        return own.interval_ms or self.interval_ms, own.multiplier or self.multiplier
