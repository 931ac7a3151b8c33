"""`manypath demo`."""

import contextlib
import dataclasses
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from manypath.cli.lab.waiting import interruptible, progress, warn
from manypath.cli.output import json_option, notice, print_json
from manypath.errors import UserError

if TYPE_CHECKING:
    from manypath.cli.demo.story import Story


@click.command()
@click.option("--keep", is_flag=True, help="Leave the lab up, to look around in it.")
@json_option
def demo(keep: bool, as_json: bool) -> None:
    """Watch real traffic take explicit paths through unmodified FRR and BIRD.

    Builds the Abilene backbone in network namespaces, which takes root. Without root, prints the
    paths that the routers would offer.
    """
    from manypath.cli.demo.story import Story
    from manypath.lab.shipped import shipped_labs

    file = shipped_labs()["abilene"]
    story = Story(file.parent, quiet=as_json)
    story.introduce()
    if sys.platform != "linux" or os.geteuid() != 0:
        story.computed_paths()
        notice(
            "\nThese paths were only computed. To send packets along them the demo needs root on "
            "Linux,\nto make network namespaces and load an eBPF program. Run it again with sudo."
        )
    else:
        _run(story, file, keep)
    if as_json:
        print_json(story.facts)


def _run(story: "Story", file: Path, keep: bool) -> None:
    from manypath.lab.convergence import converge
    from manypath.lab.deployment import Deployment
    from manypath.lab.reader import read_lab

    spec = read_lab(file)
    if not keep:  # under a name of its own, so that the shipped lab may be up at the same time
        spec = dataclasses.replace(spec, file=spec.file / f"demo-{os.getpid()}")
    start = time.monotonic()
    with interruptible(), contextlib.ExitStack() as stack:
        with progress() as report:
            deployment = stack.enter_context(Deployment(spec, report, warn))
            if missing := converge(deployment.lab, report):
                raise UserError(f"the lab did not converge: {missing[0]}")
        story.tell(deployment.lab, time.monotonic() - start)
        if keep:
            deployment.keep()
    story.conclude(keep, time.monotonic() - start)
