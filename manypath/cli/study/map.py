"""`manypath map`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from fib.entries import parse_address
from manypath.cli.client import ask
from manypath.cli.output import json_option, notice, print_json
from manypath.cli.study.offline import (
    ALGORITHMS,
    ENCODINGS,
    check_output,
    k_option,
    open_demands,
    open_network,
    upgrade_option,
)
from manypath.cli.study.reporting import jobs_option, progress
from manypath.errors import UserError
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Algorithm, RouterId

if TYPE_CHECKING:
    from manypath.study.balance.loads import Rates
    from manypath.study.network import Network
    from pathcalc.balance.splits import Splits

_FEW_PAIRS = 20_000  # with no more, starting processes takes longer than it saves


@click.command("map")
@click.argument("file", metavar="[TOPOLOGY]", required=False)
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="FILE.html",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The page to write.",
)
@click.option(
    "--demands",
    multiple=True,
    metavar="FILE",
    help="Colour the links by the load of this traffic. Repeat it.",
)
@click.option(
    "--splits",
    "splits_path",
    metavar="SPLITS.json",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also show the loads with these splits, from `balance`.",
)
@upgrade_option(
    "A router that runs manypath. Repeat it.  "
    "[default: those that a database or the splits show; else all, or none with --demands]"
)
@k_option
@click.option("--algorithm", type=click.Choice(ALGORITHMS), help="[default: best]")
@click.option(
    "--encoding",
    type=click.Choice(ENCODINGS),
    help="The kind of PathID.  [default: hash; for a running router, its own]",
)
@click.option("--to", multiple=True, metavar="NAME", help="Only these destinations. Repeat it.")
@click.option("--area", help="Of a running router.  [default: its lowest, or level 2]")
@click.option("--title", help="The heading.  [default: the name of the file]")
@jobs_option
@json_option
def map_(
    file: str | None,
    output: Path,
    demands: tuple[str, ...],
    splits_path: Path | None,
    upgrade: tuple[str, ...],
    k: int,
    algorithm: str | None,
    encoding: str | None,
    to: tuple[str, ...],
    area: str | None,
    title: str | None,
    jobs: int | None,
    as_json: bool,
) -> None:
    """Write a page that shows a network, its paths and its loads.

    Without a TOPOLOGY, it is the network of the router that runs here.
    """
    from manypath.study.map.loads import Loads
    from manypath.study.map.page import render
    from manypath.study.map.tables import Scene
    from manypath.study.workers import Workers, usable_cores

    if splits_path and not demands:
        raise UserError("--splits needs --demands, the traffic to split")
    if demands and file is None:
        raise UserError("--demands needs a TOPOLOGY, as a running router knows no capacities")
    check_output(output, "page", file, [*demands, *filter(None, [splits_path])])
    if file is None:
        network, name, opening, own_encoding = _running_router(area)
    elif area is not None:
        raise UserError(f"--area is for a running router; for a file, write {file}@{area}")
    else:
        network, name, opening, own_encoding = open_network(file), Path(file).name, {}, None
    everyone = network.advertised is None and not demands
    upgrades = network.upgrades(upgrade or (["all"] if everyone else []), k)
    matrices = _open_demands(demands, network, str(file))
    splits = None
    if splits_path:
        splits, needed = _open_splits(splits_path, network, k)
        with_own_k = [spec for spec in upgrade if spec not in network.ids and "=" in spec]
        upgrades |= needed | network.upgrades(with_own_k)
    topology = network.as_running(upgrades, Algorithm[(algorithm or "best").upper()])
    upgraded = [router.id for router in topology.routers if router.upgraded]
    indexed = upgraded if encoding == Encoding.INDEX else []
    if encoding is None and own_encoding == Encoding.INDEX and opening["from"] in network.ids:
        indexed = [network.ids[opening["from"]]]
    if len(to) == 1:
        opening["to"] = to[0]
    jobs = jobs or (usable_cores() if len(upgraded) * len(network.ids) > _FEW_PAIRS else 1)
    scene = Scene(network, topology, frozenset(indexed))
    loads = Loads.of(scene, matrices, splits) if matrices else None
    if loads and loads.stale:
        notice(f"{splits_path}: {_not_on_offer(loads.stale, network)}")
    with progress("Destinations") as advance:
        page = render(scene, title or name, to, opening, Workers(jobs, progress=advance), loads)
    try:
        size = output.write_bytes(page.encode(errors="replace"))
    except OSError as error:
        raise UserError(f"{output}: {error.strerror}") from None
    if as_json:
        print_json({"file": str(output), "routers": len(network.ids), "upgraded": len(upgraded)})
    else:
        counts = f"{len(network.ids):,} routers, {len(upgraded):,} upgraded, {size / 1000:,.0f} kB"
        click.echo(f"Wrote {output}: {counts}.")
        if loads and not splits_path:
            click.echo(
                "It shows shortest paths' loads. Add --splits, from `balance -o`, to compare."
            )


def _open_demands(
    files: Sequence[str], network: "Network", topology: str
) -> list[tuple[str, "Rates"]]:
    """Each matrix, with the name that the page gives it."""
    from manypath.study.balance.loads import check_capacities
    from manypath.study.network import located

    if files:
        with located(topology):
            check_capacities(network)
    distinct = len({Path(file).name for file in files}) == len(files)
    return [(Path(file).name if distinct else file, open_demands(file, network)) for file in files]


def _open_splits(path: Path, network: "Network", k: int) -> tuple["Splits", dict[str, int]]:
    """The splits, and the k of each router that they need upgraded."""
    from manypath.splits import read_splits

    found = read_splits(path)
    try:
        found = found.renumbered(network.ids)
    except UserError as error:
        raise UserError(f"{path}: {error}") from None
    return found.splits, {network.names[router]: k for router, _ in found.splits} | dict(found.k)


def _not_on_offer(paths: Sequence[Sequence[RouterId]], network: "Network") -> str:
    first = " ".join(network.names[router] for router in paths[0])
    if len(paths) == 1:
        return f"the path {first!r} is not on offer, so its share takes the usual route"
    some = f"{len(paths):,} paths, such as {first!r},"
    return f"{some} are not on offer, so their shares take the usual route"


def _running_router(area: str | None) -> tuple["Network", str, dict[str, str], str | None]:
    """Its network, a title, the page's first view, and the router's encoding."""
    from manypath.study.formats.database import read_database
    from manypath.study.formats.isis import read_isis
    from manypath.study.formats.isis_dumps import json_listings
    from manypath.study.network import located

    status = ask("status")
    own = status["router_id"]
    with located(f"router {own}"):
        if "isis" in status:
            network = read_isis(json_listings([ask("database")]), {}, area)
        else:
            documents = [ask("database", type=kind) for kind in ("router", "network")]
            network = read_database(documents, area)
    own = network.names.get(parse_address(own), own)
    for remark in network.notices:
        notice(remark)
    opening = {"from": own}
    for each in status.get("hop_by_hop", ()):
        if each["area"] == network.area:
            opening["mode"] = each["multipath"]
    title = f"{'IS-IS' if 'isis' in status else 'Area'} {network.area}, seen from {own}"
    return network, title, opening, status.get("paths", {}).get("encoding")
