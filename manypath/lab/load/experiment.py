"""Plays a matrix in two passes.

A link that drops packets hides them from the links after it. So the first pass limits no link, and
measures the load that the prediction is about. The second limits each link to its capacity, and
shows what is carried and what is lost.
"""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass

from fib.entries import format_address
from manypath.errors import UserError
from manypath.lab.convergence import TIMEOUT, converge
from manypath.lab.deployment import allow_descriptors, undisturbed
from manypath.lab.load import settings
from manypath.lab.load.meters import Count, Meters
from manypath.lab.load.network import LiveNetwork, Steering, read_network, read_steering
from manypath.lab.load.outcome import Measured, Outcome
from manypath.lab.load.traffic import Pass, Traffic
from manypath.lab.model import SPLITS
from manypath.lab.route_watch import RouteWatch
from manypath.lab.running import RunningLab
from manypath.splits import SplitsFile, read_splits
from manypath.study.balance.loads import LinkLoad, Rates, predict

Report = Callable[[str], None]

_PATIENCE = 10.0  # seconds for an adjacency that is down; its link is then left out
_FREE_RATE, _FREE_SECONDS = 50_000, 60.0
_FEWEST, _MOST = 20_000, 1_000_000  # packets of the first pass
_NOISE = 0.006  # the standard deviation that it aims at, as a share of any link's capacity
_TOLERANCE = 0.03


@dataclass(frozen=True)
class Options:
    seconds: float = 10.0
    rate: int = 5000  # packets a second, for the whole matrix
    splits: SplitsFile | None = None  # in place of the lab's own, while it lasts
    timeout: float = TIMEOUT


@dataclass(frozen=True)
class _Played:
    sent: int
    received: int
    counts: list[Count]  # one for each link of the prediction


def play(lab: RunningLab, rates: Rates, options: Options, progress: Report) -> Outcome:
    if not rates:
        raise UserError("the demands hold no traffic")
    allow_descriptors(2 * len(lab.nodes))
    try:
        with _undone() as undo:
            return _Experiment(lab, rates, options, progress, undo).run()
    except OSError as error:
        cause = (error.strerror or error) if lab.alive else "it was taken down"
        raise UserError(f"cannot go on with {lab.spec.name}: {cause}") from None


@contextlib.contextmanager
def _undone() -> Iterator[ExitStack]:
    undo = ExitStack()
    try:
        yield undo
    finally:
        with undisturbed():
            undo.close()


class _Experiment:
    def __init__(
        self, lab: RunningLab, rates: Rates, options: Options, progress: Report, undo: ExitStack
    ) -> None:
        self._lab, self._rates, self._options = lab, rates, options
        self._progress, self._undo = progress, undo
        self._total = sum(rates.values())
        self._scale = self._total / options.rate
        self._warnings: list[str] = []
        self._meters: dict[str, Meters] = {}
        self._ports: list[tuple[str, str]] = []  # each link's router and interface

    def run(self) -> Outcome:
        options = self._options
        settings.claim(self._lab, self._undo)
        if options.splits:
            self._try_splits(options.splits)
        self._warnings += converge(self._lab, self._progress, options.timeout, _PATIENCE)
        self._progress("asking the routers what they run with")
        live = read_network(self._lab)
        addresses = {x: live.address(x) for x in dict.fromkeys(x for _, x in self._rates)}
        steering = read_steering(live, addresses)
        if options.splits and (kept := _own_splitters(live, steering)):
            raise UserError(f"only {SPLITS} can be set aside, and {kept[0]} has other splits")
        if not options.splits:
            self._warnings += _unloaded(live, steering, addresses)
        topology = live.network.as_running({})
        loads = predict(live.network, topology, self._rates, steering.splits).links
        self._progress("setting up the links")
        with undisturbed():
            seeded = settings.hash_apart(live.nodes.values(), self._undo)
            traffic = Traffic(live, self._rates, addresses, self._undo)
            self._set_meters(live, loads)
        traffic.await_programs()
        routes = self._undo.enter_context(contextlib.closing(RouteWatch(self._lab)))
        # A user's own qdisc limits in both passes, so it must see the same rate in both.
        foreign = any(meters.foreign for meters in self._meters.values())
        needed = self._needed(loads)
        pace = options.rate if foreign else _FREE_RATE
        free = self._play(traffic, Pass.FREE, pace, min(needed, _MOST), _FREE_SECONDS)
        wanted = math.ceil(options.rate * options.seconds)
        limited = self._play(traffic, Pass.LIMITED, options.rate, wanted, options.seconds)
        if routes.changed():
            self._warnings.append("routes changed during the run, and the prediction is older")
        if not free.sent:
            raise UserError("the machine is too busy to send anything")
        outcome = Outcome(
            self._links(loads, free, limited),
            self._scale,
            wanted,
            limited.sent,
            limited.received,
            len(steering.splits),
            steering.stale,
            live.down,
            self._warnings,
        )
        self._warnings += _shortfalls(outcome, free, needed)
        self._warnings += _explanations(outcome, steering, seeded)
        self._progress("putting the lab back as it was")
        return outcome

    def _try_splits(self, splits: SplitsFile) -> None:
        nodes = [node for node in self._lab.nodes.values() if settings.has_splits(node)]
        for node in nodes:  # or one whose own files are bad could not be given its splits back
            settings.reload(node)
        converge(self._lab, self._progress, self._options.timeout, _PATIENCE)
        network = read_network(self._lab).network
        splits = splits.renumbered(network.ids)
        able = {node.spec.router or node.name for node in nodes}
        if unable := sorted({network.names[router] for router, _ in splits.splits} - able):
            raise UserError(
                f"the splits need {', '.join(unable)} to run manypath with {SPLITS}; "
                "`manypath lab new --splits` makes such a lab"
            )
        with undisturbed():
            for node in nodes:
                self._warnings += settings.run_with(node, splits, self._undo)

    def _set_meters(self, live: LiveNetwork, loads: list[LinkLoad]) -> None:
        limits: dict[str, dict[str, float | None]] = {}
        for load, end in zip(loads, (end for x in live.links for end in x.ends), strict=True):
            self._ports.append((load.source, end.interface))
            limit = load.capacity and load.capacity / self._scale
            limits.setdefault(load.source, {})[end.interface] = limit
        for name, own in limits.items():
            self._meters[name] = Meters(live.nodes[name], own, self._options.seconds, self._undo)
        if kept := [f"{name}:{x}" for name, x in self._ports if x in self._meters[name].foreign]:
            more = f" and {len(kept) - 3} more" if kept[3:] else ""
            self._warnings.append(
                f"the lab's own qdisc stays on {', '.join(kept[:3])}{more}; such a link is not "
                "limited to its capacity, and its counts include other traffic"
            )

    def _needed(self, loads: list[LinkLoad]) -> int:
        """Packets enough for hashing to even out, were each link's load half of a larger one."""
        variances = (x.rate * self._total / x.capacity**2 / 2 for x in loads if x.capacity)
        return max(_FEWEST, math.ceil(max(variances, default=0) / _NOISE**2))

    def _play(
        self, traffic: Traffic, which: Pass, rate: float, packets: int, seconds: float
    ) -> _Played:
        step = "measuring the loads" if which is Pass.FREE else "playing through limited links"

        def tell(sent: int) -> None:
            if not self._lab.alive:  # our sockets would keep its links forwarding
                raise ProcessLookupError
            self._progress(f"{step}: {sent:,} of {packets:,} packets")

        for meters in self._meters.values():
            meters.begin(which)
        sent = traffic.play(which, rate, packets, seconds, tell)
        traffic.settle(sent)
        counts = {name: meters.counts(which) for name, meters in self._meters.items()}
        return _Played(sent, traffic.received, [counts[name][x] for name, x in self._ports])

    def _links(self, loads: list[LinkLoad], free: _Played, limited: _Played) -> list[Measured]:
        links = [
            Measured(
                load.source,
                load.target,
                interface,
                load.capacity,
                predicted=load.rate,
                measured=first.offered / free.sent * self._total,
                carried=second.sent / self._options.seconds * self._scale,
                packets=second.offered,
                dropped=second.offered - second.sent,
            )
            for load, (_, interface), first, second in zip(
                loads, self._ports, free.counts, limited.counts, strict=True
            )
        ]
        return sorted(links, key=lambda x: (not x.capacity, -x.measured / (x.capacity or 1)))


