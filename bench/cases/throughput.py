"""Many TCP flows across the shipped lab `mara`, with manypath or FRR at its two ends.

tbf holds each of the four paths to 10 Mbit/s. The figure is what iperf3's server received. FRR gets
the same interfaces, costs and per-flow hashing, but uses only the one shortest path.
"""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from bench.live.machine import require_labs
from bench.measure import Comparison, Sample, Target, compare
from manypath.config.document import read_document
from manypath.lab.draft import FILE_NAME, Draft, DraftNode, dump_yaml
from manypath.lab.model import Role
from tests.labs.harness import LiveLab, Port, frr_config, start, wait_for

ENDS = ("west", "east")
FLOWS = 32
SECONDS = 5


def run(scale: float, rounds: int | None) -> Iterator[Comparison]:
    require_labs()
    with start("mara") as ours, start("mara", edit=_with_frr) as theirs:
        yield compare(
            f"{FLOWS} TCP flows for {SECONDS} s over four 10 Mbit/s paths of unequal cost",
            {
                "mara-spe": partial(_in_mode, ours, "mara-spe"),
                "downhill": partial(_in_mode, ours, "downhill"),
                "frr": partial(_iperf, theirs),
            },
            [Target("mbit_s", "frr", at_least=2, side=mode) for mode in ("mara-spe", "downhill")],
            rounds or 3,
        )


def _with_frr(folder: Path) -> None:
    """Put FRR, with the same interfaces and costs, in the place of each manypath router."""
    lab = _read(folder / FILE_NAME)
    (folder / FILE_NAME).unlink()
    draft = Draft()
    for name in ENDS:
        config = _read(folder / name / "manypath.yaml")
        interfaces = config["ospf"]["interfaces"].items()
        ports = [Port(port, each["cost"]) for port, each in interfaces if "cost" in each]
        text = frr_config(config["router-id"], ports, config["trust-labels"][0])
        draft.nodes[name] = DraftNode(Role.FRR, text)
    for name, node in _read(draft.write(folder))["topology"]["nodes"].items():
        lab["topology"]["nodes"][name] |= node
    (folder / FILE_NAME).write_text(dump_yaml(lab))


def _read(file: Path) -> Any:
    return json.loads(json.dumps(read_document(file).value))


def _in_mode(lab: LiveLab, mode: str) -> Sample:
    for name in ENDS:
        lab[name].configure(multipath=mode)
    lab.converge()
    return _iperf(lab)


def _iperf(lab: LiveLab) -> Sample:
    receiver = lab["east-host"]
    server = receiver.spawn("iperf3 --server --one-off")
    wait_for(lambda: receiver.run("ss -Htln sport = 5201"), "iperf3 to listen")
    command = f"iperf3 --json --client {receiver.address()} --parallel {FLOWS} --time {SECONDS}"
    end = lab["west-host"].json(command)["end"]
    server.communicate()
    return Sample({"mbit_s": end["sum_received"]["bits_per_second"] / 1e6}, len(end["streams"]))
