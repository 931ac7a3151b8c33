"""Opens a topology file, and hands its text to the reader for its format."""

import os
import re
from dataclasses import replace
from pathlib import Path

from manypath.study.files import read_unpacked
from manypath.study.formats.delimited import find_delimiter, fit_of_links, read_delimited
from manypath.study.formats.documents import is_json, read_json
from manypath.study.formats.gml import is_gml, read_gml
from manypath.study.formats.graphml import read_graphml
from manypath.study.formats.isis import read_isis
from manypath.study.formats.isis_dumps import is_isis_text, split_hostnames, text_listings
from manypath.study.formats.plain import read_plain
from manypath.study.formats.repetita import is_repetita, is_repetita_demands, read_repetita
from manypath.study.formats.sndlib import is_sndlib, read_sndlib
from manypath.study.formats.sndlib_network import sndlib_network
from manypath.study.formats.text import MAX_BYTES, bare, check_lines
from manypath.study.formats.xml import is_xml
from manypath.study.network import Network, NetworkError, located

MAX_LINES = 250_000  # of the formats that have a link on each
MAX_LINE = 10_000  # characters

_WITH_AREA = re.compile(r"(.+)@((?:level-)?[\d.]+)")


def load(path: str | os.PathLike[str]) -> Network:
    """Read a topology file. Every mistake is a UserError that names the file.

    `FILE@AREA` chooses one area, or one level, of a link-state database.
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
    text, hostnames = split_hostnames(bare(text))
    if is_json(text):
        return read_json(text, area, hostnames)
    if is_isis_text(text):
        return read_isis(text_listings(text), hostnames, area)
    if area is not None:
        raise NetworkError("only a link-state database has areas")
    if is_sndlib(text):
        return sndlib_network(read_sndlib(text))
    if is_xml(text):
        return read_graphml(text)
    if is_gml(text):
        return read_gml(text)
    if is_repetita_demands(text):
        raise NetworkError("these are demands, not a topology; give the .graph file")
    check_lines(text, MAX_LINES, MAX_LINE)
    if is_repetita(text):
        return read_repetita(text)
    delimiter = find_delimiter(text, fit_of_links)
    return read_delimited(text, delimiter) if delimiter else read_plain(text)
