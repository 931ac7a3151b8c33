"""The acts of the demo. Every figure that they print is read from the running lab."""

import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from fib.entries import format_address
from manypath.cli.demo.recovery import escape_loss
from manypath.cli.demo.voice import Voice
from manypath.errors import UserError
from manypath.lab import traffic
from manypath.lab.node import failure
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
PLAIN_PORT, STEERED_PORT = 5200, 5201
SIZE = 20_000_000


class Story:
    """`facts` gathers what was shown, for `--json`."""

    def __init__(self, folder: Path, quiet: bool) -> None:
        self.facts: dict[str, Any] = {}
        self._network = load(folder / "topology.txt")
        self._names = {format_address(x): name for x, name in self._network.names.items()}
        self._voice = Voice(quiet)

    def introduce(self) -> None:
        self._voice.say(
            "Abilene, the research backbone of 2003, with its real OSPF weights", bold=True
        )
        self._voice.say(f"\n{MAP}")
        self._voice.say(
            "The routers in capitals run manypath. The others are unmodified FRR and BIRD."
        )
        self._voice.say("Sunnyvale keeps its FRR as well, and manypath runs beside it.")

    def computed_paths(self) -> None:
        from pathcalc.explicit.offered import ExplicitPaths
        from pathcalc.explicit.pathid import Encoding

        ids = self._network.ids
        paths = ExplicitPaths(self._network.topology(dict.fromkeys(UPGRADED, 5)))
        offered = paths.offered(ids["seattle"], Destination.of(ids["new-york"]), Encoding.HASH)
        self._voice.say("\nSeattle's paths to New York", bold=True)
        self._list_paths(
            {"cost": x.cost, "path_id": x.path_id, "routers": list(map(format_address, x.routers))}
            for x in offered
        )

    def tell(self, lab: RunningLab, seconds: float) -> None:
        self._voice.say(
            f"All eleven are up in network namespaces, and converged in {seconds:.0f} s."
        )
        self._paths(lab)
        self._traces(lab)
        self._steering(lab)
        self.facts["recovery"] = escape_loss(lab, TARGET, self._voice)

    def conclude(self, kept: bool, seconds: float) -> None:
        if not kept:
            self._voice.say(f"\nDone in {seconds:.0f} s, and the lab is gone.", bold=True)
            self._voice.say("With --keep it stays up for you to explore.")
            return
        self._voice.say("\nThe lab is still up. As root, try:", bold=True)
        for command in (
            "exec abilene seattle -- manypath show neighbors",
            f"exec abilene seattle -- manypath explain {TARGET}",
            "exec abilene denver -- vtysh -c 'show ip ospf neighbor'",
            "exec abilene sunnyvale -- manypath show status",
            "verify abilene",
            "down abilene",
        ):
            self._voice.say(f"   manypath lab {command}")

    def _paths(self, lab: RunningLab) -> None:
        self._voice.act("OSPF alone gives Seattle one way to New York. manypath offers more")
        paths = self._manypath(lab, "show", "paths", TARGET)["paths"]
        if not paths:
            warnings = lab.node("seattle").ask("status")["warnings"]
            raise UserError(f"seattle offers no paths: {'; '.join(warnings) or 'see its log'}")
        self._list_paths(paths)

    def _traces(self, lab: RunningLab) -> None:
        self._voice.act("Real packets take each path; these are the routers that answered")
        self.facts["traces"] = []
        for number in range(1, len(self.facts["paths"]) + 1):
            trace = self._manypath(lab, "trace", TARGET, "--path", str(number))
            routers = [self._names[router] for router in trace["routers"]]
            if not trace["matches"]:
                raise UserError(f"the probes on path {number} went {' > '.join(routers)}")
            self.facts["traces"].append({"routers": routers, "matches": trace["matches"]})
            self._voice.say(
                f"   {' > '.join(routers[1:])}  {click.style('as promised', fg='green')}"
            )

    def _steering(self, lab: RunningLab) -> None:
        self._voice.act(
            f"A rule in Seattle sends TCP port {STEERED_PORT} south, through Los Angeles"
        )
        self._voice.rule(STEERED_PORT, "{via: [10.255.0.11]}")
        self._voice.say("   Its packets cross in UDP tunnels, which any router forwards.")
        self._voice.say("   The sender is an ordinary program on an ordinary host:")
        ways = [path["routers"] for path in self.facts["paths"]]
        links = [*itertools.pairwise(ways[0]), *itertools.pairwise(ways[-1])]
        carried = []
        for port in (PLAIN_PORT, STEERED_PORT):
            self._voice.prompt("seattle-host", traffic.upload_command(TARGET, port, SIZE))
            before = [traffic.sent(lab, *link) for link in links]
            traffic.upload(lab.node("seattle-host"), lab.node("new-york-host"), TARGET, port, SIZE)
            carried.append([traffic.sent(lab, *x) - n for x, n in zip(links, before, strict=True)])
        rows = list(zip(links, *carried, strict=True))
        self.facts["links"] = [
            {"from": a, "to": b, "plain_bytes": plain, "steered_bytes": steered}
            for (a, b), plain, steered in rows
        ]
        self._voice.say("")
        self._voice.table(
            ("Link counter", f"MB, port {PLAIN_PORT}", f"MB, port {STEERED_PORT}"),
            ((" > ".join(link), *map(_megabytes, counts)) for link, *counts in rows),
        )
        if min(carried[1][len(ways[0]) - 1 :]) < SIZE:
            raise UserError("the steered traffic did not take the southern path")

    def _manypath(self, lab: RunningLab, *words: str) -> Any:
        self._voice.prompt("seattle", " ".join(("manypath", *words)))
        done = lab.node("seattle").run(["manypath", *words, "--json"])
        if done.returncode:
            raise UserError(f"seattle: {failure(done)}")
        return json.loads(done.stdout)

    def _list_paths(self, paths: Iterable[dict[str, Any]]) -> None:
        named = [x | {"routers": [self._names[router] for router in x["routers"]]} for x in paths]
        self.facts["paths"] = named
        rows = ((n, x["cost"], " > ".join(x["routers"])) for n, x in enumerate(named, 1))
        self._voice.table(("Path", "Cost", "Routers"), rows)


def _megabytes(size: int) -> float:
    return round(size / 1e6, 1)
