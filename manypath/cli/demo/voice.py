"""How the demo prints."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any

import click

from manypath.cli.output import print_table


class Voice:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._acts = itertools.count(1)

    def say(self, text: str, **style: Any) -> None:
        if not self._quiet:
            click.secho(text, **style)

    def act(self, title: str) -> None:
        self.say(f"\n{next(self._acts)}. {title}\n", bold=True)

    def prompt(self, node: str, command: str) -> None:
        self.say(f"   {node}$ {command}", fg="cyan")

    def rule(self, port: int, use: str) -> None:
        match = f"{{to: 10.128.1.0/24, protocol: tcp, port: {port}}}"
        self.say(f"   steer:\n     - match: {match}\n       use: {use}\n", fg="yellow")

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        if not self._quiet:
            print_table(("", *headers), ((" ", *row) for row in rows))
