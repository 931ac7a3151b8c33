"""What a command shows and does while a lab comes up, or is at work."""

import contextlib
import signal
import sys
import time
from collections.abc import Callable, Iterator

from manypath.cli.output import notice

_LOG_EVERY = 3.0


@contextlib.contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; elsewhere, a line every few seconds. Both on standard error."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("") as status:
            yield lambda message: status.update(Text(message, "dim", no_wrap=True))
        return
    start = time.monotonic()
    last = start - _LOG_EVERY

    def log(message: str) -> None:
        nonlocal last
        if (now := time.monotonic()) - last >= _LOG_EVERY:
            last = now
            notice(f"  [{now - start:3.0f} s] {message}")

    yield log


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)  # the spinner makes room only for sys.stderr


@contextlib.contextmanager
def interruptible(outcome: str = "The lab is gone.") -> Iterator[None]:
    """Treat a request to end like Ctrl-C, so that what the command did is undone."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, signal.default_int_handler)
    try:
        yield
    except KeyboardInterrupt:
        notice(f"\nInterrupted. {outcome}")
        raise
