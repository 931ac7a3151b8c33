"""CAIDA's AS relationships: a `provider|customer|-1` or `peer|peer|0` line for each link."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from manypath.errors import UserError
from manypath.study.files import read_unpacked
from manypath.study.formats.values import SHEET_ERROR
from pathcalc.graph import Flags, Node, Nodes

MAX_BYTES = 128 << 20

_GAP = r'[|,;"\s]'  # a spreadsheet saves the bars as commas, semicolons or tabs
_LINK = re.compile(rf"{_GAP}*+(\d{{1,10}}){_GAP}++(\d{{1,10}}){_GAP}++(-1|0)({_GAP}.*)?", re.ASCII)
_NO_LINK = re.compile(rf"{_GAP}*+(?!{SHEET_ERROR.pattern})(#.*)?")
_HEADING = re.compile(r"\D*+([12]\D++){0,2}")  # words, or `as1,as2,relation`
_CLIQUE = re.compile(r'# *(?:inferred|input) clique:([\d ]*+)[|,;"\t]*$', re.MULTILINE | re.ASCII)


@dataclass(frozen=True)
class AsGraph:
    """ASes are numbered from 0 by rising AS number, which is how ties are broken."""

    numbers: list[int]
    transit_links: Nodes  # two rows: providers, and their customers
    peer_links: Nodes  # two rows, with each link in both directions
    clique: tuple[int, ...] = ()  # the Tier-1s, if the file names them
    notices: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return len(self.numbers)

    @cached_property
    def nodes(self) -> dict[int, Node]:
        return {number: node for node, number in enumerate(self.numbers)}

    @cached_property
    def has_customers(self) -> Flags:
        flags: Flags = np.bincount(self.transit_links[0], minlength=self.size) > 0
        return flags

    @cached_property
    def providers(self) -> list[list[Node]]:
        return self._lists(self.transit_links[::-1])

    @cached_property
    def transit_peers(self) -> list[list[Node]]:
        """Each AS's peers, less those that have no customer to pass a route on to."""
        return self._lists(self.peer_links[:, self.has_customers[self.peer_links[1]]])

    @cached_property
    def top_down(self) -> list[Node]:
        """The ASes that have customers, each after all of its providers."""
        customers = self._lists(self.transit_links[:, self.has_customers[self.transit_links[1]]])
        waiting = list(map(len, self.providers))
        order = [node for node in np.flatnonzero(self.has_customers).tolist() if not waiting[node]]
        for provider in order:
            for customer in customers[provider]:
                waiting[customer] -= 1
                if not waiting[customer]:
                    order.append(customer)
        return order

    def node_of(self, text: str) -> Node:
        digits = text.upper().removeprefix("AS")
        if not (digits.isdecimal() and len(digits) <= 10 and int(digits) in self.nodes):
            raise UserError(f"the graph has no AS {text}")
        return self.nodes[int(digits)]

    def deploying(self, specs: Iterable[str]) -> Flags:
        """Read `--deploy`: all, none, transit, tier1, top:N and AS numbers."""
        flags = np.zeros(self.size, bool)
        for spec in specs:
            if spec in ("all", "transit"):
                flags |= self.has_customers | (spec == "all")
            elif spec == "tier1":
                flags[self._tier_ones()] = True
            elif top := re.fullmatch(r"top:(\d{1,9})", spec):
                flags[self._by_degree()[: int(top[1])]] = True
            elif re.fullmatch(r"(?i:as)?\d+", spec):
                flags[self.node_of(spec)] = True
            elif spec != "none":
                raise UserError(f"--deploy {spec}: give all, none, transit, tier1, top:N or an AS")
        return flags

    def _by_degree(self) -> list[Node]:
        ends = np.concatenate([*self.transit_links, self.peer_links[0]])
        return list(np.argsort(-np.bincount(ends, minlength=self.size), kind="stable").tolist())

    def _tier_ones(self) -> list[Node]:
        """Unless the file names them: the largest ASes with no provider that all peer together."""
        clique = [self.nodes[number] for number in self.clique if number in self.nodes]
        for node in () if clique else self._by_degree():
            free = self.has_customers[node] and not self.providers[node]
            if free and set(clique) <= set(self.transit_peers[node]):
                clique.append(node)
        return clique

    def _lists(self, links: Nodes) -> list[list[Node]]:
        lists: list[list[Node]] = [[] for _ in self.numbers]
        for tail, head in zip(*links.tolist(), strict=True):
            lists[tail].append(head)
        return lists


def load_relationships(path: Path) -> AsGraph:
    text, _ = read_unpacked(path, MAX_BYTES)
    try:
        return read_relationships(text)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None


def read_relationships(text: str) -> AsGraph:
    links: dict[tuple[int, int], int] = {}  # from the lower AS: 0, or the provider's number
    for number, line in enumerate(text.split("\n"), 1):
        if not (found := _LINK.fullmatch(line)):
            if _NO_LINK.fullmatch(line) or (not links and _HEADING.fullmatch(line)):
                continue
            raise UserError(
                f"line {number}: expected `provider|customer|-1` or `peer|peer|0`, "
                f"found {line[:60]!r}"
            )
        a, b = int(found[1]), int(found[2])
        if a == b or not (0 < a < 2**32 and 0 < b < 2**32):
            raise UserError(f"line {number}: expected two different AS numbers, 1 to 4294967295")
        provider = 0 if found[3] == "0" else a
        if links.setdefault((a, b) if a < b else (b, a), provider) != provider:
            raise UserError(f"line {number}: an earlier line relates AS{a} and AS{b} otherwise")
    if not links:
        raise UserError("no links found; write `provider|customer|-1` or `peer|peer|0` lines")
    clique = tuple(int(x[:20]) for named in _CLIQUE.findall(text) for x in named.split())
    return _graph(links, clique)


def _graph(links: dict[tuple[int, int], int], clique: tuple[int, ...]) -> AsGraph:
    pairs, providers = np.array(list(links)), np.array(list(links.values()))
    pairs = np.where((providers == pairs[:, 1])[:, None], pairs[:, ::-1], pairs)
    numbers = np.unique(pairs)
    ends, sold = np.searchsorted(numbers, pairs).T, providers > 0
    # BGP need not converge if an AS is its own indirect provider (Gao and Rexford).
    matrix = csr_array((np.ones(sold.sum()), tuple(ends[:, sold])), (len(numbers),) * 2)
    rings = connected_components(matrix, connection="strong")[1]
    circular = sold & (rings[ends[0]] == rings[ends[1]])
    notices = []
    if circular.any():
        notices.append(f"{circular.sum()} links form circles of providers, and count as peerings")
    peers = ends[:, ~sold | circular]
    both_ways = np.hstack([peers, peers[::-1]])
    return AsGraph(numbers.tolist(), ends[:, sold & ~circular], both_ways, clique, tuple(notices))
