"""Gathers the label tables from the parts that compute them, and compiles the `steer` rules."""

import asyncio
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from fib import tables
from fib.entries import Address, Prefix, covers, format_prefix
from fib.kernel import Kernel
from fib.label import Label
from fib.tables import Choice, Deflection, Forward, Hops, Link, Tables
from manypath.config.model import Config
from manypath.config.steer import SteerRule
from manypath.router.service import Json, Metric, Service


@dataclass
class Draft:
    """`Tables` while they are being filled in."""

    links: dict[int, Link] = field(default_factory=dict)
    areas: dict[Hashable, int] = field(default_factory=dict)
    paths: dict[tuple[Hashable, int], tuple[Hops, int]] = field(default_factory=dict)
    indexes: dict[int, tuple[Hops, ...]] = field(default_factory=dict)
    shortest: dict[Hashable, Hops] = field(default_factory=dict)
    held: set[tuple[Hashable, int]] = field(default_factory=set)
    reads_empty: bool = False
    deflections: dict[tuple[Hashable, int], Deflection] = field(default_factory=dict)
    ip_id: bool = False
    entries: dict[tuple[Hashable, Address, int], Forward] = field(default_factory=dict)
    exits: dict[tuple[Hashable, int], tuple[Hops, int]] = field(default_factory=dict)
    tunnel_ends: dict[int, frozenset[Address]] = field(default_factory=dict)
    accepts_tunnels: bool = False
    sends_tunnels: bool = False
    landings: dict[tuple[Hashable, int], Address] = field(default_factory=dict)
    last_landings: dict[tuple[Hashable, int], Address] = field(default_factory=dict)
    spread: dict[Hashable, Hops] = field(default_factory=dict)
    dormant: bool = False


@dataclass(frozen=True, slots=True)
class OfferedPath:
    """A path as `show paths` lists it and `trace` probes it."""

    facts: Json  # has `routers`: the dotted IDs, from this router on
    forward: Forward  # what a rule that chooses it does
    label: Label  # what a socket of this router sets to choose it


class StalePath(NamedTuple):
    """A path of a split that is not on offer, so that its share takes the usual route."""

    routers: tuple[int, ...]
    share: float
    reason: str


class Split(NamedTuple):
    to: int  # the router that the traffic is for
    stale: tuple[StalePath, ...]


@dataclass(frozen=True, slots=True)
class Steering:
    """What one rule comes to."""

    choices: Mapping[Hashable, tuple[Choice, ...]] = field(default_factory=dict)
    unsatisfied: tuple[Prefix, ...] = ()  # they match, and take the usual route for want of a path
    reason: str = "no route matches it"  # why a prefix without choices has none
    splits: Mapping[Hashable, Split] = field(default_factory=dict)  # where choices are from a file
    warnings: tuple[str, ...] | None = None  # in place of the one made of `unsatisfied`


class LabelSource:
    """A part that computes label tables. It calls `Labels.refresh` when its results change."""

    def fill(self, draft: Draft) -> None:
        """Add its entries."""

    def steer(self, rule: SteerRule) -> Steering | None:
        """The choices for a rule, or None if rules of that kind are not its business."""
        return None

    def offers(self, prefix: Prefix) -> list[OfferedPath]:
        """The paths that it offers to a prefix of the Rib."""
        return []

    async def predict_tag(self, prefix: Prefix, tag: int) -> Sequence[Sequence[int]]:
        """Each way that a packet with the tag may take, as routers from this one on."""
        return ()

    def annotate(self, prefix: Prefix, offer: OfferedPath) -> Json:
        """Further keys for a path in `show paths`."""
        return {}

    def identify(self, address: Address) -> Json:
        """What it knows of an address that answered a probe: its `router` ID, its `as`."""
        return {}


