"""`manypath show neighbors` against a running router, beside an interpreter that does nothing."""

import subprocess
import sys
import time
from pathlib import Path

from bench.live.machine import require_labs
from bench.measure import OURS, Sample, Target, compare
from tests.labs.harness import Net

CALLS = 20


def run(scale, rounds):
    require_labs()
    with Net.from_text("a b 1\na c 1", ["a"]).up() as lab:
        environment = {"MANYPATH_SOCKET": str(lab["a"].path("/run/manypath/control.sock"))}
        script = Path(sys.executable).with_name("manypath")

        def timed(command, expected):
            start = time.perf_counter()
            for _ in range(CALLS):
                output = subprocess.check_output(command, env=environment, text=True)
                assert output.count("full") == expected
            return Sample({"wall_ms": (time.perf_counter() - start) / CALLS * 1000})

        sides = {
            OURS: lambda: timed([script, "show", "neighbors"], 2),
            "python": lambda: timed([sys.executable, "-c", "pass"], 0),
        }
        targets = [Target("wall_ms", "python", at_most=8)]
        yield compare("show neighbors, beside python -c pass", sides, targets, rounds or 7)
