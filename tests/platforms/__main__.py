"""`scripts/test --platforms [NAME...]`."""

import os
import subprocess
import sys
import time

import click

from tests.platforms.checks import CHECKS


def chosen(names):
    """The checks that the names are, or begin, up to a hyphen. No name at all chooses every one."""
    matches = {x: [check for check in CHECKS if f"{check}-".startswith(f"{x}-")] for x in names}
    if unknown := [name for name, found in matches.items() if not found]:
        raise click.UsageError(f"no check is named {unknown[0]}; there are {', '.join(CHECKS)}")
    return [x for x in CHECKS if not names or any(x in found for found in matches.values())]


def attempt(name):
    """Why the check failed, or None."""
    click.secho(f"== {name}", bold=True)
    try:
        CHECKS[name]()
    except subprocess.CalledProcessError as error:
        return f"{error.cmd[0]} ended with status {error.returncode}"
    except (AssertionError, OSError, subprocess.TimeoutExpired) as error:
        return str(error) or repr(error)
    return None


@click.command(epilog=f"\b\nThe checks:\n{chr(10).join(CHECKS)}")
@click.argument("names", nargs=-1)
def main(names):
    """Run manypath on other kernels, systems and Pythons: every check, or those named."""
    checks = chosen(names)
    if sys.platform != "linux" or os.geteuid() != 0 or os.uname().machine != "x86_64":
        raise click.UsageError("these checks need root on Linux, on x86-64")
    lines, failed = [], 0
    for name in checks:
        start = time.monotonic()
        failure = attempt(name)
        failed += bool(failure)
        outcome = f"FAILED: {failure}" if failure else "passed"
        lines.append(f"{name:20}{time.monotonic() - start:6.0f} s  {outcome}")
    click.echo("\n".join(["", *lines, f"{len(checks) - failed} passed, {failed} failed"]))
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(prog_name="scripts/test --platforms")
