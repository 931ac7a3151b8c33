"""`manypath map`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from manypath.cli.client import ask
from manypath.cli.output import json_option, notice, print_json
from manypath.cli.study.offline import ALGORITHMS, ENCODINGS, k_option, open_network, upgrade_option
from manypath.cli.study.reporting import jobs_option, progress
from manypath.errors import UserError
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Algorithm

if TYPE_CHECKING:
    from manypath.study.network import Network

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
@upgrade_option(
    "A router that runs manypath. Repeat it.  [default: all, or those that a database shows]"
)
@k_option
@click.option("--algorithm", type=click.Choice(ALGORITHMS), help="[default: best]")
@click.option(
    "--encoding",
    type=click.Choice(ENCODINGS),
    help="The kind of PathID.  [default: hash; for a running router, its own]",
)
@click.option("--to", multiple=True, metavar="NAME", help="Only these destinations. Repeat it.")
@click.option("--area", help="Of a running router.  [default: its lowest]")
@click.option("--title", help="The heading.  [default: the name of the file]")
@jobs_option
@json_option
def map_(
    file: str | None,
    output: Path,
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
    """Write a page that shows a network and its paths.

    Without a TOPOLOGY, it is the network of the router that runs here.
    """
    from manypath.study.map.page import render
    from manypath.study.map.tables import Scene
    from manypath.study.workers import Workers, usable_cores

    _check_output(output, file)
    if file is None:
        network, name, opening, own_encoding = _running_router(area)
    elif area is not None:
        raise UserError(f"--area is for a running router; for a file, write {file}@{area}")
    else:
        network, name, opening, own_encoding = open_network(file), Path(file).name, {}, None
    upgrades = network.upgrades(upgrade or (["all"] if network.advertised is None else []), k)
    topology = network.as_running(upgrades, Algorithm[(algorithm or "best").upper()])
    upgraded = [router.id for router in topology.routers if router.upgraded]
    indexed = upgraded if encoding == Encoding.INDEX else []
    if encoding is None and own_encoding == Encoding.INDEX and opening["from"] in network.ids:
        indexed = [network.ids[opening["from"]]]
    if len(to) == 1:
        opening["to"] = to[0]
    jobs = jobs or (usable_cores() if len(upgraded) * len(network.ids) > _FEW_PAIRS else 1)
    with progress("Destinations") as advance:
        scene = Scene(network, topology, frozenset(indexed))
        page = render(scene, title or name, to, opening, Workers(jobs, progress=advance))
    try:
        size = output.write_bytes(page.encode(errors="replace"))
    except OSError as error:
        raise UserError(f"{output}: {error.strerror}") from None
    if as_json:
        print_json({"file": str(output), "routers": len(network.ids), "upgraded": len(upgraded)})
    else:
        counts = f"{len(network.ids):,} routers, {len(upgraded):,} upgraded, {size / 1000:,.0f} kB"
        click.echo(f"Wrote {output}: {counts}.")


def _check_output(output: Path, file: str | None) -> None:
    from manypath.study.files import check_writable
    from manypath.study.readers import split_area

    check_writable(output)
    if file and os.path.realpath(output) == os.path.realpath(split_area(file)[0]):
        raise UserError(f"{output} is the topology itself; give the page another name")


def _running_router(area: str | None) -> tuple["Network", str, dict[str, str], str | None]:
    """Its network, a title, the page's first view, and the router's encoding."""
    from manypath.study.formats.database import read_database
    from manypath.study.network import located

    status = ask("status")
    own = status["router_id"]
    with located(f"router {own}"):
        documents = [ask("database", type=kind) for kind in ("router", "network")]
        network = read_database(documents, area)
    for remark in network.notices:
        notice(remark)
    opening = {"from": own}
    for each in status.get("hop_by_hop", ()):
        if each["area"] == network.area:
            opening["mode"] = each["multipath"]
    title = f"Area {network.area}, seen from {own}"
    return network, title, opening, status.get("paths", {}).get("encoding")
