"""`use: {splits: FILE}`: the file as a part of the config."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from manypath.errors import UserError
from manypath.splits import SplitsFile
from pathcalc.balance.splits import Shares
from pathcalc.topology import RouterId


@dataclass(frozen=True)
class NamedSplits:
    """The content is compared too, so a new file under the old name is a change of the config."""

    path: Path
    file: SplitsFile = field(hash=False, repr=False)

    def of(self, router: RouterId) -> dict[RouterId, Shares]:
        """A router's own part, by the router that the traffic is for."""
        return {
            to: used
            for (source, to), shares in self.file.splits.items()
            if source == router and (used := {path: x for path, x in shares.items() if x})
        }


@dataclass(frozen=True)
class SplitsFolder:
    """The context of a validation: where the config lies, and how to read a file that it names."""

    folder: Path
    read: Callable[[Path], SplitsFile]


def _read(value: Any, info: ValidationInfo) -> NamedSplits:
    if not isinstance(value, str) or not value or not value.isprintable():
        raise ValueError("expected the name of a file, as `manypath balance -o` wrote it")
    assert isinstance(info.context, SplitsFolder)
    path = info.context.folder / value
    try:
        return NamedSplits(path, info.context.read(path))
    except UserError as error:
        raise ValueError(str(error)) from None


SplitsName = Annotated[NamedSplits | None, PlainValidator(_read)]
