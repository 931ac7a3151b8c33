"""Adds the eBPF object to the build; all else is in setup.cfg."""

import runpy
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

OBJECT = Path("fib", "bpf", "forward.o")


class BuildWithBpf(build_py):
    def run(self) -> None:
        super().run()
        source_tree = Path(__file__).resolve().parent
        build = runpy.run_path(str(source_tree / OBJECT.with_name("build.py")))["build"]
        build((source_tree if self.editable_mode else Path(self.build_lib).resolve()) / OBJECT)


setup(cmdclass={"build_py": BuildWithBpf}, package_data={"fib.bpf": ["*.c", "*.h"]})
