"""A network as a file describes it: named routers, and cables with exact costs."""

import ipaddress
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property

from lsa.instance import MAX_LINK_METRIC
from manypath.errors import UserError, nearest
from pathcalc.topology import MAX_K, Algorithm, Link, Router, RouterId, Topology

FIRST_ID = int(ipaddress.IPv4Address("10.255.0.1"))
MAX_ROUTERS = 10_000
MAX_DIRECTIONS = 250_000  # of links in a database, where a LAN makes the square of its routers
MAX_STUDIED = 2000  # routers, for the work that goes through every pair
# Distances are computed in floating point, which is exact up to 2**53.
MAX_COST = 10**11


class NetworkError(UserError, ValueError):
    """A mistake in a topology file, or in a name that refers to one."""


@contextmanager
def located(place: str) -> Iterator[None]:
    """Say where in a file a mistake was found."""
    try:
        yield
    except NetworkError as error:
        raise NetworkError(f"{place}: {error}") from None


def check_routers(count: int) -> None:
    """Readers ask as they go, so that a file which is far too large is not read to its end."""
    if count > MAX_ROUTERS:
        raise NetworkError(f"its routers are more than the limit, {MAX_ROUTERS:,}")


@dataclass(frozen=True, slots=True)
class Edge:
    """What a reader found: a link that holds both ways, unless its reverse is listed too."""

    source: str
    target: str
    cost: Fraction
    capacity: float | None = None  # bits per second


@dataclass(frozen=True, slots=True)
class Cable:
    """Both directions of one link. The costs are whole numbers of the network's unit."""

    a: str
    b: str
    cost: int  # from a to b
    reverse_cost: int
    capacity: float | None = None
    reverse_capacity: float | None = None


