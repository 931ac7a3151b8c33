"""Typed access to a topology file, with errors that give the file, the line and the key."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from manypath.config.document import Document, Location, Numeral
from manypath.errors import UserError, nearest

_VARIABLE = re.compile(r"\$\$|\$\{(\w+)(?::?[-=]([^}]*))?\}")


@dataclass(frozen=True)
class Field:
    """A value and its place. One that is absent holds None, and reads as empty."""

    document: Document
    value: Any
    location: Location = ()
    ignored: dict[str, str] = field(default_factory=dict)  # shared by the whole file

    def __getitem__(self, key: str) -> "Field":
        return self._child(key, self._mapping().get(key))

    def __bool__(self) -> bool:
        return self.value is not None

    def entries(self) -> dict[str, "Field"]:
        return {key: self[key] for key in self._mapping()}

    def items(self) -> list["Field"]:
        if not isinstance(self.value, list | None):
            raise self.error("must be a list")
        return [self._child(index, item) for index, item in enumerate(self.value or ())]

    def text(self) -> str:
        """The value as written, with `${NAME}` and `${NAME:-default}` filled in."""
        if isinstance(self.value, dict | list | None):
            raise self.error("must be text" if self else "is missing")
        if isinstance(self.value, bool):
            return str(self.value).lower()
        text = self.value.text if isinstance(self.value, Numeral) else str(self.value)
        if "\0" in text:
            raise self.error("holds a null character")
        return _VARIABLE.sub(_substitute, text)

    def matching(self, pattern: str, expected: str) -> str:
        text = self.text()
        if not re.fullmatch(pattern, text):
            raise self.error(f"{text!r} is not {expected}")
        return text

    def honour(self, keys: Collection[str]) -> None:
        """Note every other key of this mapping as ignored."""
        for key, child in self.entries().items():
            if key not in keys:
                child.ignore("is ignored in namespaces" + suggestion(key, keys))

    def ignore(self, remark: str) -> None:
        key = str(self.location[-1])
        self.ignored.setdefault(key, f"{self._place()}: {key} {remark}")

    def error(self, message: str) -> UserError:
        key = ".".join(part for part in self.location if isinstance(part, str))
        return UserError(f"{self._place()}: {key or 'the file'}: {message}")

    def _place(self) -> str:
        return f"{self.document.name}:{self.document.line(self.location)}"

    def _child(self, key: str | int, value: Any) -> "Field":
        return Field(self.document, value, (*self.location, key), self.ignored)

    def _mapping(self) -> dict[str, Any]:
        if not isinstance(self.value, dict | None):
            raise self.error("must be a mapping of keys to values")
        return self.value or {}


def suggestion(word: str, known: Collection[str]) -> str:
    return "".join(f"; did you mean {name}?" for name in nearest(word, known))


def _substitute(match: re.Match[str]) -> str:
    name, default = match.groups()
    if name is None:
        return "$"
    return os.environ.get(name) or (match[0] if default is None else default)
