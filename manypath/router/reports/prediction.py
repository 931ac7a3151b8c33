"""Compares the routers that a trace met with those that were predicted."""

from collections.abc import Collection, Sequence


def follows(seen: Sequence[str | None], routers: Sequence[str], optional: Collection[str]) -> bool:
    """Whether a trace begins with the path, or with one of its branches.

    A path ends where the packet leaves the area, so the trace may go on. None, a hop that did not
    answer or is no known router, confirms nothing.
    """
    required = [router for router in routers if router not in optional]
    met = [router for router in seen if router not in optional]
    return met[: len(required)] == required
