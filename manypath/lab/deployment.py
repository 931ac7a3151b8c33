"""Brings a lab up and takes it down."""

import contextlib
import os
import resource
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

from manypath.errors import UserError
from manypath.lab import claims, running, sandbox, software, wiring
from manypath.lab.model import Lab
from manypath.lab.node import RunningNode, failure
from manypath.lab.running import RunningLab

Report = Callable[[str], None]

_STOP_SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}


class Deployment:
    """A lab that is taken down at the end of the `with` block, unless `keep` was called."""

    lab: RunningLab

    def __init__(self, spec: Lab, progress: Report, warn: Report) -> None:
        self._spec, self._progress, self._warn = spec, progress, warn
        self._nodes: dict[str, RunningNode] = {}
        self._tethers: list[int] = []
        self._record: IO[str] | None = None
        self._kept = False

    def __enter__(self) -> "Deployment":
        running.require_root("a lab")
        if missing := software.missing_packages({node.role for node in self._spec.nodes}):
            raise UserError(f"this lab needs more programs: apt install {' '.join(missing)}")
        for remark in self._spec.ignored:
            self._warn(remark)
        try:
            self._create()
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def keep(self) -> None:
        with undisturbed():
            for tether in self._tethers:
                sandbox.release(tether)
            self._kept = True

    def __exit__(self, *_: object) -> None:
        with undisturbed():
            if not self._kept:
                sandbox.destroy(node.sandbox for node in self._nodes.values())
            while self._tethers:
                os.close(self._tethers.pop())
            if self._record:
                if not self._kept:
                    Path(self._record.name).unlink(missing_ok=True)
                self._record.close()

    def _create(self) -> None:
        self._progress(f"making {len(self._spec.nodes)} nodes and {len(self._spec.links)} links")
        allow_descriptors(len(self._spec.nodes))
        with undisturbed():
            self._record = claims.claim(self._spec.file)
        for node in self._spec.nodes:
            try:
                with undisturbed():
                    private = software.private_directories(node)
                    made, tether = sandbox.create(node.name, private, node.binds)
                    self._tethers.append(tether)
                    self._nodes[node.name] = RunningNode(node, made)
                software.furnish(self._nodes[node.name])
            except OSError as error:
                raise UserError(f"cannot make node {node.name}: {error}") from None
        self.lab = RunningLab(self._spec, self._nodes)
        self._record.write(running.encode(self.lab))
        self._record.flush()
        wiring.connect(self.lab)

    def _start(self) -> None:
        self._progress("starting the routers")
        pool = ThreadPoolExecutor(max_workers=8)
        try:
            for warnings in pool.map(_boot, self._nodes.values()):
                for warning in warnings:
                    self._warn(warning)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)


def down(file: Path) -> bool:
    """Take a lab down, and tell whether it was up."""
    record = running.record_path(file)
    lab = running.load(record)
    was_up = bool(lab and lab.alive)
    with undisturbed():
        sandbox.destroy(node.sandbox for node in (lab.nodes.values() if lab else ()))
        record.unlink(missing_ok=True)
    claims.sweep()
    return was_up


def _boot(node: RunningNode) -> list[str]:
    warnings = software.start(node)
    for command in node.spec.exec:
        # containerlab too reports a failed line and goes on, and published labs rely on it.
        if (done := node.run(command)).returncode:
            warnings.append(f"{node.name}: exec {failure(done)}")
    return warnings


def allow_descriptors(nodes: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, max(soft, 512 + 3 * nodes)), hard))


@contextlib.contextmanager
def undisturbed() -> Iterator[None]:
    """Hold Ctrl-C back until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if caught:
        signal.raise_signal(caught[0])
