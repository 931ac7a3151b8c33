"""The few facts of an `frr.conf` that decide which lines fit it. Only the default VRF counts."""

import ipaddress
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from manypath.suites import bgp, isis, ospf

_OPENERS = ("interface", "router", "vrf")


@dataclass
class FrrConf:
    areas: dict[str, list[str]] = field(default_factory=dict)  # each with what is put into it
    by_network: bool = False  # FRR refuses to mix `network` statements with `ip ospf area`
    router_id: str | None = None  # OSPF's. With none FRR picks an address, maybe anew at a start
    isis_instance: str | None = None
    wide: bool = True
    internal_peers: list[str] = field(default_factory=list)

    @classmethod
    def parse(cls, text: str) -> "FrrConf":
        found = cls()
        for block, words in _statements(text):
            match block, words:
                case ["interface", name], ["ip", "ospf", "area", area, *_]:
                    found.areas.setdefault(_area(area), []).append(name)
                case ["router", "ospf"], ["network", network, "area", area]:
                    found.areas.setdefault(_area(area), []).append(network)
                    found.by_network = True
                case ["router", "ospf"], ["ospf", "router-id", own]:
                    found.router_id = own
                case _, ["ip", "router-id", own] | ["router-id", own]:
                    found.router_id = found.router_id or own
                case ["router", "isis", name], ["router", *_]:
                    found.isis_instance = found.isis_instance or name
                case ["router", "isis", _], ["metric-style", style]:
                    found.wide = style == "wide"
                case ["router", "bgp", own], ["neighbor", peer, "remote-as", theirs]:
                    if theirs in (own, "internal") and peer != bgp.CALLER:
                        found.internal_peers.append(peer)
        return found

    def areas_of(self, devices: Sequence[str]) -> list[str | None]:
        """A device keeps the area that it has. The others get the rest, the backbone first."""
        area_of = {member: area for area, members in self.areas.items() for member in members}
        had = [
            area_of.get(device) or area_of.get(ospf.network(position))
            for position, device in enumerate(devices)
        ]
        rest = iter(sorted((x for x in self.areas if x not in had), key=lambda area: area != "0"))
        return [area or next(rest, None) for area in had]

    def ospf_lines(self, position: int, device: str, area: str) -> list[str]:
        if not self.by_network:
            return ospf.frr(device, area)
        return [*ospf.frr(device, None), "router ospf", f" {ospf.frr_network(position, area)}"]

    def isis_lines(self, device: str) -> list[str]:
        return isis.frr(device, self.isis_instance or "NAME", self.wide)


def _statements(text: str) -> Iterator[tuple[list[str], list[str]]]:
    """Each line's words, with those of the line that opens its block. Indents mean nothing."""
    block: list[str] = []
    for line in text.splitlines():
        words = re.sub(r"\s+vrf\s+default\s*$", "", line).split()
        if words and words[0] in _OPENERS:
            block = words
        if "".join(words).isprintable():
            yield block, words


def _area(text: str) -> str:
    """`0` and `0.0.0.0` are one area."""
    try:
        dotted = ipaddress.IPv4Address(int(text) if text.isdecimal() else text)
    except ValueError:
        return text
    return str(int(dotted) if int(dotted) < 256 else dotted)
