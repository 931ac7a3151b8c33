"""A class of packets that all fare alike."""

from dataclasses import dataclass, field, replace

from fib.entries import Address, Prefix, covers, format_address
from fib.label import Kind, Label
from fib.tables import Match

ANY_TAG = Label(Kind.TAG, 1 << 16)
"""Stands for every tag at once: each router may pick any member of its deflection set."""


@dataclass(frozen=True, slots=True)
class Tunnel:
    sender: Address
    landing: Address


@dataclass(frozen=True, slots=True)
class Packet:
    address: Address
    label: Label | None = None  # `Label()` is the empty option, which no rule steers
    id_tag: bool = False  # its IP ID holds a tag
    flow: Match = field(default_factory=Match)  # what the rules that steered it tell of it
    tunnel: Tunnel | None = None  # it carries the packet, whose `label` holds its PathID too

    @property
    def target(self) -> Address:
        """What routers forward it by."""
        return self.tunnel.landing if self.tunnel else self.address

    def without_selector(self) -> "Packet":
        return replace(self, label=self.label and replace(self.label, kind=Kind.HASH, selector=0))

    def external_part(self) -> "Packet":
        """Only a tag and an e-PathID cross between ASes."""
        label = self.label if self.label and self.label.kind is Kind.TAG else None
        label = label or self.without_selector().label
        kept = label and replace(label, stacked=0)
        return replace(self, label=None if is_empty(kept) else kept)

    def __str__(self) -> str:
        if self.tunnel:
            inner = replace(self, tunnel=None)
            return f"{inner}, in a tunnel to {format_address(self.tunnel.landing)}"
        label = self.label or Label()
        words = []
        if label.selector:
            names = {Kind.HASH: "PathID", Kind.INDEX: "index PathID"}
            words.append(
                f"{names[label.kind]} {label.selector}" if label.kind in names else "a tag"
            )
        if label.e_path_id:
            words.append(f"e-PathID {label.e_path_id}")
        if label.stacked:
            words.append("a stacked address")
        if self.id_tag:
            words.append("a tag in the IP ID")
        if words or self.label:
            return " and ".join(words) or "an empty label"
        return "no label" if self.flow == Match() else "no label that match a steer rule"


def is_empty(label: Label | None) -> bool:
    return not (label and (label.selector or label.e_path_id or label.stacked))


def narrow(flow: Match, rule: Match) -> Match | None:
    """The part of a flow that the rule matches, whatever its destination; None if there is none."""
    source = _inner(flow.source, rule.source)
    ranges = [x for x in (flow.ports, rule.ports) if x]
    ports = (max(x[0] for x in ranges), min(x[1] for x in ranges)) if ranges else None
    protocols, dscps = {flow.protocol, rule.protocol} - {None}, {flow.dscp, rule.dscp} - {None}
    if source == -1 or (ports and ports[0] > ports[1]) or len(protocols) > 1 or len(dscps) > 1:
        return None
    if ports and protocols - {6, 17, 132}:
        return None
    return Match(None, source, next(iter(protocols), None), ports, next(iter(dscps), None))


def _inner(a: Prefix | None, b: Prefix | None) -> Prefix | None:
    """The narrower of two prefixes, or -1 if they are apart."""
    if a is None or b is None:
        return b if a is None else a
    return b if covers(a, b) else a if covers(b, a) else -1
