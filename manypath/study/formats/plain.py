"""The plain topology format, which is Rocketfuel's too: a `router router cost` line a link."""

import re

from manypath.study.formats.rows import Row, read_rows
from manypath.study.formats.values import COST_KEYS
from manypath.study.network import Network

_CELL = re.compile(r'#.*|"([^"]+)"(?!\S)|(\S+)')  # a comment, a quoted cell or a bare one
# networkx.write_edgelist puts a dictionary in the third column.
_COST_ENTRY = re.compile(rf"'(?:{'|'.join(COST_KEYS)})': ?([^,}}]+)")


def read_plain(text: str) -> Network:
    return read_rows(plain_rows(text))


def plain_rows(text: str) -> list[Row]:
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if '"' in line or "#" in line:
            cells = [quoted or bare for quoted, bare in _CELL.findall(line) if quoted or bare]
        else:
            cells = line.split()
        if len(cells) > 2 and cells[2].startswith("{") and cells[-1].endswith("}"):
            cells[2:] = _COST_ENTRY.findall(line)[:1]
        if cells:
            rows.append((number, cells))
    return rows
