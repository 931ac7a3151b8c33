"""Times an offline command, with the processes that it starts."""

import contextlib
import json
import resource
import subprocess
import sys
import tempfile
import time
from typing import Any

from bench.measure import family, peak_megabytes


def run_command(*arguments: object) -> tuple[dict[str, float], Any]:
    """Its figures, and its JSON. Memory is the sum of the peaks, read five times a second."""
    command = [sys.executable, "-m", "manypath", *map(str, arguments), "--json"]
    start, spent, memory = time.perf_counter(), _children_cpu(), 0.0
    with tempfile.TemporaryFile() as output, subprocess.Popen(command, stdout=output) as process:
        while process.returncode is None:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):  # a worker may just end
                memory = max(memory, peak_megabytes(family(process.pid)))
                process.wait(0.2)
        wall = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        output.seek(0)
        figures = {"wall_s": wall, "cpu_s": _children_cpu() - spent, "memory_mb": memory}
        return figures, json.load(output)


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
