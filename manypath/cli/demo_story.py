"""The acts of the demo. Every figure that they print is read from the running lab."""

import itertools
import json
import shutil
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from fib.entries import format_address
from manypath.cli.output import print_table
from manypath.errors import UserError
from manypath.lab import traffic
from manypath.lab.node import failure, search_path
from manypath.lab.running import RunningLab
from manypath.study.readers import load
from pathcalc.topology import Destination

MAP = """\
   SEATTLE --------+                           chicago ----- new-york
      |            |                              |             |
   SUNNYVALE --- denver --- kansas-city --- indianapolis        |
      |                          |                |             |
   LOS-ANGELES -------------- houston -------- atlanta ---- washington
"""
UPGRADED = ("seattle", "sunnyvale", "los-angeles")
TARGET = "10.128.1.2"  # new-york-host
PLAIN_PORT, STEERED_PORT, WATCHED_PORT = 5200, 5201, 5202
SIZE = 20_000_000
LOSS = 30
NORTH, SOUTH = ("denver", "kansas-city"), ("houston", "atlanta")

_SLICE = 0.25  # seconds in a row of the last act
_PATIENCE = 30.0


class Story:
    """`facts` gathers what was shown, for `--json`."""

    def __init__(self, folder: Path, quiet: bool) -> None:
        self.facts: dict[str, Any] = {}
        self._network = load(folder / "topology.txt")
        self._names = {format_address(x): name for x, name in self._network.names.items()}
        self._quiet = quiet
        self._acts = itertools.count(1)

    def introduce(self) -> None:
        self._say("Abilene, the research backbone of 2003, with its real OSPF weights", bold=True)
        self._say(f"\n{MAP}")
        self._say("The routers in capitals run manypath. The others are unmodified FRR and BIRD.")

    def computed_paths(self) -> None:
        from pathcalc.explicit import ExplicitPaths
        from pathcalc.pathid import Encoding

        ids = self._network.ids
        paths = ExplicitPaths(self._network.topology(dict.fromkeys(UPGRADED, 5)))
        offered = paths.offered(ids["seattle"], Destination.of(ids["new-york"]), Encoding.HASH)
        self._say("\nSeattle's paths to New York", bold=True)
        self._list_paths(
            {"cost": x.cost, "path_id": x.path_id, "routers": list(map(format_address, x.routers))}
            for x in offered
        )

    def tell(self, lab: RunningLab, seconds: float) -> None:
        self._say(f"All eleven are up in network namespaces, and converged in {seconds:.0f} s.")
        self._paths(lab)
        self._traces(lab)
        self._steering(lab)
        self._silent_loss(lab)

    def conclude(self, kept: bool, seconds: float) -> None:
        if not kept:
            self._say(f"\nDone in {seconds:.0f} s, and the lab is gone.", bold=True)
            self._say("With --keep it stays up for you to explore.")
            return
        self._say("\nThe lab is still up. As root, try:", bold=True)
        for command in (
            "exec abilene seattle -- manypath show neighbors",
            f"exec abilene seattle -- manypath explain {TARGET}",
            "exec abilene denver -- vtysh -c 'show ip ospf neighbor'",
            "down abilene",
        ):
            self._say(f"   manypath lab {command}")

    def _paths(self, lab: RunningLab) -> None:
        self._act("OSPF alone gives Seattle one way to New York. manypath offers more")
        paths = self._manypath(lab, "show", "paths", TARGET)["paths"]
        if not paths:
            warnings = lab.node("seattle").ask("status")["warnings"]
            raise UserError(f"seattle offers no paths: {'; '.join(warnings) or 'see its log'}")
        self._list_paths(paths)

    def _traces(self, lab: RunningLab) -> None:
        self._act("Real packets take each path; these are the routers that answered")
        self.facts["traces"] = []
        for number in range(1, len(self.facts["paths"]) + 1):
            trace = self._manypath(lab, "trace", TARGET, "--path", str(number))
            routers = [self._names[router] for router in trace["routers"]]
            self.facts["traces"].append({"routers": routers, "matches": trace["matches"]})
            self._say(f"   {' > '.join(routers[1:])}  {click.style('as promised', fg='green')}")

    def _steering(self, lab: RunningLab) -> None:
        self._act(f"A rule in Seattle sends TCP port {STEERED_PORT} south, through Los Angeles")
        self._rule(STEERED_PORT, "{via: [10.255.0.11]}")
        self._say("   The sender is an ordinary program on an ordinary host:")
        ways = [path["routers"] for path in self.facts["paths"]]
        links = [*itertools.pairwise(ways[0]), *itertools.pairwise(ways[-1])]
        carried = []
        for port in (PLAIN_PORT, STEERED_PORT):
            self._prompt("seattle-host", traffic.upload_command(TARGET, port, SIZE))
            before = [traffic.sent(lab, *link) for link in links]
            traffic.upload(lab.node("seattle-host"), lab.node("new-york-host"), TARGET, port, SIZE)
            carried.append([traffic.sent(lab, *x) - n for x, n in zip(links, before, strict=True)])
        rows = list(zip(links, *carried, strict=True))
        self.facts["links"] = [
            {"from": a, "to": b, "plain_bytes": plain, "steered_bytes": steered}
            for (a, b), plain, steered in rows
        ]
        self._say("")
        self._table(
            ("Link counter", f"MB, port {PLAIN_PORT}", f"MB, port {STEERED_PORT}"),
            ((" > ".join(link), *map(_megabytes, counts)) for link, *counts in rows),
        )
        if min(carried[1][len(ways[0]) - 1 :]) < SIZE:
            raise UserError("the steered traffic did not take the southern path")

    def _silent_loss(self, lab: RunningLab) -> None:
        self._act(f"Denver > Kansas City starts to lose {LOSS}% of packets; OSPF notices nothing")
        if not shutil.which("nft", path=search_path()):
            self._say("   Left out: making the loss takes nftables (apt install nftables).")
            return
        self._rule(WATCHED_PORT, "healthiest")
        hosts = lab.node("seattle-host"), lab.node("new-york-host")
        with traffic.flow(*hosts, TARGET, WATCHED_PORT):
            time.sleep(_SLICE)
            rows = [_sample(lab, time.monotonic() + n * _SLICE) for n in (2, 1)]
            with traffic.loss(lab, *NORTH, LOSS):
                start = time.monotonic()
                while not (
                    len(rows) > 4 and all(south > 10 * north for _, north, south in rows[-3:])
                ):
                    if time.monotonic() - start > _PATIENCE:
                        raise UserError("the flow did not leave the lossy link")
                    rows.append(_sample(lab, start))
                paths = lab.node("seattle").ask("paths", destination=TARGET)["paths"]
        self._show_recovery(rows, [path["health"] for path in paths])

    def _show_recovery(self, rows: list[tuple[float, int, int]], health: list[Any]) -> None:
        self._table(
            ("Seconds", "A running TCP flow, north", "and south"),
            ((f"{time:+.2f}", _bar(north, rows), _bar(south, rows)) for time, north, south in rows),
        )
        moved = next(time for time, north, south in rows if south > max(north, 50_000))
        losses = ", ".join(f"path {n}: {x['loss'] or 0:.0%}" for n, x in enumerate(health, 1))
        self.facts["recovery"] = {"seconds": round(moved, 2), "health": health}
        self._say(f"\n   Seattle's probes measured the loss ({losses}).")
        self._say(f"   The same connection ran on a clean path within {moved:.2f} s.", fg="green")

    def _manypath(self, lab: RunningLab, *words: str) -> Any:
        self._prompt("seattle", " ".join(("manypath", *words)))
        done = lab.node("seattle").run(["manypath", *words, "--json"])
        if done.returncode:
            raise UserError(f"seattle: {failure(done)}")
        return json.loads(done.stdout)

    def _list_paths(self, paths: Iterable[dict[str, Any]]) -> None:
        named = [x | {"routers": [self._names[router] for router in x["routers"]]} for x in paths]
        self.facts["paths"] = named
        rows = ((n, x["cost"], " > ".join(x["routers"])) for n, x in enumerate(named, 1))
        self._table(("Path", "Cost", "Routers"), rows)

    def _rule(self, port: int, use: str) -> None:
        match = f"{{to: 10.128.1.0/24, protocol: tcp, port: {port}}}"
        self._say(f"   steer:\n     - match: {match}\n       use: {use}\n", fg="yellow")

    def _act(self, title: str) -> None:
        self._say(f"\n{next(self._acts)}. {title}\n", bold=True)

    def _prompt(self, node: str, command: str) -> None:
        self._say(f"   {node}$ {command}", fg="cyan")

    def _table(self, headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        if not self._quiet:
            print_table(("", *headers), ((" ", *row) for row in rows))

    def _say(self, text: str, **style: Any) -> None:
        if not self._quiet:
            click.secho(text, **style)


def _sample(lab: RunningLab, origin: float) -> tuple[float, int, int]:
    """Watch for one slice: its end as seconds from `origin`, and the bytes north and south."""
    before = traffic.sent(lab, "chicago", "new-york"), traffic.sent(lab, *SOUTH)
    time.sleep(_SLICE)
    north, south = traffic.sent(lab, "chicago", "new-york"), traffic.sent(lab, *SOUTH)
    return time.monotonic() - origin, north - before[0], south - before[1]


def _bar(size: int, rows: list[tuple[float, int, int]]) -> str:
    most = max(max(row[1:]) for row in rows)
    return f"{size / 1e6:3.1f} MB {'#' * round(18 * size / most)}"


def _megabytes(size: int) -> float:
    return round(size / 1e6, 1)
