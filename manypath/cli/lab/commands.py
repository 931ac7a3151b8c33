"""`manypath lab`: containerlab topologies in network namespaces."""

import os
import signal
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from manypath.cli.lab.waiting import interruptible, progress, warn
from manypath.cli.main import LazyGroup
from manypath.cli.output import json_option, print_json, print_table
from manypath.errors import UserError

if TYPE_CHECKING:
    from manypath.lab.running import RunningLab

lab = LazyGroup(
    "lab",
    "Make and run labs of manypath, FRR and BIRD routers.\n\n"
    "FILE is a containerlab topology, its folder, or the name of a shipped lab.",
    {
        "new": "lab.new:new",
        "up": "lab.commands:up",
        "exec": "lab.commands:execute",
        "logs": "lab.commands:logs",
        "verify": "lab.verify:verify",
        "load": "lab.load:load",
        "down": "lab.commands:down",
        "list": "lab.commands:list_labs",
    },
)

timeout_option = click.option(
    "--timeout",
    type=click.IntRange(1),
    default=300,
    show_default=True,
    help="Seconds to wait for routing to converge.",
)


@click.command()
@click.argument("file")
@click.option("--no-wait", is_flag=True, help="Return as soon as the daemons are started.")
@timeout_option
@json_option
def up(file: str, no_wait: bool, timeout: int, as_json: bool) -> None:
    """Start a lab, and return once routing has converged."""
    from manypath.lab.reader import read_lab
    from manypath.lab.running import require_root
    from manypath.lab.shipped import locate

    spec = read_lab(locate(file))
    require_root("a lab")
    from manypath.lab.convergence import converge
    from manypath.lab.deployment import Deployment

    start = time.monotonic()
    with interruptible(), progress() as report, Deployment(spec, report, warn) as deployment:
        missing = () if no_wait else converge(deployment.lab, report, timeout)
        deployment.keep()
    for remark in missing:
        warn(remark)
    nodes = [{"name": node.name, "runs": node.role.caption(node.beside)} for node in spec.nodes]
    if as_json:
        converged = not (no_wait or missing)
        print_json({"name": spec.name, "converged": converged, "missing": missing, "nodes": nodes})
        return
    print_table(("Node", "Runs"), (list(node.values()) for node in nodes))
    state = "is up" if no_wait or missing else "has converged"
    click.echo(f"\n{spec.name} {state} after {time.monotonic() - start:.0f} s.")
    click.echo(f"Next: manypath lab exec {file} NODE -- COMMAND, and manypath lab down {file}")


@click.command("exec", context_settings={"ignore_unknown_options": True})
@click.argument("file")
@click.argument("node")
@click.argument("command", nargs=-1, required=True, type=click.UNPROCESSED)
def execute(file: str, node: str, command: tuple[str, ...]) -> int:
    """Run a command in a node, and exit with its status.

    For example: manypath lab exec abilene seattle -- manypath show paths
    """
    target = open_lab(file).node(node)
    target.refresh_binds()
    try:
        process = target.popen(command)
    except OSError as error:
        raise UserError(f"{node}: cannot run {command[0]}: {error.strerror}") from None
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
        # The keys of a terminal reach the command by themselves.
        typed = number in (signal.SIGINT, signal.SIGQUIT) and os.isatty(0)
        signal.signal(number, signal.SIG_IGN if typed else lambda n, _: process.send_signal(n))
    status = process.wait()
    return status if status >= 0 else 128 - status


@click.command()
@click.argument("file")
@click.argument("node")
def logs(file: str, node: str) -> None:
    """Print what a node's daemons have logged."""
    daemons = open_lab(file).node(node).daemons()
    for daemon in daemons:
        for line in daemon.log().splitlines():
            click.echo(f"{daemon.name}: {line}" if len(daemons) > 1 else line)


@click.command()
@click.argument("file")
def down(file: str) -> None:
    """Stop a lab, and remove all of it."""
    from manypath.lab.running import require_root

    require_root("taking a lab down")
    from manypath.lab import deployment

    click.echo(f"{file} is down." if deployment.down(_identify(file)) else f"{file} was not up.")


@click.command("list")
@json_option
def list_labs(as_json: bool) -> None:
    """List the shipped labs, and those that are up."""
    from manypath.lab.running import all_running
    from manypath.lab.shipped import shipped_labs, summary

    others = {running.spec.file: running.spec.name for running in all_running()}
    rows = [
        {
            "name": name,
            "up": others.pop(file.resolve(), None) is not None,
            "file": str(file),
            "summary": summary(file),
        }
        for name, file in shipped_labs().items()
    ]
    rows += [
        {"name": x, "up": True, "file": str(file), "summary": ""} for file, x in others.items()
    ]
    if as_json:
        print_json({"labs": rows})
    else:
        table = ((row["name"], row["up"], row["summary"] or row["file"]) for row in rows)
        print_table(("Lab", "Up", "About"), table)


def open_lab(file: str) -> "RunningLab":
    from manypath.lab import running

    running.require_root("a lab")
    return running.find(_identify(file))


def _identify(argument: str) -> Path:
    """As `locate`; a lab that is up is also known by its name, and after its file is deleted."""
    from manypath.lab.running import all_running
    from manypath.lab.shipped import locate

    try:
        return locate(argument)
    except UserError:
        path = Path(argument).resolve()
        specs = (running.spec for running in all_running())
        files = [x.file for x in specs if x.name == argument or path in (x.file, x.file.parent)]
        if len(files) > 1:
            raise UserError(f"{argument} could be any of {', '.join(map(str, files))}") from None
        if not files:
            raise
        return files[0]
