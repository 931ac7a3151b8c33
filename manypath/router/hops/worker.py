"""The planners that the worker process carries over from one call to the next."""

from typing import Any

from pathcalc.hops.forwarding import HopPlan
from pathcalc.hops.planner import HopPlanner
from pathcalc.topology import RouterId

_planners: dict[int, HopPlanner] = {}  # by area


def hop_plan(area: int, router: RouterId, *inputs: Any) -> tuple[HopPlan, int]:
    """The plan from `HopPlanner.update`, and how many destinations were computed."""
    planner = _planners.setdefault(area, HopPlanner(router))
    return planner.update(*inputs), planner.computed
