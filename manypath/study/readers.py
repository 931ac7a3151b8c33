"""Opens a topology file, and hands its text to the reader for its format."""

import codecs
import os

from manypath.study.network import Network, NetworkError
from manypath.study.plain import read_plain

MAX_BYTES = 64 << 20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load(path: str | os.PathLike[str]) -> Network:
    """Read a topology file. Every mistake is a NetworkError that names the file."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise NetworkError(f"larger than the limit, {MAX_BYTES >> 20} MB")
        return read_plain(_decode(data))
    except OSError as error:
        raise NetworkError(f"{os.fspath(path)}: {error.strerror}") from None
    except NetworkError as error:
        raise NetworkError(f"{os.fspath(path)}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise NetworkError(f"line {line} is not Unicode text; save the file as UTF-8") from None
    if "\0" in text:
        raise NetworkError("not a text file")
    return text.removesuffix("\x1a")
