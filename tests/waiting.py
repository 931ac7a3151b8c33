"""Tests wait for a state; they never sleep for a guessed time."""

import time


def wait_for(check, what="the expected state", timeout=60.0, interval=0.1):
    """Poll until `check` returns something true without a failed assertion, and return that."""
    deadline = time.monotonic() + timeout
    while True:
        try:
            last = check()
            if last:
                return last
        except AssertionError as error:
            last = error
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what}; last saw: {last!r}")
        time.sleep(interval)