def _own_splitters(live: LiveNetwork, steering: Steering) -> list[str]:
    names = sorted({live.network.names[router] for router, _ in steering.splits})
    return [name for name in names if not settings.has_splits(live.nodes[name])]


def _unloaded(live: LiveNetwork, steering: Steering, targets: Iterable[str]) -> Iterator[str]:
    """A file that was changed after the routers read it."""
    network, behind = live.network, defaultdict(list)
    for name, node in live.nodes.items():
        if not settings.has_splits(node):
            continue
        path = settings.file_of(node)
        try:
            splits = read_splits(path).splits
        except UserError as error:
            yield f"{error}; the routers run with the splits that they last read"
            return
        for pair in ((network.ids[name], network.ids[target]) for target in targets):
            running = steering.splits.get(pair, {})
            written = {
                routers: share
                for routers, share in splits.get(pair, {}).items()
                if [network.names.get(x, format_address(x)) for x in routers] not in steering.stale
            }
            if any(abs(written.get(x, 0) - running.get(x, 0)) > 1e-3 for x in {*written, *running}):
                behind[path].append(name)
                break
    for path, names in behind.items():
        yield f"{path} has other splits than are in use at {', '.join(names)}; reload there"


def _shortfalls(outcome: Outcome, free: _Played, needed: int) -> Iterator[str]:
    if outcome.sent < (1 - _TOLERANCE) * outcome.wanted:
        yield (
            f"the sender kept only {outcome.sent / outcome.wanted:.0%} of its rate, so the links "
            "carried and lost less than they would; try a lower --rate"
        )
    if free.received < free.sent:
        yield (
            f"{free.sent - free.received:,} of {free.sent:,} packets were lost before any link was "
            "limited; `manypath lab verify` looks for loops and black holes"
        )
    if (noise := _NOISE * math.sqrt(needed / free.sent)) > _TOLERANCE / 3:
        yield (
            f"the smallest links saw few of the {free.sent:,} packets, so their measured loads "
            f"may be {200 * noise:.0f} points off by chance"
        )
    for x in outcome.links:
        if (x.share(x.carried) or 0) > 1 + _TOLERANCE:
            yield (
                f"{x.source} > {x.target} carried more than its capacity; "
                "a limit takes more packets to bite, so raise --duration or --rate"
            )
            break


def _explanations(outcome: Outcome, steering: Steering, seeded: bool) -> Iterator[str]:
    """What may be the cause, if a link is far from its prediction."""
    link = outcome.furthest
    if link.difference > _TOLERANCE * (link.capacity or max(x.predicted for x in outcome.links)):
        yield from sorted(steering.unmodelled)
        if not seeded:
            yield (
                "before Linux 6.11 all namespaces hash a flow alike, so equal-cost paths "
                "that follow each other are used unevenly"
            )
