"""The splits file: what `balance` writes, and what `use: {splits: FILE}` applies."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Address
from pathlib import Path
from typing import Any, TypeVar

from manypath.errors import UserError, nearest
from manypath.textfile import read_text
from pathcalc.balance.splits import Shares, Splits
from pathcalc.topology import MAX_K, RouterId

FORMAT = 1
MAX_BYTES = 16 << 20
MAX_PATHS = 63  # of one split; with the usual route, as many choices as the data plane holds
ROUNDING = 0.0005  # how far each share may have been rounded up: to three decimals

_Kind = TypeVar("_Kind")
_KINDS: dict[type, str] = {dict: "an object", list: "a list", str: "a router's name, in quotes"}


@dataclass(frozen=True)
class SplitsFile:
    router_ids: Mapping[str, RouterId]  # every router, by name
    k: Mapping[str, int]  # for each upgraded router, the least under which the paths are on offer
    splits: Splits
    max_k: Mapping[str, int] = field(default_factory=dict)  # the most; more could crowd paths out

    @cached_property
    def names(self) -> dict[RouterId, str]:
        return {router: name for name, router in self.router_ids.items()}

    def name(self, router: RouterId) -> str:
        return self.names.get(router) or str(IPv4Address(router))

    def document(self) -> dict[str, Any]:
        """The file's content, ready for `json.dumps`."""
        names = self.names
        return {
            "format": FORMAT,
            "router_ids": {name: str(IPv4Address(id_)) for name, id_ in self.router_ids.items()},
            "upgraded": list(self.k),
            "k": dict(self.k),
            **({"max_k": dict(self.max_k)} if self.max_k else {}),
            "splits": [
                {
                    "router": names[router],
                    "to": names[to],
                    "paths": [
                        {"routers": [names[hop] for hop in path], "share": share}
                        for path, share in shares.items()
                    ],
                }
                for (router, to), shares in self.splits.items()
            ],
        }

    def text(self) -> str:
        """The file, with a split on each line, so that two versions can be compared."""
        document = self.document()
        splits = ",\n".join(f"  {json.dumps(split)}" for split in document.pop("splits"))
        head = "".join(f' "{key}": {json.dumps(value)},\n' for key, value in document.items())
        return f'{{\n{head} "splits": [\n{splits}\n ]\n}}\n'

    def renumbered(self, ids: Mapping[str, RouterId]) -> "SplitsFile":
        """The same splits, by name, in a network whose routers have these IDs."""
        used = {hop for shares in self.splits.values() for path in shares for hop in path}
        new = {old: ids[name] for name, old in self.router_ids.items() if name in ids}
        for name, old in self.router_ids.items():
            if old not in new and (old in used or name in self.k):
                raise UserError(
                    f"the splits name the router {name}, which the network lacks{_hint(name, ids)}"
                )
        splits = {
            (new[router], new[to]): {
                tuple(new[hop] for hop in path): share for path, share in shares.items()
            }
            for (router, to), shares in self.splits.items()
            if shares
        }
        return SplitsFile(dict(ids), self.k, splits, self.max_k)


def read_splits(path: Path) -> SplitsFile:
    text = read_text(path, MAX_BYTES)
    try:
        return _Reader().read(_parse(text))
    except _Fault as fault:
        raise UserError(f"{path}: {fault}") from None


class _Fault(Exception):
    """What is wrong, after the place in the file."""


def _parse(text: str) -> Any:
    if not text.strip():
        raise _Fault("the file is empty")
    try:
        return json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise _Fault(
            f"{place}: not valid JSON: {error.msg.removesuffix(' at').removesuffix(' starting')}"
        ) from None
    except RecursionError:
        raise _Fault("the JSON is nested too deep") from None
    except ValueError:
        raise _Fault("a number has too many digits") from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    made = dict(pairs)
    if len(made) < len(pairs):
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise _Fault(f"an object has the key {_shown(key)} twice")
    return made


