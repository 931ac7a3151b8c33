"""What the benchmarks that run labs need of the machine."""

import os
import shutil
import sys

from bench.measure import Unavailable


def require_labs() -> None:
    if sys.platform != "linux" or os.geteuid() != 0:
        raise Unavailable("it runs a lab, which needs root on Linux")
    if missing := [name for name in ("vtysh", "bird", "nft") if not shutil.which(name)]:
        raise Unavailable(f"not installed: {', '.join(missing)}")
