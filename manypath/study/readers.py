"""Opens a topology file, and hands its text to the reader for its format."""

import os
import re
from dataclasses import replace
from pathlib import Path

from manypath.study.files import read_unpacked
from manypath.study.formats.delimited import find_delimiter, read_delimited
from manypath.study.formats.documents import is_json, read_json
from manypath.study.formats.gml import is_gml, read_gml
from manypath.study.formats.graphml import read_graphml
from manypath.study.formats.plain import read_plain
from manypath.study.formats.repetita import is_repetita, read_repetita
from manypath.study.network import Network, NetworkError, located

MAX_BYTES = 64 << 20
MAX_LINES = 250_000  # of the formats that have a link on each
MAX_LINE = 10_000  # characters

_WITH_AREA = re.compile(r"(.+)@([\d.]+)")
# What comes along when a file is copied from a terminal or a wiki: vtysh's prompt, a code fence.
_SURROUNDINGS = re.compile(r"^(?:[\w.-]{1,64}# ?(?:show ip ospf .*)?|```\w*)$", re.MULTILINE)
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml)")


def load(path: str | os.PathLike[str]) -> Network:
    """Read a topology file. Every mistake is a UserError that names the file.

    `FILE@AREA` chooses one area of a link-state database.
    """
    name, area = split_area(os.fspath(path))
    text, notices = read_unpacked(Path(name), MAX_BYTES)
    with located(name):
        network = _read(text, area)
    return replace(network, notices=(*notices, *network.notices))


def split_area(name: str) -> tuple[str, str | None]:
    if (parts := _WITH_AREA.fullmatch(name)) and not os.path.exists(name):
        return parts[1], parts[2]
    return name, None


def _read(text: str, area: str | None) -> Network:
    if "\0" in text:
        raise NetworkError("not a text file")
    text = _SURROUNDINGS.sub("", text)
    if is_json(text):
        return read_json(text, area)
    if area is not None:
        raise NetworkError("only a link-state database has areas")
    if _XML.match(text):
        return read_graphml(text)
    if is_gml(text):
        return read_gml(text)
    if text.count("\n") > MAX_LINES:
        raise NetworkError(f"more than the limit of {MAX_LINES:,} lines")
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > MAX_LINE:
            raise NetworkError(f"line {number}: longer than the limit of {MAX_LINE:,} characters")
    if is_repetita(text):
        return read_repetita(text)
    delimiter = find_delimiter(text)
    return read_delimited(text, delimiter) if delimiter else read_plain(text)
