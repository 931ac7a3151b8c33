"""Multipath routing for Linux. The public API is what `__all__` names; see docs/python-api.md."""

import importlib

# Every command imports this package, so a name's module loads only when the name is used.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from manypath.graphs import next_hops, paths, plan, study_deflections, study_mara
    from manypath.sockets import clear_label, search_tags, set_path, set_tag

_HOMES = {
    "clear_label": "sockets",
    "search_tags": "sockets",
    "set_path": "sockets",
    "set_tag": "sockets",
    "next_hops": "graphs",
    "paths": "graphs",
    "plan": "graphs",
    "study_deflections": "graphs",
    "study_mara": "graphs",
}

__all__ = [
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
    if name not in _HOMES:
        raise AttributeError(f"module 'manypath' has no attribute {name!r}")
    return getattr(importlib.import_module(f"manypath.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
