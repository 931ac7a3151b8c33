"""A YAML file as plain values that still know their line numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from manypath.errors import UserError
from manypath.textfile import decode, read_bytes

MAX_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_VALUES = 200_000  # counted with aliases expanded

Location = tuple[str | int, ...]

# A comment means nothing, so it may be in any code page. After a quote, # may be part of a value.
_COMMENT = re.compile(rb"""(?m)^((?:[^#"'\n]*[ \t])?)(#[^\r\n]*)""")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}|0x[0-9a-fA-F]{1,30}")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")


class Numeral(int):
    """A whole number that remembers its spelling, since `007` may be meant as a password."""

    text: str


@dataclass(frozen=True)
class Document:
    name: str
    value: Any
    lines: dict[Location, int]

    def line(self, location: Sequence[str | int]) -> int:
        """The line of a key or list item, or else of the nearest one that holds it."""
        path = tuple(location)
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path, 1)


def read_document(path: Path) -> Document:
    data = read_bytes(path, MAX_BYTES)
    if b"\0" not in data:  # not UTF-16
        data = _COMMENT.sub(lambda m: m[1] + m[2].decode(errors="ignore").encode(), data)
    return parse_document(decode(data, str(path)), str(path))


def parse_document(text: str, name: str) -> Document:
    """Read YAML 1.2. Keys are always text, and a repeated key is an error."""
    # Text pasted from a web page has no-break spaces.
    text = re.sub(r"(?m)^[ \xa0]+", lambda indent: " " * len(indent[0]), text)
    text = re.sub(r"""(?m)^([^:"'\n]*:)\xa0""", r"\1 ", text)
    text = "\n".join(line.rstrip(" \t\xa0") for line in text.split("\n"))
    builder = _Builder(text, name)
    try:
        return Document(name, builder.build(), builder.lines)
    except MarkedYAMLError as error:
        raise UserError(_syntax_message(error, text, name)) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise UserError(f"{name}:{line}: a control character; is this a text file?") from None
    except (YAMLError, AssertionError) as error:  # ruamel asserts on an unknown %YAML version
        raise UserError(f"{name}: not valid YAML: {error}") from None


def _syntax_message(error: MarkedYAMLError, text: str, name: str) -> str:
    # ruamel's own message quotes the line, which may hold a password.
    mark = error.problem_mark or error.context_mark
    problem = error.problem
    if text[mark.index : mark.index + 1] == "\t":
        problem = "a tab; YAML needs spaces here"
    elif error.context_mark and error.context_mark.line != mark.line:
        problem = f"{problem} ({error.context}, from line {error.context_mark.line + 1})"
    return f"{name}:{mark.line + 1}: not valid YAML: {problem}"


class _Builder:
    """Builds values from the parser's events, so that limits apply before any work is done."""

    def __init__(self, text: str, name: str) -> None:
        self.lines: dict[Location, int] = {}
        self._events = iter(YAML(typ="safe", pure=True).parse(text))
        self._name = name
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._count = 0

    def build(self) -> Any:
        result = None
        for event in self._events:
            if isinstance(event, events.DocumentStartEvent):
                value = self._value(next(self._events), ())
                if value is not None and result is not None:
                    raise self._error(event, "a second YAML document; the file holds only one")
                result = result if value is None else value
        return result

    def _value(self, event: Any, where: Location) -> Any:
        if len(where) > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH}")
        before = self._count
        value: Any
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, "an alias of no anchor; quote text that starts with *")
            value, size = self._anchors[event.anchor]
            self._add(event, size)
            return value
        if event.tag is not None and not str(event.tag).endswith(":str"):
            raise self._error(event, "YAML tags are not supported; quote text that starts with !")
        self._add(event, 1)
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(where)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(where)
        else:
            value = event.value if event.style or event.tag else _scalar(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value, self._count - before
        return value

    def _mapping(self, where: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            key = event.value
            if key in own:
                first = self.lines[*where, key]
                raise self._error(event, f"{key}: repeats the key on line {first}")
            self.lines[*where, key] = event.start_mark.line + 1
            value = self._value(next(self._events), (*where, key))
            if key != "<<":
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self._error(event, "<< merges only mappings")
                merged = source | merged
        return merged | own

    def _sequence(self, where: Location) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), events.SequenceEndEvent):
            self.lines[*where, len(items)] = event.start_mark.line + 1
            items.append(self._value(event, (*where, len(items))))
        return items

    def _add(self, event: Any, values: int) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values")

    def _error(self, event: Any, message: str) -> UserError:
        return UserError(f"{self._name}:{event.start_mark.line + 1}: {message}")


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        number = Numeral(text, 16 if text.startswith("0x") else 10)
        number.text = text
        return number
    return float(text) if _FLOAT.fullmatch(text) else text
