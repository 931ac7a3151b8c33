"""What one process leaves for the next, so that it can restart gracefully.

The file lies in the run directory, which a reboot empties along with the kernel's routes. A plain
stop removes it, so a file without a deadline means that the process was killed.
"""

import json
import logging
import time
from collections.abc import Iterable
from pathlib import Path

from pathcalc.topology import RouterId
from speaker.ospf.restart import GracePeriod

log = logging.getLogger("manypath.ospf")


class RestartRecord:
    def __init__(self, run_dir: Path, router_id: RouterId) -> None:
        self._path = run_dir / "ospf.json"
        self._router_id = router_id

    def take(self, period: int) -> GracePeriod | None:
        """Removes the file: a process that dies before it has settled earns the next no grace."""
        try:
            record = json.loads(self._path.read_bytes())
            self.remove()
            router_id, deadline = record["router_id"], record["deadline"]
            alone = frozenset(record["alone"])
            left = period if deadline is None else min(period, int(deadline - time.time()))
        except (OSError, ValueError, KeyError, TypeError, OverflowError):
            return None
        if router_id != self._router_id or left <= 0:
            return None
        return GracePeriod(left, deadline is not None, alone)

    def write(self, alone: Iterable[str], period: int | None = None) -> None:
        """Note that the router is running or, with `period`, that it stops to restart."""
        deadline = None if period is None else time.time() + period
        record = {"router_id": self._router_id, "deadline": deadline, "alone": sorted(alone)}
        try:
            self._path.write_text(json.dumps(record))
        except OSError as error:
            log.warning("cannot write %s, for a graceful restart: %s", self._path, error.strerror)

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)
