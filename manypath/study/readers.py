"""Opens a topology file, and hands its text to the reader for its format."""

import os
from pathlib import Path

from manypath.study.network import Network, NetworkError
from manypath.study.plain import read_plain
from manypath.textfile import read_text

MAX_BYTES = 64 << 20


def load(path: str | os.PathLike[str]) -> Network:
    """Read a topology file. Every mistake is a UserError that names the file."""
    text = read_text(Path(path), MAX_BYTES)
    try:
        if "\0" in text:
            raise NetworkError("not a text file")
        return read_plain(text)
    except NetworkError as error:
        raise NetworkError(f"{os.fspath(path)}: {error}") from None
