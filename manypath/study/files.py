"""Opens data files. Compression is told from the content, whatever the file is called."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from manypath.errors import UserError
from manypath.textfile import decode

DAMAGE = (EOFError, OSError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)
"""What reading raises where a compressed file is cut short or corrupt."""

_BZIP2 = re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P)")
_REFUSED = {
    b"\x28\xb5\x2f\xfd": "Zstandard is not supported; unpack it with `zstd -d`",
    b"\xd0\xcf\x11\xe0": "this is a workbook; save the sheet as CSV",
}
_DECLARED = re.compile(rb"""<\?xml[^>]{1,60}encoding=["']([\w-]{1,30})["']""")


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[IO[bytes], io.BufferedReader]]:
    """The file's content; and the file itself, whose position tells how much has been read."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(path.open("rb"))
            content = stack.enter_context(_content(file, path))
        except OSError as error:
            raise UserError(f"{path}: {error.strerror or error}") from None
        yield content, file


def read_unpacked(path: Path, limit: int) -> tuple[str, list[str]]:
    """The file's text, and what had to be assumed to get it."""
    with unpacked(path) as (content, _):
        try:
            data = content.read(limit + 1)
        except DAMAGE as error:
            raise UserError(f"{path}: damaged or cut short: {error}") from None
    if len(data) > limit:
        raise UserError(f"{path}: larger than the limit of {limit:,} bytes")
    try:
        # Files that were joined have a byte-order mark each.
        return decode(data, str(path)).replace("\ufeff", ""), []
    except UserError as error:
        # Excel saves CSV in the system's code page. A wrong guess can only misspell a name.
        declared = _DECLARED.match(data)
        if not declared and not data.decode(errors="ignore").isascii():
            raise  # partly UTF-8: one name could be read in two ways
        encoding = declared[1].decode() if declared else "Windows-1252"
        try:
            text = decode(data.decode(encoding).encode(), str(path))
        except (LookupError, UnicodeError):
            raise error from None
        return text, [] if declared else [f"not UTF-8, so read as {encoding}"]


def check_writable(path: Path) -> None:
    """Find out before a long run that its result could not be saved."""
    try:
        # From Python 3.14 on, `exists` and `is_dir` take any error for absence.
        with suppress(FileNotFoundError, NotADirectoryError):
            path.stat()
        if not path.parent.is_dir():
            raise UserError(f"{path}: there is no folder {path.parent}")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise UserError(f"{path}: no permission to write there")
    except OSError as error:
        raise UserError(f"{path}: {error.strerror}") from None


def _content(file: io.BufferedReader, path: Path) -> IO[bytes]:
    magic = file.peek(10)[:10]
    if magic[:4] in _REFUSED:
        raise UserError(f"{path}: {_REFUSED[magic[:4]]}")
    if magic.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.open(file))
    if _BZIP2.match(magic):
        return bz2.open(file)
    if magic.startswith(b"\xfd7zXZ\0"):
        return lzma.open(file)
    return _only_member(file, path) if magic.startswith(b"PK\3\4") else file


def _only_member(file: IO[bytes], path: Path) -> IO[bytes]:
    try:
        archive = zipfile.ZipFile(file)
        names = [x for x in archive.namelist() if x[-1:] != "/" and not x.startswith("__MACOSX/")]
        if "[Content_Types].xml" in names or "content.xml" in names:
            raise UserError(f"{path}: this is a workbook; save the sheet as CSV")
        if len(names) != 1:
            raise UserError(f"{path}: holds {len(names)} files; unpack the one that you mean")
        return archive.open(names[0])
    except (zipfile.BadZipFile, RuntimeError) as error:
        raise UserError(f"{path}: cannot be unpacked: {error}") from None
