"""XML, read with expat so that a mistake comes with its line."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from manypath.study.network import NetworkError

MAX_DEPTH = 64

_OPENING = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(graphml|network[\s>]))")
_ROOT = re.compile(r"<!--.*?(?:-->|\Z)|<(?:\w+:)?(\w+)", re.DOTALL)


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    line: int
    text: list[str] = field(default_factory=list)
    data: dict[str, str] = field(default_factory=dict)  # for what a reader finds within it


def is_xml(text: str) -> bool:
    return bool(_OPENING.match(text))


def root_of(text: str) -> str | None:
    return next((found[1] for found in _ROOT.finditer(text) if found[1]), None)


class XmlReader:
    """Tells a subclass of each element. `open` holds those around it, the outermost first."""

    def __init__(self) -> None:
        self.open: list[Element] = []
        self._parser = parser = expat.ParserCreate("utf-8")  # whatever the file was, it is decoded
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = lambda text: self.open[-1].text.append(text)
        parser.EntityDeclHandler = self._refuse_entity

    def opened(self, element: Element) -> None:
        """Its start tag has been read."""

    def closed(self, element: Element) -> None:
        """All of it has been read. This is not called for the root."""

    def parse(self, text: str) -> None:
        body = text.lstrip()
        # Nothing may precede the declaration, so blank lines move behind it.
        body = body.replace("?>", "?>" + "\n" * text.count("\n", 0, len(text) - len(body)), 1)
        try:
            self._parser.Parse(body.encode(), True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise NetworkError(f"line {error.lineno}: not valid XML: {reason}") from None

    def _refuse_entity(self, *_: object) -> None:
        raise NetworkError(f"line {self._parser.CurrentLineNumber}: entities cannot be declared")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], attributes, self._parser.CurrentLineNumber)
        if len(self.open) == MAX_DEPTH:
            raise NetworkError(
                f"line {element.line}: elements are nested more than {MAX_DEPTH} deep"
            )
        self.opened(element)
        self.open.append(element)

    def _end(self, _: str) -> None:
        element = self.open.pop()
        if self.open:
            self.closed(element)
