"""Rewrites an `as-path` pattern, as Python's own parser reads it, for the engine that runs it.

`_` stands for the start of the path, its end, or the gap between two numbers. It also matches
right where another `_` ended, so that two can meet at one gap. Nowhere else does it match nothing:
`_65..._` must not take `6500` and the gap behind it for five digits.
"""

import math
import re
from collections.abc import Callable, Iterable
from re import _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

SHORT = 64
"""The most characters of a short path, which is not empty and has no set."""

_DIGITS, _GAP = frozenset("0123456789"), frozenset(" {}")
_ALPHABET = _DIGITS | _GAP
_LONGEST_NUMBER = 10
_CATEGORIES = {
    "CATEGORY_DIGIT": _DIGITS,
    "CATEGORY_WORD": _DIGITS,
    "CATEGORY_SPACE": frozenset(" "),
}
_GREED = {"MAX_REPEAT": "", "MIN_REPEAT": "?", "POSSESSIVE_REPEAT": "+"}


class Dialect(NamedTuple):
    boundary: str
    end: str
    word_edge: str
    characters: Callable[[frozenset[str]], str]
    backtracks: bool = True


def _one_of(characters: frozenset[str]) -> str:
    return f"[{''.join(sorted(characters)) or 'x'}]"  # no path has an x


def _one_of_marked(characters: frozenset[str]) -> str:
    digits, gaps = _one_of(characters & _DIGITS), _one_of(characters & _GAP)
    return rf"\n?(?:{digits}|{gaps}\n)" if characters & _GAP else rf"\n?{digits}"


PLAIN = Dialect(r"(?:\A|\Z|[ {}]+)", r"\Z", r"\b", _one_of)
"""For `re` and `regex`, if no two `_` can meet."""

MEETING = PLAIN._replace(boundary=rf"(?:{PLAIN.boundary}(?=(?P<rest>.*))|(?=(?P=rest)\Z))")
"""For `regex`. Each `_` notes the rest of the path, by which the next knows the place again."""

MARKED = Dialect(r"(?:\A|(?m:$)|(?:\n?[ {}])+)", r"\n?\z", r"\n?\b", _one_of_marked, False)
"""For RE2, over a text with a newline after each character of a gap. Only `_` stops before one."""


class Part(NamedTuple):
    """A piece of the rewritten pattern, and what is known of it."""

    text: str
    size: int = 1  # with counted repeats written out, as the engine does
    regular: bool = True  # RE2 can run it
    ways: float = 1  # at most so many are tried, from one place in a short path
    run: int = SHORT  # how often in a row it can match there
    empty: bool = False  # it may pass without a character or a `_`
    opens: bool = False  # with a `_`
    closes: bool = False
    meets: bool = False  # one `_` in it may follow another at once


def rewrite(pattern: str, dialect: Dialect) -> Part:
    return _Writer(dialect).sequence(_parser.parse(pattern))


