"""JSON: a node-link graph, or one or more dumps of a link-state database."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from lsa.isis.ids import SystemId
from manypath.study.formats.attributed import AttributedGraph
from manypath.study.formats.database import is_database, read_database
from manypath.study.formats.isis import read_isis
from manypath.study.formats.isis_dumps import is_isis_document, json_listings
from manypath.study.network import Network, NetworkError, check_routers

_OPENING = re.compile(r'\s*+(\[\s*)?\{\s*["}]')
_SPACE = re.compile(r"\s*")


class _Object(dict[str, Any]):
    """A JSON object that knows which of the text's objects it is, counting by their ends."""

    serial = 0


def is_json(text: str) -> bool:
    return bool(_OPENING.match(text))


def read_json(
    text: str, area: str | None = None, hostnames: Mapping[SystemId, str] | None = None
) -> Network:
    documents = list(_documents(text))
    if any(map(is_isis_document, documents)):
        return read_isis(json_listings(documents), hostnames or {}, area)
    if any(map(is_database, documents)):
        return read_database(documents, area)
    if area is not None:
        raise NetworkError("only a link-state database has areas")
    if len(documents) == 1 and "nodes" in documents[0]:
        return _node_link(documents[0], text)
    if any("areas" in document for document in documents):
        raise NetworkError(
            "this summary of FRR's lists no links; use `show ip ospf database router json`"
        )
    raise NetworkError("this JSON is neither a node-link graph nor a link-state database")


def _documents(text: str) -> Iterator[_Object]:
    """vtysh prints one document for each command, so a file may hold several."""
    count = 0

    def numbered(pairs: list[tuple[str, Any]]) -> _Object:
        nonlocal count
        made = _Object(pairs)
        made.serial, count = count, count + 1
        return made

    # Fractions stay text, so that a cost is exactly what was written.
    decoder = json.JSONDecoder(object_pairs_hook=numbered, parse_float=str, parse_constant=str)
    position = 0
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, space.end())
        except json.JSONDecodeError as error:
            raise NetworkError(f"line {error.lineno}: not valid JSON: {error.msg}") from None
        except (RecursionError, ValueError):
            raise NetworkError("the JSON is nested too deep, or has an endless number") from None
        for document in value if isinstance(value, list) else [value]:
            if not isinstance(document, _Object):
                raise NetworkError("expected a JSON object")
            yield document


def _first_lines(text: str) -> list[int]:
    """The line on which each object of valid JSON begins, in the order in which they end."""
    line, opened, closed = 1, [], []
    for token in re.finditer(r'"(?:[^"\\]|\\.)*+"|[{}\n]', text):
        if token[0] == "\n":
            line += 1
        elif token[0] == "{":
            opened.append(line)
        elif token[0] == "}":
            closed.append(opened.pop())
    return closed


def _node_link(document: _Object, text: str) -> Network:
    nodes = _objects(document, "nodes")
    check_routers(len(nodes))
    lines = _first_lines(text)
    links = _objects(document, "links" if "links" in document else "edges")
    found = AttributedGraph()
    for number, node in enumerate(nodes):
        # D3's links count the nodes, where networkx's name them by id.
        found.add_node(f"line {lines[node.serial]}", _key(node.get("id", number)), node)
    for number, link in enumerate(links, 1):
        ends = _key(link.get("source")), _key(link.get("target"))
        place = f"line {lines[link.serial]}, link {number}"
        found.add_link(place, *ends, link, document.get("directed") is True)
    return found.network()


def _objects(document: _Object, key: str) -> list[_Object]:
    items = document.get(key)
    if not isinstance(items, list) or not all(isinstance(item, _Object) for item in items):
        raise NetworkError(f'"{key}" must be a list of objects')
    return items


def _key(value: Any) -> str | None:
    return None if value is None else str(value)
