"""Communities as text, and the large communities by which manypath routers mark routes."""

import enum
import re
from dataclasses import dataclass

from bgpxm.attributes import (
    GRACEFUL_SHUTDOWN,
    NO_ADVERTISE,
    NO_EXPORT,
    NO_EXPORT_SUBCONFED,
    Attributes,
    Community,
    LargeCommunity,
)

# The middle number of a large community; the first is the AS that set it.
LABEL_ONLY = 0x4D500001
RELATION = 0x4D500002


class LabelOnly(enum.Enum):
    """What a label-only route is good for: the last number of its mark."""

    PATH = 0  # its AS path is true, and gets an e-PathID
    EXIT = 1  # it only shows that the sender is an exit


_WELL_KNOWN = {
    "graceful-shutdown": GRACEFUL_SHUTDOWN,
    "blackhole": 0xFFFF029A,
    "no-export": NO_EXPORT,
    "no-advertise": NO_ADVERTISE,
    "no-export-subconfed": NO_EXPORT_SUBCONFED,
}
_NAMES = {value: name for name, value in _WELL_KNOWN.items()}


@dataclass(frozen=True, slots=True)
class Communities:
    """A set of communities of both sizes."""

    standard: frozenset[Community] = frozenset()
    large: frozenset[LargeCommunity] = frozenset()

    @classmethod
    def of(cls, *values: Community | LargeCommunity) -> "Communities":
        return cls(
            frozenset(value for value in values if isinstance(value, int)),
            frozenset(value for value in values if isinstance(value, tuple)),
        )

    def __bool__(self) -> bool:
        return bool(self.standard or self.large)

    def __or__(self, other: "Communities") -> "Communities":
        return Communities(self.standard | other.standard, self.large | other.large)

    def any_on(self, attributes: Attributes) -> bool:
        return not (
            self.standard.isdisjoint(attributes.communities)
            and self.large.isdisjoint(attributes.large_communities)
        )

    def those_on(self, attributes: Attributes) -> "Communities":
        return Communities(
            self.standard.intersection(attributes.communities),
            self.large.intersection(attributes.large_communities),
        )

    def added_to(self, attributes: Attributes) -> Attributes:
        return attributes._replace(
            communities=tuple(sorted(self.standard.union(attributes.communities))),
            large_communities=tuple(sorted(self.large.union(attributes.large_communities))),
        )

    def removed_from(self, attributes: Attributes) -> Attributes:
        return attributes._replace(
            communities=tuple(c for c in attributes.communities if c not in self.standard),
            large_communities=tuple(c for c in attributes.large_communities if c not in self.large),
        )


LIMIT_EXPORT = Communities.of(NO_EXPORT, NO_ADVERTISE, NO_EXPORT_SUBCONFED)


def parse_community(text: str) -> Community | LargeCommunity:
    """Read `65000:10`, `65000:1:2` or a well-known name."""
    if known := _WELL_KNOWN.get(text.lower().replace("_", "-")):
        return known
    if re.fullmatch(r"[0-9]{1,10}(:[0-9]{1,10}){1,2}", text):
        parts = [int(part) for part in text.split(":")]
        if len(parts) == 2 and max(parts) < 1 << 16:
            return parts[0] << 16 | parts[1]
        if len(parts) == 3 and max(parts) < 1 << 32:
            return parts[0], parts[1], parts[2]
    raise ValueError(
        f"{text} is not a community: expected two 16-bit numbers as in 65000:10, "
        f"three 32-bit ones as in 65000:1:2, or one of {', '.join(_WELL_KNOWN)}"
    )


def format_community(value: Community | LargeCommunity) -> str:
    if isinstance(value, tuple):
        return ":".join(map(str, value))
    return _NAMES.get(value) or f"{value >> 16}:{value & 0xFFFF}"
