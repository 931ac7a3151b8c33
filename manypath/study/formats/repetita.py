"""REPETITA's .graph files: a table of nodes, then a table of one-way links."""

import re
from dataclasses import replace

from manypath.study.formats.attributed import AttributedGraph
from manypath.study.formats.plain import plain_rows
from manypath.study.formats.rows import Row
from manypath.study.formats.values import NUMBER
from manypath.study.network import Network, NetworkError

_OPENING = re.compile(r"^[ \t]*NODES[ \t]+\d+\s+label\s", re.MULTILINE)
_DEMANDS = re.compile(r"^[ \t]*DEMANDS[ \t]+\d+\s+label\s", re.MULTILINE)


def is_repetita(text: str) -> bool:
    return bool(_OPENING.search(text[:4000]))


def is_repetita_demands(text: str) -> bool:
    return bool(_DEMANDS.search(text[:4000]))


def read_repetita(text: str) -> Network:
    rows = plain_rows(text)
    nodes = read_table(rows, "NODES")
    links = read_table(rows[len(nodes) + 2 :], "EDGES")
    if extra := rows[len(nodes) + len(links) + 4 :]:
        raise NetworkError(f"line {extra[0][0]}: more links than the {len(links)} of EDGES")
    found = AttributedGraph()
    for number, (line, node) in enumerate(nodes):
        place = {"longitude": node.get("x"), "latitude": node.get("y")}
        found.add_node(f"line {line}", str(number), node | place)
    for line, link in links:
        if NUMBER.fullmatch(link.get("bw", "")):
            link["bw"] += "k"  # the format's unit is kbit/s
        found.add_link(f"line {line}", link.get("src"), link.get("dest"), link, directed=True)
    network = found.network()
    return replace(network, numbered=tuple(network.ids))


def read_table(rows: list[Row], title: str) -> list[tuple[int, dict[str, str]]]:
    if len(rows) < 2:
        raise NetworkError(f"no {title} table; is the file cut short?")
    (line, opening), (_, header) = rows[:2]
    if not (size := re.fullmatch(rf"{title} (\d{{1,9}})", " ".join(opening))):
        raise NetworkError(f"line {line}: expected {title} and their number")
    body = rows[2 : 2 + int(size[1])]
    if len(body) < int(size[1]):
        raise NetworkError(
            f"line {line}: {size[0]}, but {len(body)} follow; is the file cut short?"
        )
    for line, cells in body:
        if len(cells) != len(header):
            raise NetworkError(f"line {line}: expected `{' '.join(header)[:80]}`")
    return [(line, dict(zip(header, cells, strict=True))) for line, cells in body]