class Labels(Service):
    def __init__(self, kernel: Kernel, config: Callable[[], Config]) -> None:
        self.sources: list[LabelSource] = []
        self.steering: list[Steering] = []  # one for each of `rules`
        self.rules: tuple[SteerRule, ...] = ()
        self.name_paths: Callable[[SteerRule, Steering], tables.PathNames] = lambda *_: {}
        self._kernel = kernel
        self._config = config
        self._pending: asyncio.Handle | None = None
        self._applied: Tables | None = None
        self._held = True

    @property
    def accepts_tunnels(self) -> bool:
        """Whether the kernel unwraps them now."""
        return self._kernel.labels.accepts_tunnels

    @property
    def compiled(self) -> Sequence[tables.SteerRule]:
        """The rules as the kernel was last given them."""
        return self._applied.rules if self._applied else ()

    def watch_tunnels(self, listener: Callable[[], object]) -> None:
        """Have it called when `accepts_tunnels` changes."""
        self._kernel.labels.on_tunnels = listener

    @property
    def spread(self) -> Mapping[Hashable, Hops]:
        """As the kernel was last given it."""
        return self._applied.spread if self._applied and not self._applied.dormant else {}

    def renew(self, seconds: float) -> None:
        self._kernel.labels.renew(seconds)

    def refresh(self) -> None:
        """Have the tables gathered again, once, after the current turn of the event loop."""
        if self._pending is None:
            self._pending = asyncio.get_running_loop().call_soon(self._gather)

    def configure(self, previous: Config) -> None:
        self.refresh()

    def release(self) -> None:
        """Begin to write. Until now the tables of the previous process went on forwarding."""
        self._held = False
        self.refresh()

    def offers(self, prefix: Prefix) -> list[OfferedPath]:
        return [offer for source in self.sources for offer in source.offers(prefix)]

    def describe(self, prefix: Prefix, offer: OfferedPath) -> Json:
        """Its facts, with what the other sources know of it."""
        facts = dict(offer.facts)
        for source in self.sources:
            facts |= source.annotate(prefix, offer)
        return facts

    def rules_choosing(
        self, prefix: Prefix, destination: Hashable, offer: OfferedPath
    ) -> list[int]:
        """The numbers of the rules that send flows to the prefix by this path."""
        return [
            number
            for number, _, steering in self.rules_touching(prefix)
            if any(c.forward == offer.forward for c in steering.choices.get(destination, ()))
        ]

    def rules_touching(self, prefix: Prefix) -> Iterator[tuple[int, SteerRule, Steering]]:
        """The rules that can match traffic to some of the prefix, with their numbers."""
        for number, (rule, steering) in enumerate(zip(self.rules, self.steering, strict=True), 1):
            to = rule.match.to
            if to is None or covers(to, prefix) or covers(prefix, to):
                yield number, rule, steering

    async def stop(self, graceful: bool) -> None:
        self._held = True

    @property
    def busy(self) -> bool:
        return self._pending is not None

    def _gather(self) -> None:
        self._pending = None
        config = self._config()
        draft = Draft()
        for source in self.sources:
            source.fill(draft)
        self.rules, self.steering = config.steer, [self._steer(rule) for rule in config.steer]
        wanted = Tables(
            **vars(draft),
            core=not config.paths.k,
            mtu=config.paths.mtu,
            mark_bits=config.paths.mark_bits,
            router_id=config.router_id,
            rules=tuple(
                tables.SteerRule(_match(rule), steering.choices, self.name_paths(rule, steering))
                for rule, steering in zip(self.rules, self.steering, strict=True)
            ),
        )
        if not self._held and wanted != self._applied:
            self._kernel.labels.apply(wanted)
            self._applied = wanted

    def _steer(self, rule: SteerRule) -> Steering:
        return next(filter(None, (source.steer(rule) for source in self.sources)))

    def _rule_rows(self) -> Iterator[Json]:
        counted = self._kernel.labels.counters().rules
        for index, steering in enumerate(self.steering):
            packets = counted[index] if index < len(counted) else tables.RuleCounters()
            yield {
                "rule": index + 1,
                "active": bool(steering.choices),
                "unsatisfied_prefixes": len(steering.unsatisfied),
                "steered_packets": packets.steered,
                "fallback_packets": packets.unsteered,
            }

    def status(self) -> Json:
        counters = self._kernel.labels.counters().events
        return {"label_counters": dict(counters), "steer": list(self._rule_rows())}

    def warnings(self) -> Iterator[str]:
        for number, (rule, steering) in enumerate(zip(self.rules, self.steering, strict=True), 1):
            if steering.warnings is not None:
                yield from (f"steer rule {number}: {warning}" for warning in steering.warnings)
            # A rule for all destinations is bound to fail for some: none can avoid its own router.
            elif not steering.choices or (steering.unsatisfied and rule.match.to is not None):
                some = [format_prefix(prefix) for prefix in sorted(steering.unsatisfied)[:3]]
                more = len(steering.unsatisfied) - len(some)
                where = f" to {', '.join(some)}" if some else ""
                where += f" and {more} more" if more else ""
                outcome = f"traffic{where} takes the usual route"
                yield f"steer rule {number}: {steering.reason}; {outcome}"

    def metrics(self) -> Iterator[Metric]:
        for event, count in self._kernel.labels.counters().events.items():
            yield Metric("label_packets_total", "Packets by label event", count, {"event": event})
        for row in self._rule_rows():
            for outcome in ("steered", "fallback"):
                yield Metric(
                    "steer_packets_total",
                    "Packets that matched a steer rule",
                    row[f"{outcome}_packets"],
                    {"rule": str(row["rule"]), "outcome": outcome},
                )


def _match(rule: SteerRule) -> tables.Match:
    match = rule.match
    return tables.Match(
        match.to, match.from_, match.protocol, match.port, match.dscp, rule.local_only
    )
