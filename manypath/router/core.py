"""What all parts of the daemon share."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import Any

from fib.entries import Interface
from fib.host.picture import HostChanges
from fib.kernel import Kernel
from fib.tables import Account
from manypath.config.model import Config
from manypath.router.beside.rib import SuiteRib
from manypath.router.bfd.clients import BfdClients
from manypath.router.paths.labels import Labels
from manypath.router.process.worker import Worker
from manypath.router.routes.rib import Rib
from manypath.router.service import Signal


class Core:
    def __init__(
        self, config: Config, kernel: Kernel, run_dir: Path, state_dir: Path, restarting: bool
    ) -> None:
        self.config = config
        self.run_dir = run_dir  # private to this router, and gone after a reboot
        self.state_dir = state_dir  # private to this router, and kept
        self.restarting = restarting  # the previous process stopped for a graceful restart
        self.upgraded = False  # the eBPF program is loaded
        self.adopted = False  # the kernel still holds routes of the previous process

        self.host = kernel.host
        self.host_changed = Signal[[HostChanges]]()
        self.forward_ipv6 = kernel.forward_ipv6

        self.rib = SuiteRib(kernel) if config.beside else Rib(kernel)
        self.labels = Labels(kernel, lambda: self.config)
        self.accounts: Callable[[], list[Account]] = lambda: kernel.labels.accounts()
        self.bfd = BfdClients()
        self.worker = Worker()

        self._tasks: set[asyncio.Task[Any]] = set()

    @property
    def interfaces(self) -> Mapping[str, Interface]:
        return self.host.interfaces

    def spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Run a background task. An exception in it is logged, and it ends with the daemon."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._finished)
        return task

    async def cancel_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            task.get_loop().call_exception_handler(
                {"message": f"{task.get_coro()} failed", "exception": error}
            )
