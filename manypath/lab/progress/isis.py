"""Asks FRR's isisd how far it has come. Its JSON differs too much between releases to use."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from manypath.lab.progress.common import Progress

# A purge, whose lifetime is in brackets, does not match.
_LSP = r"(?m)^(\S+\.\w\w-\w\w) +(\*?) +\d+ +0x(\w{8}) +0x\w{4} +\d+ +\S+/(\d)\n((?:  .*\n)*)"


class Listed(NamedTuple):
    level: str
    name: str
    own: bool
    sequence: int
    overloaded: bool
    body: str


def lsps(database: str) -> Iterator[Listed]:
    """From `show isis database detail`."""
    parts = re.split(r"IS-IS Level-(\d) link-state database", database)
    for level, text in zip(parts[1::2], parts[2::2], strict=True):
        for name, own, sequence, overloaded, body in re.findall(_LSP, text):
            yield Listed(level, name, bool(own), int(sequence, 16), overloaded == "1", body)


def ask(show: Callable[[str], str], found: Progress) -> None:
    found.protocol = "IS-IS"
    for name in re.findall(r"Interface: (\S+), State: Up, Active", show("isis interface detail")):
        found.heard.setdefault(name, 0)
    neighbors = re.findall(r"(?m)^ *(\S+) +(\S+) +[123] +Up ", show("isis neighbor"))
    for _, name in set(neighbors):  # on a LAN, each level has a row
        if name in found.heard:
            found.heard[name] += 1
    if "(pending)" in show("isis summary"):
        found.busy.append("a route calculation is due")
    links = 0
    for lsp in lsps(show("isis database detail")):
        found.lsas[f"level-{lsp.level}", 0, lsp.name, lsp.name[:-6]] = lsp.sequence
        if lsp.own and lsp.name[-5:-3] == "00":  # not a pseudonode's
            links += len(re.findall(r"(?:Extended|IS) Reachability", lsp.body))
    if links < len({name for _, name in neighbors}):
        found.busy.append("its LSP lacks an adjacency")
