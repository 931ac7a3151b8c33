"""The labs that come with the package."""

import os
from importlib import resources
from pathlib import Path

from manypath.errors import UserError, nearest

_SUFFIXES = (".clab.yml", ".clab.yaml")


def shipped_labs() -> dict[str, Path]:
    folder = Path(str(resources.files("labs")))
    return {file.parent.name: file for file in sorted(folder.glob("*/lab.clab.yml"))}


def locate(argument: str) -> Path:
    """The topology that a file, a folder with one topology, or a shipped lab's name stands for."""
    path = Path(argument)
    if os.path.isdir(path):
        found = sorted(file for file in path.iterdir() if file.name.endswith(_SUFFIXES))
        if len(found) > 1:
            raise UserError(f"{path} holds several topologies: {', '.join(x.name for x in found)}")
        if found:
            return found[0]
    elif os.path.exists(path):
        return path
    labs = shipped_labs()
    if argument in labs:
        return labs[argument]
    hint = "".join(f"did you mean {name}? " for name in nearest(argument, labs))
    raise UserError(
        f"{argument}: no such topology file or shipped lab; {hint}`manypath lab list` names them"
    )


def summary(file: Path) -> str:
    """The comment that opens a topology file."""
    first = file.read_text(encoding="utf-8").partition("\n")[0]
    return first.removeprefix("#").strip() if first.startswith("#") else ""
