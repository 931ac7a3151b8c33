"""Commands that compute from a topology file what routers would do. They need no root."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.output import Row, json_option, notice, print_json, print_table
from manypath.errors import UserError
from pathcalc.explicit.pathid import Encoding
from pathcalc.hops.schemes import Mode, Rule
from pathcalc.topology import MAX_K, Algorithm, Destination

if TYPE_CHECKING:
    from manypath.study.balance.loads import Rates
    from manypath.study.network import Network

ALGORITHMS = {algorithm.name.lower(): algorithm for algorithm in Algorithm}
ENCODINGS = [encoding.value for encoding in Encoding]

topology_argument = click.argument("file", metavar="TOPOLOGY")
k_option = click.option(
    "-k",
    type=click.IntRange(0, MAX_K),
    default=5,
    show_default=True,
    help="The k of routers that are given none of their own.",
)


def upgrade_option(help: str) -> Callable[[Any], Any]:
    return click.option("--upgrade", multiple=True, metavar="NAME[=K]", help=help)


def open_network(file: str) -> "Network":
    from manypath.study.readers import load

    network = load(file)
    for remark in network.notices:
        notice(f"{file}: {remark}")
    return network


def open_demands(file: str, network: "Network") -> "Rates":
    from manypath.study.demands.readers import load_demands

    demands = load_demands(file, network)
    for remark in demands.notices:
        notice(f"{file}: {remark}")
    return demands.rates


def check_output(output: Path, what: str, file: str | None, others: Iterable[str | Path]) -> None:
    from manypath.study.files import check_writable
    from manypath.study.readers import split_area

    check_writable(output)
    if file and os.path.realpath(output) == os.path.realpath(split_area(file)[0]):
        raise UserError(f"{output} is the topology itself; give the {what} another name")
    if os.path.realpath(output) in map(os.path.realpath, others):
        raise UserError(f"{output} is one of the files to read; give the {what} another name")


@click.command()
@topology_argument
@click.option("--from", "source", required=True, metavar="NAME", help="Always upgraded.")
@click.option("--to", "target", required=True, metavar="NAME", help="The destination router.")
@upgrade_option("A router that runs manypath; the others are legacy. Repeat it.  [default: all]")
@k_option
@click.option(
    "--algorithm",
    multiple=True,
    metavar="[NAME=]ALGORITHM",
    help=f"{', '.join(ALGORITHMS)}; for all routers, or for one.  [default: best]",
)
@click.option(
    "--encoding",
    type=click.Choice(ENCODINGS),
    default=Encoding.HASH.value,
    show_default=True,
    help="The kind of PathID.",
)
@click.option("--via", multiple=True, metavar="NAME", help="Only paths that always pass it.")
@click.option("--avoid", multiple=True, metavar="NAME", help="Only paths that never pass it.")
@click.option("--why", is_flag=True, help="Also list the shortest paths that are not offered.")
@json_option
def paths(
    file: str,
    source: str,
    target: str,
    upgrade: tuple[str, ...],
    k: int,
    algorithm: tuple[str, ...],
    encoding: str,
    via: tuple[str, ...],
    avoid: tuple[str, ...],
    why: bool,
    as_json: bool,
) -> None:
    """List the explicit paths that one router would offer to another."""
    from manypath.study.offered import describe
    from pathcalc.explicit.near_misses import near_misses
    from pathcalc.explicit.offered import ExplicitPaths

    network = open_network(file)
    start, destination = network.id_of(source), Destination.of(network.id_of(target))
    if source == target:
        raise UserError(f"--from and --to are both {source}")
    upgrades = {source: k} | network.upgrades(upgrade or ["all"], k)
    topology = network.topology(upgrades, *_algorithms(network, algorithm))
    wanted = [network.id_of(name) for name in via], [network.id_of(name) for name in avoid]
    offered = ExplicitPaths(topology).offered(start, destination, Encoding(encoding))
    document = {"paths": [describe(network, path) for path in offered if path.satisfies(*wanted)]}
    if why or not offered:
        document["not_offered"] = [
            {
                "routers": [network.names[router] for router in miss.routers],
                "cost": network.in_file_units(miss.cost),
                "reason": f"{network.names[miss.router]} {miss.reason}",
            }
            for miss in near_misses(topology, start, destination, Encoding(encoding))
        ]
    if as_json:
        print_json(document)
    elif offered or document["not_offered"]:
        _print_paths(document, "satisfies --via and --avoid" if offered else "is offered")
    else:
        click.echo(f"{source} cannot reach {target}.")


def _algorithms(network: "Network", specs: Iterable[str]) -> tuple[Algorithm, dict[str, int]]:
    common = Algorithm.BEST
    own: dict[str, int] = {}
    for spec in specs:
        name, _, word = spec.rpartition("=")
        if word not in ALGORITHMS:
            raise UserError(f"--algorithm {spec}: choose from {', '.join(ALGORITHMS)}")
        if name:
            network.id_of(name)
            own[name] = ALGORITHMS[word]
        else:
            common = ALGORITHMS[word]
    return common, own


def _print_paths(document: dict[str, list[Row]], lack: str) -> None:
    rows = [
        (number, row["cost"], row["path_id"], row["next_path_id"], _routers(row))
        for number, row in enumerate(document["paths"], 1)
    ]
    print_table(("Path", "Cost", "PathID", "Next PathID", "Routers"), rows, f"No path {lack}.")
    if misses := document.get("not_offered"):
        click.echo()
        table = [(row["cost"], _routers(row), row["reason"]) for row in misses]
        print_table(("Cost", "Not offered", "Because"), table)


def _routers(row: Row) -> str:
    text = " > ".join(row["routers"])
    if row.get("loose"):
        text += f" (loose: only some flows pass {', '.join(row['on_some_branches'])})"
    return text


@click.command("next-hops")
@topology_argument
@click.option("--to", "target", required=True, metavar="NAME", help="The destination router.")
@click.option(
    "--scheme",
    type=click.Choice([scheme.value for scheme in (*Mode, *Rule) if scheme != Rule.OFF]),
    default=Mode.ECMP.value,
    show_default=True,
    help="A multipath mode or a deflection rule, which every router runs.",
)
@click.option("--tag", type=click.IntRange(1, 0xFFFF), help="With a rule: show what it picks.")
@json_option
def next_hops(file: str, target: str, scheme: str, tag: int | None, as_json: bool) -> None:
    """List every router's next hops toward one router."""
    from manypath.study.next_hops import mode_rows, rule_rows

    network = open_network(file)
    columns = {"Router": "router", "Next hops": "via"}
    if scheme in tuple(Rule):
        rows = list(rule_rows(network, target, Rule(scheme), tag))
        columns = {"Router": "router", "From": "from", "Next hops, in tag order": "members"}
        columns |= {f"Tag {tag}": "chosen"} if tag else {}
    elif tag:
        raise UserError(f"--tag needs a deflection rule, and {scheme} is a multipath mode")
    else:
        rows = list(mode_rows(network, target, Mode(scheme)))
    if as_json:
        print_json({"next_hops": rows})
    else:
        print_table(list(columns), ([row[key] for key in columns.values()] for row in rows))
