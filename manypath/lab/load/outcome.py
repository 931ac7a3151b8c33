"""What playing a matrix has shown. Rates are in the matrix's bits per second, scaled up again."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measured:
    """One direction of a link."""

    source: str
    target: str
    interface: str  # the source's
    capacity: float | None
    predicted: float
    measured: float  # what it was offered while no link was limited
    carried: float  # what it sent while the links were limited
    packets: int  # that it was offered then
    dropped: int  # of those

    def share(self, rate: float) -> float | None:
        return rate / self.capacity if self.capacity else None

    @property
    def difference(self) -> float:
        return abs(self.measured - self.predicted)


@dataclass(frozen=True)
class Outcome:
    links: list[Measured]  # the busiest first
    scale: float  # the bits per second for which one packet a second stands
    wanted: int  # packets, while the links were limited
    sent: int
    received: int
    splits: int  # pairs of a router and a destination whose traffic was split
    stale: list[list[str]]
    down: tuple[tuple[str, str], ...]
    warnings: list[str]

    @property
    def furthest(self) -> Measured:
        """The link that is furthest from its prediction; one with a capacity, if any has one."""
        return max(self.links, key=lambda x: (bool(x.capacity), x.difference / (x.capacity or 1)))
