"""Changes to the routers that last for one experiment. Each leaves its undoing on a stack."""

import contextlib
import fcntl
import zlib
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from manypath.errors import UserError
from manypath.lab.model import SPLITS
from manypath.lab.node import HOME, RunningNode
from manypath.lab.running import RunningLab
from manypath.lab.syscalls import MS_BIND, mount, unmount
from manypath.splits import SplitsFile

_HASH = "/proc/sys/net/ipv4/fib_multipath_hash_"
_FIVE_TUPLE, _CHOSEN_FIELDS = 0x37, 3


def claim(lab: RunningLab, undo: ExitStack) -> None:
    first = lab.node(lab.spec.nodes[0].name)
    lock = undo.enter_context(first.sandbox.path(f"{HOME}/load.lock").open("w"))
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise UserError(f"another `lab load` is at work in {lab.spec.name}") from None


def hash_apart(nodes: Iterable[RunningNode], undo: ExitStack) -> bool:
    """Have each router hash flows in a way of its own. False if the kernel is too old for that.

    With one seed for all, the flows that one router sent left would all go left at the next.
    Policy 1 is not enough either, as it takes over any hash that a packet got on its way.
    """
    seeded = True
    for node in nodes:
        seed = zlib.crc32(node.name.encode()) >> 1 | 1
        before = _set_hash(node, {"fields": _FIVE_TUPLE, "policy": _CHOSEN_FIELDS, "seed": seed})
        undo.callback(_set_hash, node, before)
        seeded &= "seed" in before
    return seeded


def _set_hash(node: RunningNode, values: Mapping[str, int]) -> dict[str, int]:
    """Returns the earlier values of those that the kernel has."""

    def write() -> dict[str, int]:
        before = {}
        for name, value in values.items():
            with contextlib.suppress(OSError):
                path = Path(_HASH + name)
                earlier = int(path.read_text())
                path.write_text(str(value))
                before[name] = earlier
        return before

    return node.sandbox.call(write) if node.sandbox.alive else {}


def has_splits(node: RunningNode) -> bool:
    """Whether it reads the lab's one splits file, as `lab new --splits` arranges."""
    return node.spec.upgraded and any(x.target == SPLITS for x in node.spec.binds)


def file_of(node: RunningNode) -> Path:
    return next(bind.source for bind in node.spec.binds if bind.target == SPLITS)


def run_with(node: RunningNode, splits: SplitsFile, undo: ExitStack) -> list[str]:
    """Reload a router while other splits cover its own file, and return its warnings."""
    trial = f"{HOME}/splits.json"
    node.sandbox.path(trial).write_text(splits.text())
    node.refresh_binds()
    node.sandbox.call(lambda: mount(trial, SPLITS, MS_BIND))
    try:
        warnings = reload(node)
        undo.callback(reload, node)
        return warnings
    finally:
        node.sandbox.call(lambda: unmount(SPLITS))
        node.sandbox.path(trial).unlink()


def reload(node: RunningNode) -> list[str]:
    if not node.sandbox.alive:
        return []
    try:
        return [f"{node.name}: {warning}" for warning in node.ask("reload")["warnings"]]
    except UserError as error:
        raise UserError(f"{node.name} cannot reload: {error}") from None
