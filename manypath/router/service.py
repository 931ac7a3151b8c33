"""What the daemon asks of each of its parts, and how they tell each other of changes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, ParamSpec

from manypath.config.model import Config

Json = dict[str, Any]
P = ParamSpec("P")


class Signal(Generic[P]):
    """Calls its listeners at once, in the order they connected."""

    def __init__(self) -> None:
        self._listeners: list[Callable[P, object]] = []

    def connect(self, listener: Callable[P, object]) -> None:
        self._listeners.append(listener)

    def emit(self, *args: P.args, **kwargs: P.kwargs) -> None:
        for listener in self._listeners:
            listener(*args, **kwargs)


@dataclass(frozen=True, slots=True)
class Metric:
    name: str  # without `manypath_`; one that ends in `_total` is a counter
    help: str
    value: float
    labels: Mapping[str, str] = field(default_factory=dict)


class Service:
    """A part of the daemon. All run on one event loop, so none may hold it for long.

    A service exists even when its config section does not, since a reload may add the section.
    """

    work = "paths"  # what `show status` lists as pending while it is busy
    fundamental = False  # its warnings come first, as they may be the cause of the others

    def commands(self) -> Mapping[str, Callable[..., Any]]:
        """Control commands by name: functions or coroutines that take keywords and return JSON."""
        return {}

    async def start(self) -> None:
        """Begin with `core.config`. Raises UserError if that cannot be done."""

    def check(self, config: Config) -> None:
        """Raise UserError if a reload to `config` cannot be done. Changes nothing."""

    def configure(self, previous: Config) -> None:
        """Apply what differs between `previous` and `core.config`, which passed `check`."""

    async def stop(self, graceful: bool) -> None:
        """Withdraw from the neighbours or, if `graceful`, ask them to await the next process."""

    @property
    def busy(self) -> bool:
        """Whether an exchange, a calculation or a write is pending."""
        return False

    @property
    def recovering(self) -> bool:
        """Whether routes of the previous process may yet be learnt again, and so must stay."""
        return False

    def status(self) -> Json:
        """This part's keys of `show status`."""
        return {}

    def warnings(self) -> Iterator[str]:
        """What does not work as configured just now, and why; for `show status` and the log."""
        return iter(())

    def metrics(self) -> Iterator[Metric]:
        return iter(())
