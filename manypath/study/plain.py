"""The plain topology format: one `router router cost` line for each link."""

import re
from fractions import Fraction

from manypath.study.network import Edge, Network, NetworkError

_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d{0,20})?|\.\d{1,20})([eE][+-]?\d{1,2})?", re.ASCII)
_COMMENT = re.compile(r"(^|\s)#.*")


def read_plain(text: str) -> Network:
    edges = []
    without_cost = with_more = 0
    for number, line in enumerate(text.split("\n"), 1):
        fields = _COMMENT.sub("", line).split()
        if not fields:
            continue
        try:
            edges.append(_edge(fields))
        except NetworkError as error:
            raise NetworkError(f"line {number}: {error}") from None
        without_cost += len(fields) == 2
        with_more += len(fields) > 3
    if not edges:
        raise NetworkError("no links found; write one `router router cost` on each line")
    notices = []
    if without_cost:
        notices.append(f"{without_cost} of {len(edges)} links have no cost, and count as 1")
    if with_more:
        notices.append("columns after the third are ignored")
    return Network.build(edges, notices=notices)


def parse_cost(text: str) -> Fraction:
    if not _NUMBER.fullmatch(text):
        raise NetworkError(f"the cost {text[:40]!r} is not a number such as 10 or 2.5")
    cost = Fraction(text)
    if cost <= 0:
        raise NetworkError(f"the cost {text} must be above zero")
    return cost


def _edge(fields: list[str]) -> Edge:
    if len(fields) < 2:
        raise NetworkError(f"expected `router router cost`, found {fields[0][:60]!r}")
    if fields[0] == fields[1]:
        raise NetworkError(f"{fields[0]} is linked to itself")
    return Edge(fields[0], fields[1], parse_cost(fields[2]) if len(fields) > 2 else Fraction(1))
