"""Commands that start, check, reload and stop the router."""

import sys
from pathlib import Path

import click

from manypath.cli.client import ask, socket_path
from manypath.cli.output import json_option, notice, print_json
from manypath.errors import UserError

DEFAULT_CONFIG = "/etc/manypath/manypath.yaml"
FRR_CONF = "/etc/frr/frr.conf"
MAX_FRR_CONF = 64 << 20  # bytes


@click.command()
@click.option("-c", "--config", "file", default=DEFAULT_CONFIG, show_default=True, metavar="FILE")
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"]),
    default="info",
    show_default=True,
)
def run(file: str, log_level: str) -> None:
    """Run the router in the foreground.

    SIGHUP reloads the config. SIGTERM and Ctrl-C withdraw all routes and stop. SIGUSR1 stops for a
    graceful restart.
    """
    if sys.platform != "linux":
        raise UserError("the router runs only on Linux")
    import signal

    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # an early reload must not kill the process
    from manypath.router.daemon import serve

    serve(Path(file).absolute(), Path(socket_path()).absolute(), log_level)


@click.command()
@click.argument("file", default=DEFAULT_CONFIG)
@click.option(
    "--frr-conf",
    metavar="FILE",
    help=f"Fit FRR's lines to this file.  [default: {FRR_CONF}, if it can be read]",
)
@json_option
def check(file: str, frr_conf: str | None, as_json: bool) -> None:
    """Validate a config file. Needs no root.

    With a `beside` section, it also prints the lines that frr.conf or bird.conf needs. It never
    edits those files.
    """
    from manypath.config.load import load_config

    loaded = load_config(Path(file))
    add, warnings = {}, list(loaded.warnings)
    if loaded.config.beside:
        from fib.entries import format_address
        from manypath.suites.advice import lines_to_add
        from manypath.suites.frr_conf import FrrConf

        frr = FrrConf.parse(_read_frr_conf(frr_conf))
        add = lines_to_add(loaded.config.beside, loaded.config.router_id, frr)
        own = format_address(loaded.config.router_id)
        if loaded.config.beside.ospf and frr.areas and frr.router_id not in (None, own):
            warnings.append(f"{file}: router-id is {own}, but frr.conf has {frr.router_id}")
    if as_json:
        report = {"file": file, "valid": True, "warnings": warnings}
        print_json(report | ({"add": add} if add else {}))
        return
    for warning in warnings:
        notice(f"warning: {warning}")
    click.echo(f"{file} is valid")
    for name, lines in add.items():
        click.secho(f"\nThe lines to add to {name}:\n", bold=True)
        click.echo("\n".join(lines))


def _read_frr_conf(named: str | None) -> str:
    """Only keywords and names matter, so a description may be in any code page."""
    from manypath.textfile import decode, read_bytes

    try:
        data = read_bytes(Path(named or FRR_CONF), MAX_FRR_CONF)
    except UserError:
        if named:
            raise
        return ""
    try:
        return decode(data, "")
    except UserError:
        return data.decode("latin-1")


@click.command()
@json_option
def reload(as_json: bool) -> None:
    """Apply what changed in the config file, all or nothing."""
    result = ask("reload")
    if as_json:
        print_json(result)
        return
    for warning in result["warnings"]:
        notice(f"warning: {warning}")
    changed = ", ".join(result["changed"])
    click.echo(f"reloaded; changed: {changed}" if changed else "nothing changed")


@click.command()
@click.option(
    "--graceful",
    is_flag=True,
    help="Keep forwarding, and ask the neighbours to wait for the next `manypath run`.",
)
def stop(graceful: bool) -> None:
    """Stop the router, and wait until it has stopped."""
    ask("stop", graceful=graceful)
