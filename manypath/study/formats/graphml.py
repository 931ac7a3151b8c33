"""GraphML, read with expat so that a mistake comes with its line."""

from dataclasses import dataclass, field
from xml.parsers import expat

from manypath.study.formats.attributed import AttributedGraph
from manypath.study.network import Network, NetworkError

MAX_DEPTH = 64


@dataclass(slots=True)
class _Element:
    tag: str
    attributes: dict[str, str]
    place: str
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)


def read_graphml(text: str) -> Network:
    return _Reader().read(text)


class _Reader:
    def __init__(self) -> None:
        self._found = AttributedGraph()
        self._open: list[_Element] = []
        self._key_names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._parser = parser = expat.ParserCreate("utf-8")  # whatever the file was, it is decoded
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = lambda text: self._open[-1].text.append(text)
        parser.EntityDeclHandler = self._refuse_entity

    def read(self, text: str) -> Network:
        body = text.lstrip()
        # Nothing may precede the declaration, so blank lines move behind it.
        body = body.replace("?>", "?>" + "\n" * text.count("\n", 0, len(text) - len(body)), 1)
        try:
            self._parser.Parse(body.encode(), True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise NetworkError(f"line {error.lineno}: not valid XML: {reason}") from None
        return self._found.network()

    def _refuse_entity(self, *_: object) -> None:
        raise NetworkError(f"line {self._parser.CurrentLineNumber}: entities cannot be declared")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, place = name.rpartition(":")[2], f"line {self._parser.CurrentLineNumber}"
        if not self._open and tag != "graphml":
            raise NetworkError(f"{place}: expected <graphml>, found <{tag[:40]}>")
        if len(self._open) == MAX_DEPTH:
            raise NetworkError(f"{place}: elements are nested more than {MAX_DEPTH} deep")
        if tag == "hyperedge":
            raise NetworkError(f"{place}: a hyperedge is not a link; give the LAN's links instead")
        if tag == "key":
            key = attributes.get("id", "")
            self._key_names[key] = attributes.get("attr.name", key)
        self._open.append(_Element(tag, attributes, place))

    def _end(self, _: str) -> None:
        element = self._open.pop()
        if not self._open:
            return
        parent, attributes, text = self._open[-1], element.attributes, "".join(element.text)
        data = self._defaults.get(element.tag, {}) | element.data
        if element.tag == "data":
            key = attributes.get("key", "")
            parent.data[self._key_names.get(key, key)] = text
        elif element.tag == "NodeLabel":  # where yEd keeps a node's name
            for node in [each for each in self._open if each.tag == "node"][-1:]:
                node.data.setdefault("label", text)
        elif element.tag == "default" and parent.tag == "key":
            for kind, defaults in self._defaults.items():
                if parent.attributes.get("for", "all") in (kind, "all"):
                    defaults[self._key_names[parent.attributes.get("id", "")]] = text
        elif element.tag == "node":
            self._found.add_node(element.place, attributes.get("id"), data)
        elif element.tag == "edge":
            usual = "true" if parent.attributes.get("edgedefault") == "directed" else "false"
            ends = attributes.get("source"), attributes.get("target")
            directed = attributes.get("directed", usual) == "true"
            self._found.add_link(element.place, *ends, data, directed)
