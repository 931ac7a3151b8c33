"""Multipath routing for Linux. The public API is what `__all__` names; see docs/python-api.md."""

import importlib

# Every command imports this package, so a name's module loads only when the name is used.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from manypath.graphs import balance, next_hops, paths, plan, study_deflections, study_mara
    from manypath.sockets import clear_label, search_tags, set_path, set_tag

_OF_SOCKETS = ("clear_label", "search_tags", "set_path", "set_tag")

__all__ = [
    "balance",
    "clear_label",
    "next_hops",
    "paths",
    "plan",
    "search_tags",
    "set_path",
    "set_tag",
    "study_deflections",
    "study_mara",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'manypath' has no attribute {name!r}")
    home = "manypath.sockets" if name in _OF_SOCKETS else "manypath.graphs"
    return getattr(importlib.import_module(home), name)


def __dir__() -> list[str]:
    return __all__
