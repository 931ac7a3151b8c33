"""Compile the eBPF program: `python fib/bpf/build.py`. Needs the ziglang package."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCE = Path(__file__).resolve().with_name("forward.c")
_FLAGS = ["-target", "bpfel-freestanding", "-mcpu=v3", "-O2", "-g0", "-fno-strict-aliasing"]


def build(output: Path) -> None:
    output.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
        draft = Path(scratch, output.name)
        # The compiler's cache would otherwise go to a home directory, which may be read-only.
        caches = {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch}
        compiler = [sys.executable, "-m", "ziglang", "cc", *_FLAGS, "-Wall", "-Werror"]
        subprocess.run([*compiler, "-c", SOURCE, "-o", draft], check=True, env=os.environ | caches)
        draft.replace(output)


if __name__ == "__main__":
    build(SOURCE.with_suffix(".o"))
