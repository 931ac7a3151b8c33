"""Reads a config file, and words its faults as `FILE:LINE: KEY: what is wrong`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from manypath.config.document import Document, Location, read_document
from manypath.config.model import Config
from manypath.config.section import Invalid
from manypath.config.splits import SplitsFolder
from manypath.errors import UserError, nearest
from manypath.splits import SplitsFile, read_splits

MAX_ERRORS = 10

_EXPECTED = {
    "bool_parsing": "true or false",
    "bool_type": "true or false",
    "dict_type": "keys with values",
    "float_parsing": "a number",
    "float_type": "a number",
    "frozen_set_type": "a list",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_type": "keys with values",
    "string_type": "text; put it in quotes",
    "tuple_type": "a list",
}


@dataclass(frozen=True)
class Loaded:
    config: Config
    warnings: tuple[str, ...]


def load_config(path: Path) -> Loaded:
    return check_config(read_document(path))


def check_config(document: Document, read: Callable[[Path], SplitsFile] = read_splits) -> Loaded:
    """`read` is called once for each splits file, however many rules name it."""
    context = SplitsFolder(Path(document.name).parent, cache(read))
    try:
        config = Config.model_validate(document.value, context=context)
    except ValidationError as error:
        faults = sorted(
            {_fault(document, details): None for details in error.errors()},
            key=lambda fault: document.line(fault[0]),
        )
        lines = [_word(document, *fault) for fault in faults[:MAX_ERRORS]]
        if len(faults) > MAX_ERRORS:
            lines.append(f"and {len(faults) - MAX_ERRORS} more")
        raise UserError("\n".join(lines)) from None
    return Loaded(config, tuple(_word(document, *warning) for warning in config.warnings()))


def _word(document: Document, location: Location, message: str) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    subject = f"{key.removeprefix('.')}: " if key else ""
    return f"{document.name}:{document.line(location)}: {subject}{message}"


def _fault(document: Document, details: ErrorDetails) -> tuple[Location, str]:
    location = _in_file(document.value, details["loc"])
    context = details.get("ctx", {})
    kind = details["type"]
    if kind == "missing":
        return (*location, details["loc"][-1]), "this key is required"
    if isinstance(cause := context.get("error"), ValueError):
        return (*location, *(cause.location if isinstance(cause, Invalid) else ())), str(cause)
    if kind in ("literal_error", "enum"):
        choices = re.findall(r"'([^']*)'", context["expected"])
        close = nearest(str(details["input"]), choices)
        hint = f"; did you mean {close[0]}?" if close else ""
        return location, f"expected {context['expected']}{hint}".replace("'", "")
    if kind in _EXPECTED:
        return location, f"expected {_EXPECTED[kind]}"
    message = details["msg"].replace("Input should", "must")
    message = message.replace("greater than or equal to", "at least")
    return location, message.replace("less than or equal to", "at most")


def _in_file(value: Any, location: Location) -> Location:
    """Leave out the steps that pydantic adds for unions and keys, and those for implied lists."""
    found: list[str | int] = []
    for part in location:
        if (isinstance(value, dict) and part in value) or (
            isinstance(value, list) and isinstance(part, int) and part < len(value)
        ):
            found.append(part)
            value = value[part]  # type: ignore[index]
    return tuple(found)
