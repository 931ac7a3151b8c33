"""GML, as the Topology Zoo writes it.

networkx refuses the Zoo's parallel links and repeated labels, and forgets line numbers.
"""

import html
import re
from collections.abc import Iterator
from typing import NamedTuple

from manypath.study.formats.attributed import AttributedGraph
from manypath.study.network import Network, NetworkError, check_routers

MAX_DEPTH = 32

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
_OPENING = re.compile(r"^[ \t]*(?:(?:Creator|Version)[ \t][^\[\n]*)?graph\s*\[", re.MULTILINE)


class _List(NamedTuple):
    key: str
    line: int
    values: dict[str, str]
    lists: list["_List"]


def is_gml(text: str) -> bool:
    return bool(_OPENING.search(text[:4000]))


def read_gml(text: str) -> Network:
    graphs = [each for each in _parse(text).lists if each.key == "graph"]
    if len(graphs) != 1:
        raise NetworkError(f"expected one graph, found {len(graphs)}")
    directed = graphs[0].values.get("directed") == "1"
    found = AttributedGraph()
    for key, line, values, _ in graphs[0].lists:
        if key == "node":
            found.add_node(f"line {line}", values.get("id"), values)
        elif key == "edge":
            source, target = values.get("source"), values.get("target")
            found.add_link(f"line {line}", source, target, values, directed)
    return found.network()


def _parse(text: str) -> _List:
    stack = [_List("", 0, {}, [])]
    tokens, nodes = _tokens(text), 0
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        if not key[0].isalpha() and key[0] != "_":
            raise NetworkError(f"line {line}: expected a key, found {key[:40]!r}")
        _, value = next(tokens, (line, "]"))
        if value == "]":
            raise NetworkError(f"line {line}: {key[:40]!r} has no value")
        if value != "[":
            try:
                stack[-1].values[key] = html.unescape(value.strip('"'))
            except ValueError:
                raise NetworkError(f"line {line}: an &# reference names no character") from None
        elif len(stack) > MAX_DEPTH:
            raise NetworkError(f"line {line}: lists are nested more than {MAX_DEPTH} deep")
        else:
            stack.append(_List(key, line, {}, []))
            stack[-2].lists.append(stack[-1])
            nodes += key == "node"
            check_routers(nodes)
    if len(stack) > 1:
        raise NetworkError(f"line {stack[-1].line}: this [ is never closed; is the file cut short?")
    return stack[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for token in _TOKEN.finditer(text):
        line += text.count("\n", position, token.start())
        position = token.start()
        if token[0][0] != "#":
            yield line, token[0]
