"""GraphML, as networkx, yEd and the Topology Zoo write it."""

from manypath.study.formats.attributed import AttributedGraph
from manypath.study.formats.xml import Element, XmlReader
from manypath.study.network import Network, NetworkError


def read_graphml(text: str) -> Network:
    return _Reader().read(text)


class _Reader(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self._found = AttributedGraph()
        self._key_names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}

    def read(self, text: str) -> Network:
        self.parse(text)
        return self._found.network()

    def opened(self, element: Element) -> None:
        tag, place = element.tag, f"line {element.line}"
        if not self.open and tag != "graphml":
            raise NetworkError(f"{place}: expected <graphml>, found <{tag[:40]}>")
        if tag == "hyperedge":
            raise NetworkError(f"{place}: a hyperedge is not a link; give the LAN's links instead")
        if tag == "key":
            key = element.attributes.get("id", "")
            self._key_names[key] = element.attributes.get("attr.name", key)

    def closed(self, element: Element) -> None:
        parent, attributes, text = self.open[-1], element.attributes, "".join(element.text)
        data = self._defaults.get(element.tag, {}) | element.data
        if element.tag == "data":
            key = attributes.get("key", "")
            parent.data[self._key_names.get(key, key)] = text
        elif element.tag == "NodeLabel":  # where yEd keeps a node's name
            for node in [each for each in self.open if each.tag == "node"][-1:]:
                node.data.setdefault("label", text)
        elif element.tag == "default" and parent.tag == "key":
            for kind, defaults in self._defaults.items():
                if parent.attributes.get("for", "all") in (kind, "all"):
                    defaults[self._key_names[parent.attributes.get("id", "")]] = text
        elif element.tag == "node":
            self._found.add_node(f"line {element.line}", attributes.get("id"), data)
        elif element.tag == "edge":
            usual = "true" if parent.attributes.get("edgedefault") == "directed" else "false"
            ends = attributes.get("source"), attributes.get("target")
            directed = attributes.get("directed", usual) == "true"
            self._found.add_link(f"line {element.line}", *ends, data, directed)
