"""The demo's last act: a running TCP flow leaves a link that silently loses packets."""

import shutil
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from manypath.cli.demo.voice import Voice
from manypath.errors import UserError
from manypath.lab import traffic
from manypath.lab.node import search_path
from manypath.lab.running import RunningLab

PORT = 5202
LOSS = 30
LOSSY, NORTH, SOUTH = ("denver", "kansas-city"), ("chicago", "new-york"), ("houston", "atlanta")

_SLICE = 0.25  # seconds
_FLOWING = 50_000  # bytes in a slice; probes and hellos come to far less
_PATIENCE = 60.0


class Slice(NamedTuple):
    end: float
    north: int  # bytes
    south: int

    @property
    def goes_north(self) -> bool:
        return self.north > max(10 * self.south, _FLOWING)

    @property
    def goes_south(self) -> bool:
        return self.south > max(10 * self.north, _FLOWING)


def escape_loss(lab: RunningLab, target: str, voice: Voice) -> dict[str, Any] | None:
    voice.act(f"Denver > Kansas City starts to lose {LOSS}% of packets; OSPF notices nothing")
    if not shutil.which("nft", path=search_path()):
        voice.say("   Left out: making the loss takes nftables (apt install nftables).")
        return None
    voice.rule(PORT, "healthiest")
    with traffic.flow(lab.node("seattle-host"), lab.node("new-york-host"), target, PORT):
        before = _watch(lab, lambda x: x.goes_north, "start on the northern path")[-2:]
        with traffic.loss(lab, *LOSSY, LOSS):
            start = time.monotonic()
            after = _watch(lab, lambda x: x.goes_south, "leave the lossy link")
            health = [
                x["health"] for x in lab.node("seattle").ask("paths", destination=target)["paths"]
            ]
    most = max(max(x.north, x.south) for x in before + after)
    voice.table(
        ("Seconds", "A running TCP flow, north", "and south"),
        (
            (f"{x.end - start:+.2f}", _bar(x.north, most), _bar(x.south, most))
            for x in before + after
        ),
    )
    moved = next(x.end for x in after if x.south > _FLOWING) - start
    losses = ", ".join(f"path {n}: {x['loss'] or 0:.0%}" for n, x in enumerate(health, 1))
    voice.say(f"\n   Seattle's probes measured the loss ({losses}).")
    voice.say(f"   The same connection ran on a clean path within {moved:.2f} s.", fg="green")
    return {"seconds": round(moved, 2), "health": health}


def _watch(lab: RunningLab, wanted: Callable[[Slice], bool], what: str) -> list[Slice]:
    """The slices until three in a row are as wanted."""
    deadline = time.monotonic() + _PATIENCE
    slices: list[Slice] = []
    while len(slices) < 3 or not all(map(wanted, slices[-3:])):
        if time.monotonic() > deadline:
            raise UserError(f"the flow did not {what}")
        north, south = traffic.sent(lab, *NORTH), traffic.sent(lab, *SOUTH)
        time.sleep(_SLICE)
        north, south = traffic.sent(lab, *NORTH) - north, traffic.sent(lab, *SOUTH) - south
        slices.append(Slice(time.monotonic(), north, south))
    return slices


def _bar(size: int, most: int) -> str:
    return f"{size / 1e6:3.1f} MB {'#' * round(18 * size / most)}"
