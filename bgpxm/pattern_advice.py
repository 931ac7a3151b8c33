"""Spots `as-path` patterns that are valid, but cannot mean what their writer did."""

import re
import warnings
from re import _parser  # type: ignore[attr-defined]

_IN_PATHS = "0123456789 {}_"


def pitfall(pattern: str) -> str | None:
    if not pattern:
        return "an empty pattern matches every path; ^$ matches the empty one"
    if found := re.search(r"\[:[a-z]+:\]", pattern):
        return f"{found[0]} is not known here as a class; write [0-9] for a digit"
    if found := re.search(r"\[\d{2,}-\d{2,}\]", pattern):
        return f"{found[0]} matches one digit, not a range of AS numbers"
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        parts = _parser.parse(pattern)
    for kind, value in parts:
        if kind is _parser.LITERAL and (character := chr(value)) not in _IN_PATHS:
            escaped = character == "\\" or not character.isprintable()
            hint = "; put it in single quotes, with single backslashes" if escaped else ""
            return f"it never matches, as no AS path contains {character!r}{hint}"
    return None