class _Writer:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self._groups: dict[int, Part] = {}

    def sequence(self, nodes: Iterable[tuple[Any, Any]]) -> Part:
        parts = [self._node(str(kind), value) for kind, value in nodes]
        if len(parts) == 1:
            return parts[0]
        empty, opens, closes, meets = True, False, False, False
        for part in parts:
            meets = meets or part.meets or (closes and part.opens)
            opens = opens or (empty and part.opens)
            closes = part.closes or (closes and part.empty)
            empty = empty and part.empty
        text, size = "".join(part.text for part in parts), sum(part.size for part in parts)
        regular = all(part.regular for part in parts)
        ways = math.prod(float(part.ways) for part in parts)
        return Part(text, size, regular, ways, SHORT, empty, opens, closes, meets)

    def _node(self, kind: str, value: Any) -> Part:
        match kind:
            case "LITERAL":
                return self._class([(kind, value)])
            case "NOT_LITERAL":
                return self._class([("NEGATE", None), ("LITERAL", value)])
            case "ANY":
                return self._class([("NEGATE", None)])
            case "IN":
                return self._class([(str(name), item) for name, item in value])
            case "FAILURE":
                return self._class([])
            case "AT":
                return self._anchor(str(value))
            case "BRANCH":
                return _either([self.sequence(branch) for branch in value[1]])
            case "SUBPATTERN":
                return self._group(value[0], self.sequence(value[-1]))
            case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
                body = self.sequence(value[2])
                return _repeat(value[0], value[1], body, _GREED[kind], self._dialect)
        return self._beyond_regular(kind, value)._replace(regular=False)

    def _beyond_regular(self, kind: str, value: Any) -> Part:
        match kind:
            case "GROUPREF":
                group = self._groups[value]
                return Part(f"(?P=g{value})", empty=group.empty or (group.opens and group.closes))
            case "GROUPREF_EXISTS":
                yes, no = self.sequence(value[1]), self.sequence(value[2] or ())
                return _either([yes, no])._replace(text=f"(?(g{value[0]}){yes.text}|{no.text})")
            case "ATOMIC_GROUP":
                inner = self.sequence(value)
                return inner._replace(text=f"(?>{inner.text})")
            case "ASSERT" | "ASSERT_NOT":
                return self._look_around(value[0] < 0, "=" if kind == "ASSERT" else "!", value[1])
        raise re.error(f"{kind.lower()} is not supported")

    def _look_around(self, behind: bool, sign: str, nodes: Iterable[tuple[Any, Any]]) -> Part:
        outer = self._dialect
        if behind and outer is MEETING:  # it is matched backward
            self._dialect = PLAIN
        inner = self.sequence(nodes)
        self._dialect = outer
        text = f"(?{'<' * behind}{sign}{inner.text})"
        return inner._replace(text=text, empty=True, closes=False)

    def _class(self, items: list[tuple[str, Any]]) -> Part:
        """A `_` among the members is one more alternative. `[^_]` is any digit."""
        members = frozenset[str]().union(*(_members(*item) for item in items))
        has_boundary = ("LITERAL", ord("_")) in items
        if ("NEGATE", None) in items:
            members = _ALPHABET - members - (_GAP if has_boundary else frozenset())
        elif has_boundary:
            boundary = Part(self._dialect.boundary, opens=True, closes=True)
            return _either([self._characters(members), boundary]) if members else boundary
        return self._characters(members)

    def _characters(self, members: frozenset[str]) -> Part:
        run = SHORT if members & _GAP else _LONGEST_NUMBER
        return Part(self._dialect.characters(members), run=run)

    def _anchor(self, name: str) -> Part:
        if name == "AT_NON_BOUNDARY":  # engines differ on an empty text
            return Part(r"(?!\A\Z)\B", regular=False, empty=True)
        if name == "AT_BOUNDARY":
            return Part(self._dialect.word_edge, empty=True)
        return Part(self._dialect.end if name.startswith("AT_END") else r"\A", empty=True)

    def _group(self, number: int | None, inner: Part) -> Part:
        if number is None:
            return inner
        self._groups[number] = inner
        return (
            inner._replace(text=f"(?P<g{number}>{inner.text})")
            if self._dialect.backtracks
            else inner
        )


def _members(kind: str, value: Any) -> frozenset[str]:
    if kind == "CATEGORY":
        named = _CATEGORIES.get(str(value).replace("_NOT", ""), frozenset())
        return _ALPHABET - named if "_NOT" in str(value) else named
    if kind == "NEGATE":
        return frozenset()
    low, high = value if kind == "RANGE" else (value, value)
    return frozenset(each for each in _ALPHABET if low <= ord(each) <= high)


def _either(parts: list[Part]) -> Part:
    return Part(
        f"(?:{'|'.join(part.text for part in parts)})",
        sum(part.size for part in parts),
        all(part.regular for part in parts),
        sum(part.ways for part in parts),
        SHORT,
        any(part.empty for part in parts),
        any(part.opens for part in parts),
        any(part.closes for part in parts),
        any(part.meets for part in parts),
    )


def _repeat(least: int, most: int, body: Part, greed: str, dialect: Dialect) -> Part:
    unbounded = most == _parser.MAXREPEAT
    if body.ways == 1:
        ways = float(min(most - least, body.run) + 1)
    else:
        ways = body.ways + 1 if most <= 1 else math.inf
    return body._replace(
        text=f"(?:{body.text}){{{least},{'' if unbounded else most}}}{greed}",
        size=body.size * max(1, least if unbounded or dialect.backtracks else most),
        regular=body.regular and greed != "+",
        ways=ways,
        run=SHORT,
        empty=body.empty or not least,
        meets=body.meets or (most > 1 and body.closes and body.opens),
    )
