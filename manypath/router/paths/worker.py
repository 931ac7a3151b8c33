"""The explicit paths that the worker process carries over from one call to the next."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from pathcalc.explicit.calculator import PathCalculator
from pathcalc.explicit.path import Path
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Destination, RouterId, Topology

Job: TypeAlias = tuple[int, Encoding]  # an area, and the kind of path
Paths: TypeAlias = dict[Destination, tuple[Path, ...]]

_state: dict[Job, tuple[PathCalculator, Paths]] = {}


def changed_paths(
    router: RouterId, jobs: Mapping[Job, tuple[Topology, Sequence[Destination]]]
) -> tuple[dict[Job, Paths], int]:
    """The paths that differ from those last returned, and how many destinations were computed."""
    for job in _state.keys() - jobs.keys():
        del _state[job]
    changes, computed = {}, 0
    for job, (topology, destinations) in jobs.items():
        calculator, sent = _state.get(job) or (PathCalculator(router, job[1]), {})
        paths = calculator.update(topology, destinations)
        changes[job] = {key: found for key, found in paths.items() if sent.get(key) != found}
        computed += calculator.computed
        _state[job] = calculator, paths
    return changes, computed