@dataclass(frozen=True)
class Network:
    ids: Mapping[str, RouterId]  # in order of first appearance
    cables: tuple[Cable, ...]
    unit: Fraction = Fraction(1)  # what a cost of 1 is in the file's own units
    notices: tuple[str, ...] = ()  # what the reader had to assume
    places: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # longitude, latitude
    numbered: tuple[str, ...] = ()  # the routers of a REPETITA graph, as its demands count them
    # Only a link-state database tells these.
    area: str | None = None
    advertised: Mapping[str, tuple[int, int]] | None = None  # upgraded routers' k and algorithm
    stubs: frozenset[str] = frozenset()  # routers in stub-router mode, or overloaded
    stub_toll: int = 0  # on each link out of those; IS-IS leaves their metrics as they are
    costed_out: tuple[int, ...] = (MAX_LINK_METRIC,)  # the costs that drain a link

    @classmethod
    def build(
        cls, edges: Sequence[Edge], names: Iterable[str] = (), notices: Iterable[str] = ()
    ) -> "Network":
        """Make a network of what a reader found. `names` come first, and may have no link."""
        ends = (name for edge in edges for name in (edge.source, edge.target))
        ordered = list(dict.fromkeys(itertools.chain(names, ends)))
        check_routers(len(ordered))
        scale = math.lcm(*(edge.cost.denominator for edge in edges))
        if edges and max(edge.cost for edge in edges) * scale > MAX_COST:
            raise NetworkError("the costs span more than 11 digits; round them")
        return cls(_assign_ids(ordered), _pair(edges, scale), Fraction(1, scale), tuple(notices))

    @cached_property
    def names(self) -> Mapping[RouterId, str]:
        return {router: name for name, router in self.ids.items()}

    def id_of(self, name: str) -> RouterId:
        if name in self.ids:
            return self.ids[name]
        holding = (known for known in self.ids if name.casefold() in known.casefold())
        close = list(dict.fromkeys([*nearest(name, self.ids, 3), *holding]))
        if close:
            hint = "did you mean " + ", ".join(close[:3]) + "?"
        else:
            more = ", ..." if len(self.ids) > 5 else ""
            hint = "the routers are " + ", ".join(itertools.islice(self.ids, 5)) + more
        hint = hint if hint.isprintable() else repr(hint)[1:-1]
        raise NetworkError(f"no router is named {name!r}; {hint}")

    def check_size(self, work: str, limit: int = MAX_STUDIED) -> None:
        if len(self.ids) > limit:
            raise NetworkError(f"{work} takes up to {limit:,} routers, not {len(self.ids):,}")

    def in_file_units(self, cost: int) -> int | float:
        exact = (cost % self.stub_toll if self.stub_toll else cost) * self.unit
        return int(exact) if exact.denominator == 1 else float(exact)

    def upgrades(
        self, specs: Iterable[str], k: int = 5, option: str = "--upgrade"
    ) -> dict[str, int]:
        """Read `--upgrade` values: NAME, NAME=K, all or all=K. Gives each upgraded router's k."""
        everyone: dict[str, int] = {}
        named: dict[str, int] = {}
        for spec in specs:
            name, own_k = (
                (spec, k) if spec in self.ids or "=" not in spec else _split_k(spec, option)
            )
            if name == "all" and name not in self.ids:
                everyone = dict.fromkeys(self.ids, own_k)
            else:
                self.id_of(name)
                named[name] = own_k
        return everyone | named

    def topology(
        self,
        upgrades: Mapping[str, int] | None = None,
        algorithm: int = Algorithm.BEST,
        own_algorithms: Mapping[str, int] | None = None,
    ) -> Topology:
        """The graph, with those routers upgraded. A link's key is its cable's position."""
        upgrades, own = upgrades or {}, own_algorithms or {}
        routers = tuple(
            Router(
                router,
                name in upgrades,
                upgrades.get(name, 0),
                own.get(name, algorithm),
                transit=name not in self.stubs,
            )
            for router, name in sorted(self.names.items())
        )
        links, drained, tolls = [], set(), dict.fromkeys(self.stubs, self.stub_toll)
        for key, cable in enumerate(self.cables):
            a, b = self.ids[cable.a], self.ids[cable.b]
            links.append(Link(a, b, cable.cost + tolls.get(cable.a, 0), key, cable.capacity))
            back = cable.reverse_cost + tolls.get(cable.b, 0)
            links.append(Link(b, a, back, key, cable.reverse_capacity))
            if cable.cost in self.costed_out or cable.reverse_cost in self.costed_out:
                drained.update(links[-2:])
        return Topology(routers, tuple(links), frozenset(drained if self.unit == 1 else ()))

    def as_running(self, upgrades: Mapping[str, int], algorithm: int = Algorithm.BEST) -> Topology:
        """With the routers that a database shows upgraded, and these as well."""
        advertised = self.advertised or {}
        ks = {name: k for name, (k, _) in advertised.items()}
        algorithms = {name: own for name, (_, own) in advertised.items()}
        return self.topology(ks | dict(upgrades), algorithm, algorithms)

    def only(self, names: Iterable[str]) -> "Network":
        """The part that these routers make up. They keep their router IDs."""
        kept = set(names)
        return replace(
            self,
            ids={name: router for name, router in self.ids.items() if name in kept},
            cables=tuple(cable for cable in self.cables if cable.a in kept and cable.b in kept),
        )


def _split_k(spec: str, option: str) -> tuple[str, int]:
    name, _, k = spec.rpartition("=")
    if not (k.isdecimal() and len(k) < 4 and int(k) <= MAX_K):
        raise NetworkError(f"{option} {spec}: k must be a whole number from 0 to {MAX_K}")
    return name, int(k)


def _assign_ids(names: Sequence[str]) -> dict[str, RouterId]:
    own = {name: router for name in names if (router := _dotted_quad(name)) is not None}
    taken = set(own.values())
    free = (router for router in itertools.count(FIRST_ID) if router not in taken)
    return {name: own[name] if name in own else next(free) for name in names}


def _dotted_quad(name: str) -> RouterId | None:
    try:
        return int(ipaddress.IPv4Address(name))
    except ValueError:
        return None


def _pair(edges: Sequence[Edge], scale: int) -> tuple[Cable, ...]:
    """Match the n-th edge from a to b with the n-th from b to a."""
    pairs: list[list[Edge]] = []
    unmatched: dict[tuple[str, str], list[list[Edge]]] = {}
    for edge in edges:
        if waiting := unmatched.get((edge.target, edge.source)):
            waiting.pop(0)[1] = edge
        else:
            pairs.append([edge, edge])
            unmatched.setdefault((edge.source, edge.target), []).append(pairs[-1])
    return tuple(
        Cable(
            out.source,
            out.target,
            int(out.cost * scale),
            int(back.cost * scale),
            out.capacity,
            back.capacity,
        )
        for out, back in pairs
    )
