"""Topologies go to the worker process, and paths come back, on every change."""

from operator import attrgetter
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type[Any])


def pickled_by_fields(cls: _Class) -> _Class:
    """For a dataclass with slots, whose own pickling looks its fields up for every instance."""
    values = attrgetter(*cls.__slots__)
    patched: Any = cls
    patched.__reduce__ = lambda self: (cls, values(self))
    return cls
