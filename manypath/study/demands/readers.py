"""Opens a file of demands, and hands its text to the reader for its format."""

import os
from pathlib import Path

from manypath.study.demands.matrix import Demands, Matrix
from manypath.study.demands.published import read_repetita_demands, read_sndlib_demands
from manypath.study.demands.tables import read_table
from manypath.study.files import read_unpacked
from manypath.study.formats.documents import is_json
from manypath.study.formats.gml import is_gml
from manypath.study.formats.repetita import is_repetita, is_repetita_demands
from manypath.study.formats.sndlib import is_sndlib
from manypath.study.formats.text import MAX_BYTES, bare, check_lines
from manypath.study.formats.xml import is_xml, root_of
from manypath.study.network import Network, NetworkError, located

__all__ = ["Demands", "load_demands"]

MAX_LINES = 1_000_000
MAX_LINE = 100_000  # characters; a matrix has a whole row on each

_FORMATS = "demands are lines or CSV of `source, target, rate`, a matrix, REPETITA or SNDlib"


def load_demands(path: str | os.PathLike[str], network: Network) -> Demands:
    """Read the demands among a network's routers. Every mistake is a UserError naming the file."""
    text, notices = read_unpacked(Path(path), MAX_BYTES)
    matrix = Matrix()
    matrix.notices += notices
    with located(os.fspath(path)):
        _read(bare(text), network, matrix)
        return matrix.demands()


def _read(text: str, network: Network, matrix: Matrix) -> None:
    if is_sndlib(text):
        read_sndlib_demands(text, network, matrix)
        return
    if is_repetita(text) or is_gml(text) or (is_xml(text) and root_of(text) == "graphml"):
        raise NetworkError(f"this is a topology; {_FORMATS}")
    if is_json(text) or is_xml(text):
        raise NetworkError(f"this is {'JSON' if is_json(text) else 'unknown XML'}; {_FORMATS}")
    check_lines(text, MAX_LINES, MAX_LINE)
    read = read_repetita_demands if is_repetita_demands(text) else read_table
    read(text, network, matrix)