class _Reader:
    def __init__(self) -> None:
        self._ids: dict[str, RouterId] = {}
        self._names: dict[RouterId, str] = {}

    def read(self, document: Any) -> SplitsFile:
        _check_format(document)
        for name, text in _expect(document.get("router_ids", {}), dict, "router_ids").items():
            if (router := _dotted(text)) is None:
                example = "a router ID, such as 10.255.0.1"
                raise _Fault(f"router_ids.{name}: {_shown(text)} is not {example}")
            if router in self._names:
                raise _Fault(f"router_ids.{name}: {self._names[router]} has the ID {text} too")
            self._ids[name], self._names[router] = router, name
        k, max_k = self._k(document, "k"), self._k(document, "max_k")
        splits: dict[tuple[RouterId, RouterId], Shares] = {}
        for index, split in enumerate(_member(document, "splits", list, "")):
            place = f"splits[{index}]"
            _expect(split, dict, place)
            router, to = (
                self._router(_member(split, key, str, place), f"{place}.{key}")
                for key in ("router", "to")
            )
            if router == to:
                raise _Fault(f"{place}: a split from {self._names[to]} to itself")
            if (router, to) in splits:
                ends = f"from {self._names[router]} to {self._names[to]}"
                raise _Fault(f"{place}: a second split {ends}")
            paths = _member(split, "paths", list, place)
            splits[router, to] = self._shares(paths, router, to, f"{place}.paths")
        return SplitsFile(self._ids, k, splits, max_k)

    def _k(self, document: dict[str, Any], key: str) -> dict[str, int]:
        given = _expect(document.get(key, {}), dict, key)
        for name, k in given.items():
            if not _is_whole(k) or not 0 <= k <= MAX_K:
                raise _Fault(f"{key}.{name}: {_shown(k)} is not a whole number from 0 to {MAX_K}")
        return {self._names[self._router(name, key)]: int(k) for name, k in given.items()}

    def _shares(self, paths: list[Any], router: RouterId, to: RouterId, where: str) -> Shares:
        if len(paths) > MAX_PATHS:
            raise _Fault(f"{where}: more than the limit of {MAX_PATHS} paths")
        shares: dict[tuple[RouterId, ...], float] = {}
        for index, path in enumerate(paths):
            place = f"{where}[{index}]"
            names = _member(_expect(path, dict, place), "routers", list, place)
            routers = tuple(self._router(name, f"{place}.routers") for name in names)
            if routers[:1] != (router,) or routers[-1] != to:
                ends = f"start at {self._names[router]} and end at {self._names[to]}"
                raise _Fault(f"{place}.routers: the path must {ends}")
            if len(set(routers)) < len(routers):
                ((again, _),) = Counter(routers).most_common(1)
                raise _Fault(f"{place}.routers: the path visits {self._names[again]} twice")
            if routers in shares:
                raise _Fault(f"{place}: the split has this path already")
            share = _member(path, "share", object, place)
            if type(share) not in (int, float) or not 0 <= share <= 1 + ROUNDING:
                raise _Fault(f"{place}.share: {_shown(share)} is not a number from 0 to 1")
            shares[routers] = float(share)
        total = math.fsum(shares.values())
        if total > 1 + min(ROUNDING * len(shares), 0.01) + 1e-9:
            raise _Fault(f"{where}: the shares add up to {total:.6g}, which is more than 1")
        if total > 1 + 1e-9:
            return {path: share / total for path, share in shares.items()}
        return shares

    def _router(self, name: Any, place: str) -> RouterId:
        if (router := self._ids.get(_expect(name, str, place))) is not None:
            return router
        if (router := _dotted(name)) is None:
            raise _Fault(f"{place}: {_shown(name)} is not in router_ids{_hint(name, self._ids)}")
        if router not in self._names:
            self._ids[name], self._names[router] = router, name
        return router


def _check_format(document: Any) -> None:
    if not isinstance(document, dict) or "format" not in document:
        raise _Fault('not a splits file: expected a JSON object with "format" and "splits"')
    version = document["format"]
    if not _is_whole(version) or version < 1:
        raise _Fault(f"format: {_shown(version)} is not a format's number, such as {FORMAT}")
    if version > FORMAT:
        raise _Fault(
            f"format {_shown(version)} is newer than this manypath, which reads format {FORMAT}"
        )


def _member(holder: dict[str, Any], key: str, kind: type, place: str) -> Any:
    place = f"{place}.{key}".removeprefix(".")
    if key not in holder:
        raise _Fault(f"{place}: this key is required")
    return _expect(holder[key], kind, place)


def _expect(value: Any, kind: type[_Kind], place: str) -> _Kind:
    if not isinstance(value, kind):
        raise _Fault(f"{place}: expected {_KINDS[kind]}, not {_shown(value)}")
    return value


def _is_whole(value: Any) -> bool:
    return type(value) is int or (type(value) is float and value.is_integer())


def _dotted(text: Any) -> RouterId | None:
    try:
        return int(IPv4Address(text if isinstance(text, str) else "")) or None
    except ValueError:
        return None


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return _KINDS[type(value)]
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _hint(name: str, known: Mapping[str, RouterId]) -> str:
    return "".join(f"; did you mean {close}?" for close in nearest(name, known))
