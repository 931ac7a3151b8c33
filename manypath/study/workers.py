"""Runs the independent parts of a study here, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from manypath.errors import UserError
from manypath.study.results import Progress, quietly

_Shared = TypeVar("_Shared")
_Part = TypeVar("_Part")
_Result = TypeVar("_Result")

_PATIENCE = 15  # seconds for a scheduler to answer, and for it to have a worker

_shared: Any = None  # in a worker process, what all of its parts need


@dataclass(frozen=True)
class Workers:
    jobs: int = 1  # processes; with 1, the work is done in this one
    scheduler: str | None = None  # a Dask scheduler's address, which overrides `jobs`
    progress: Progress = quietly

    def map(
        self, work: Callable[[_Shared, _Part], _Result], shared: _Shared, parts: Sequence[_Part]
    ) -> Iterator[_Result]:
        """The results in order, so that no figure depends on where it was computed."""
        if self.scheduler:
            results = _on_cluster(work, shared, parts, self.scheduler)
        elif min(self.jobs, len(parts)) > 1:
            results = _on_cores(work, shared, parts, min(self.jobs, len(parts)))
        else:
            results = (work(shared, part) for part in parts)
        self.progress(0, len(parts))
        for done, result in enumerate(results, 1):
            self.progress(done, len(parts))
            yield result


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _on_cores(
    work: Callable[[_Shared, _Part], _Result], shared: _Shared, parts: Sequence[_Part], jobs: int
) -> Iterator[_Result]:
    others = set(multiprocessing.active_children())
    # Not forked: the progress bar has a thread, and not every system can fork.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _begin, (shared,))
    try:
        yield from pool.map(partial(_with_shared, work), parts)
    except BrokenProcessPool:
        raise UserError("a worker died, perhaps for lack of memory; try fewer --jobs") from None
    except (KeyboardInterrupt, GeneratorExit):
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()  # or the pool would finish the parts that it has handed out
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _begin(shared: Any) -> None:
    global _shared
    _shared = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _with_shared(work: Callable[[Any, _Part], _Result], part: _Part) -> _Result:
    return work(_shared, part)


def _on_cluster(
    work: Callable[[_Shared, _Part], _Result], shared: _Shared, parts: Sequence[_Part], address: str
) -> Iterator[_Result]:
    try:
        import distributed
    except ImportError:
        raise UserError("--scheduler needs Dask: install manypath's `cluster` extra") from None
    try:
        _check_address(address)
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            (everywhere,) = client.scatter([shared], broadcast=True, hash=False, timeout=_PATIENCE)
        except TimeoutError:
            raise UserError(f"the Dask scheduler at {address} has no workers") from None
        futures = [client.submit(work, everywhere, part, pure=False) for part in parts]
        for future in futures:
            try:
                result = future.result()
            except Exception as error:  # Dask raises here whatever went wrong over there
                cause = " ".join(f"{type(error).__name__}: {error}".split())
                raise UserError(
                    f"the Dask cluster at {address} failed ({cause}); "
                    "is it still up, with the same manypath on its scheduler and workers?"
                ) from None
            yield result
            future.release()


def _check_address(address: str) -> None:
    """A client that is given such an address holds up the exit, and then prints a traceback."""
    from distributed.comm import get_address_host_port
    from distributed.security import Security

    if get_address_host_port(address)[1] > 65535:
        raise ValueError("the port is above 65535")
    if address.startswith("tls:") and not Security().get_connection_args("client")["ssl_context"]:
        raise ValueError("Dask's configuration has no TLS certificate")
