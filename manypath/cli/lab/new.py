"""`manypath lab new`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from manypath.cli.output import json_option, notice, print_json, print_table
from manypath.cli.study.offline import (
    ALGORITHMS,
    ENCODINGS,
    k_option,
    open_network,
    topology_argument,
    upgrade_option,
)
from manypath.errors import UserError
from pathcalc.hops.schemes import Mode

if TYPE_CHECKING:
    from manypath.study.network import Network

_DEFLECTION: dict[str, Any] = {
    "off": False,
    "1": {"rule": 1},
    "2": {"rule": 2},
    "3": {"rule": 3},
}


@click.command()
@topology_argument
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@upgrade_option("A router that runs manypath, or `all`.")
@click.option(
    "--beside",
    multiple=True,
    metavar="NAME[=K]",
    help="A router that keeps FRR or BIRD and runs manypath beside it, or `all`.",
)
@click.option(
    "--protocol",
    type=click.Choice(["ospf", "isis"]),
    default="ospf",
    show_default=True,
    help="Under isis every router runs FRR, and manypath runs beside it.",
)
@click.option(
    "--splits",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="From `manypath balance`: its routers are upgraded, and apply it.",
)
@click.option(
    "--legacy",
    type=click.Choice(["frr", "bird", "mixed"]),
    default="mixed",
    show_default=True,
    help="The suite of the routers that have one; mixed takes turns.",
)
@click.option("--host", multiple=True, metavar="NAME", help="A legacy router that gets a host too.")
@k_option
@click.option("--algorithm", type=click.Choice(ALGORITHMS))
@click.option("--encoding", type=click.Choice(ENCODINGS))
@click.option(
    "--carrier",
    type=click.Choice(["udp", "option"]),
    help="How labels travel.  [default: udp, or option with --encoding index]",
)
@click.option("--multipath", type=click.Choice([x.value for x in Mode]))
@click.option("--deflection", type=click.Choice(list(_DEFLECTION)), help="The rule.")
@click.option("--hello", type=click.IntRange(1, 16383), default=1, show_default=True)
@click.option("--dead", type=click.IntRange(2, 65535), help="[default: four hellos]")
@click.option("--mtu", type=click.IntRange(576, 65535), default=1500, show_default=True)
@click.option("--name", help="The lab's name.  [default: that of DIR]")
@click.option("--force", is_flag=True, help="Overwrite files in DIR.")
@json_option
def new(
    file: str,
    folder: Path,
    upgrade: tuple[str, ...],
    beside: tuple[str, ...],
    protocol: str,
    splits: Path | None,
    legacy: str,
    host: tuple[str, ...],
    k: int,
    algorithm: str | None,
    encoding: str | None,
    carrier: str | None,
    multipath: str | None,
    deflection: str | None,
    hello: int,
    dead: int | None,
    mtu: int,
    name: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Write DIR/lab.clab.yml and every router's config, from a topology."""
    from fib.entries import format_address
    from manypath.lab.generate import Options, generate, node_names, with_splits
    from manypath.splits import read_splits

    network = open_network(file)
    for router in host:
        network.id_of(router)
    if dead is not None and dead <= hello:
        raise UserError("--dead must be longer than --hello")
    own, hosts = _upgraded(network, upgrade, beside, k)
    options = Options(
        own | hosts,
        legacy,
        paths=_given(algorithm=algorithm, encoding=encoding),
        settings=_given(multipath=multipath, deflection=_DEFLECTION.get(deflection or "")),
        hosts=host,
        hello=hello,
        dead=dead or 4 * hello,
        mtu=mtu,
        carrier=carrier or ("option" if encoding == "index" else "udp"),
        beside=hosts,
        protocol=protocol,
    )
    if splits:
        if algorithm not in (None, "best"):
            notice(
                f"Splits are made for the algorithm best; {algorithm} may not offer their paths."
            )
        options = with_splits(options, network, read_splits(splits), k)
    draft = generate(name or folder.resolve().name, network, options)
    written = draft.write(folder, force)
    if not options.upgrades:
        notice("No router runs manypath; choose some with --beside NAME or --upgrade NAME.")
    rows = [
        {
            "node": node,
            "router": router,
            "runs": draft.nodes[node].role.caption(bool(draft.nodes[node].beside)),
            "router_id": format_address(network.ids[router]),
            "host": f"{node}-host" if f"{node}-host" in draft.nodes else None,
        }
        for router, node in node_names(network).items()
    ]
    if as_json:
        print_json({"file": str(written), "routers": rows})
        return
    columns = {"Node": "node", "Runs": "runs", "Router ID": "router_id", "Host": "host"}
    print_table(list(columns), ([row[key] for key in columns.values()] for row in rows))
    click.echo(f"\nWrote {written}. Next: sudo manypath lab up {written}")


def _upgraded(
    network: "Network", upgrade: tuple[str, ...], beside: tuple[str, ...], k: int
) -> tuple[dict[str, int], dict[str, int]]:
    """The k of the routers without a suite, and of those with one. A name wins over `all`."""
    own, hosts = network.upgrades(upgrade, k), network.upgrades(beside, k, "--beside")
    named_own, named_hosts = (
        network.upgrades(x for x in specs if "all" in network.ids or x.split("=")[0] != "all")
        for specs in (upgrade, beside)
    )
    for name in own.keys() & hosts.keys():
        if (name in named_own) == (name in named_hosts):
            twice = name if name in named_own else "all"
            raise UserError(f"--upgrade and --beside both name {twice}; a router runs one way")
        del (hosts if name in named_own else own)[name]
    return own, hosts


def _given(**settings: Any) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}
