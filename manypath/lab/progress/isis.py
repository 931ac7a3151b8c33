"""Asks FRR's isisd how far it has come. Its JSON differs too much between releases to use."""

import re
from collections.abc import Callable

from manypath.lab.progress.common import Progress

_LSP = r"(?m)^(\S+\.\w\w-\w\w) +(\*?) +\d+ +0x(\w{8}) +0x\w{4} +(\S+).*\n((?:  .*\n)*)"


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
    parts = re.split(r"IS-IS Level-(\d) link-state database", show("isis database detail"))
    for level, lsps in zip(parts[1::2], parts[2::2], strict=True):
        for name, own, sequence, lifetime, body in re.findall(_LSP, lsps):
            if lifetime.isdigit():  # a purge's is in brackets
                found.lsas[f"level {level}", 0, name, name[:-6]] = int(sequence, 16)
            if own and name[-5:-3] == "00":
                links += len(re.findall(r"(?:Extended|IS) Reachability", body))
    if links < len({name for _, name in neighbors}):
        found.busy.append("its LSP lacks an adjacency")
