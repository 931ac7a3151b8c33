"""The label data plane."""

from collections.abc import Iterator
from typing import Any

from fib.entries import Prefix
from fib.tables import Counters, Destination, Tables


class DataPlane:
    adopted = False

    def __init__(self, *parts: object) -> None: ...
    def load(self) -> str | None:
        return "this build holds no eBPF program"

    def set_destination(self, prefix: Prefix, destination: Destination | None) -> None: ...
    def apply(self, tables: Tables) -> None: ...
    def counters(self) -> Counters:
        return Counters()

    def complaints(self) -> Iterator[str]:
        return iter(())

    def notice(self, changes: object) -> None: ...
    def repair_groups(self) -> None: ...
    def close(self, keep: bool) -> None: ...
    async def reconcile(self, in_slices: Any) -> None: ...
