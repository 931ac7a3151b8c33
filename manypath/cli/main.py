"""The entry point. A command's module is imported only when the command runs."""

import errno
import importlib
import io
import os
import sys
from typing import NoReturn

import click

from manypath.errors import UserError


class LazyGroup(click.Group):
    """A group whose commands are named as `module:attribute`, within `manypath.cli`."""

    def __init__(self, name: str, help: str, sources: dict[str, str]) -> None:
        super().__init__(name, help=help, context_settings={"help_option_names": ["-h", "--help"]})
        self._sources = sources

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._sources)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._sources:
            return None
        module, attribute = self._sources[cmd_name].split(":")
        command: click.Command = getattr(
            importlib.import_module(f"manypath.cli.{module}"), attribute
        )
        return command


cli = LazyGroup(
    "manypath",
    "Multipath routing for Linux, beside unmodified FRR and BIRD.\n\n"
    "New here? `sudo manypath demo` shows it at work.",
    {
        "demo": "demo.command:demo",
        "run": "run:run",
        "check": "run:check",
        "reload": "run:reload",
        "stop": "run:stop",
        "show": "show:show",
        "explain": "explain:explain",
        "trace": "trace:trace",
        "lab": "lab.commands:lab",
        "paths": "study.offline:paths",
        "next-hops": "study.offline:next_hops",
        "study": "study.commands:study",
        "plan": "study.plan:plan",
        "balance": "study.balance:balance",
        "map": "study.map:map_",
    },
)
click.version_option(package_name="manypath", message="%(package)s %(version)s")(cli)


def main() -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that the locale lacks
    try:
        status = cli.main(prog_name="manypath", standalone_mode=False)
        sys.stdout.flush()
    except UserError as error:
        click.echo(f"manypath: {error}", err=True)
        status = 2
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.ClickException as error:
        context = error.ctx if isinstance(error, click.UsageError) else None
        hint = f" (see `{context.command_path} --help`)" if context else ""
        click.echo(f"manypath: {' '.join(error.format_message().split())}{hint}", err=True)
        status = 2
    except click.Abort:
        status = 130
    except BrokenPipeError:
        _discard_output()
        status = 1
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        click.echo(f"manypath: {error.filename or 'cannot write'}: {error.strerror}", err=True)
        _discard_output()
        status = 2
    sys.exit(status if isinstance(status, int) else 0)


def _discard_output() -> None:
    """Or Python would fail again as it flushes at the exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
