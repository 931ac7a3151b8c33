"""`show interfaces`, `show database`, and OSPF's part of `show neighbors`."""

from collections.abc import Iterator
from typing import Any

import click

from manypath.cli.client import ask
from manypath.cli.output import Row, json_option, print_json, print_table
from manypath.cli.show.isis import print_database, print_interfaces

_LSA_TYPES = ("router", "network", "summary", "asbr-summary", "external", "nssa", "opaque")


@click.command()
@json_option
def interfaces(as_json: bool) -> None:
    """OSPF or IS-IS interfaces, and why any is down."""
    document = ask("interfaces")
    if as_json:
        print_json(document)
        return
    rows = document["interfaces"]
    if any(row.get("protocol") == "isis" for row in rows):
        print_interfaces(rows)
        return
    print_table(
        ("Interface", "Area", "Address", "State", "Cost", "Hello/dead", "Adjacent", "Auth", "Note"),
        (
            (
                *(row[key] for key in ("name", "area", "address", "state", "cost")),
                *_hello_columns(row),
                row["problem"] or ", ".join(_interface_notes(row)),
            )
            for row in rows
        ),
        empty="No OSPF interface is configured.",
    )


def _hello_columns(row: Row) -> tuple[str | None, ...]:
    if row["state"] in ("passive", "loopback"):
        return None, None, None
    timers = None if row["hello"] is None else f"{row['hello']}/{row['dead']}"
    return timers, f"{row['adjacent']} of {row['neighbors']}", row["authentication"]


def _interface_notes(row: Row) -> Iterator[str]:
    if row["unnumbered"]:
        yield "unnumbered"
    if row["peer"]:
        yield f"peer {row['peer']}"
    if row["dr"] and row["state"] != "dr":
        yield f"DR {row['dr']}"
    for cause, count in row["dropped"].items():
        yield f"{count} dropped ({cause})"


def print_neighbors(rows: list[Row]) -> None:
    print_table(
        ("Router ID", "Interface", "Address", "Area", "State", "Role", "For", "Dead in", "Note"),
        (
            (
                *(row[x] for x in ("router_id", "interface", "address", "area", "state", "role")),
                _duration(row["seconds_in_state"]),
                _duration(row["dead_in"]),
                "restarting gracefully" if row["restarting"] else row["problem"] or "",
            )
            for row in rows
        ),
        empty="No OSPF neighbours.",
    )


def _duration(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds // size:.0f} {unit}"
    return f"{seconds:.0f} s"


@click.command()
@click.option("--area", help="Only this area, or this level of IS-IS.")
@click.option("--type", "kind", type=click.Choice(_LSA_TYPES), help="Only LSAs of this type.")
@click.option("--router", metavar="ID", help="Only what this router advertises.")
@click.option("--links", is_flag=True, help="List the links of each router-LSA or LSP.")
@json_option
def database(
    area: str | None, kind: str | None, router: str | None, links: bool, as_json: bool
) -> None:
    """The link-state database."""
    document = ask("database", area=area, type=kind, router=router)
    if as_json:
        print_json(document)
        return
    if "lsps" in document:
        print_database(document["lsps"], links)
        return
    print_table(
        ("Area", "Type", "ID", "Router", "Age", "Sequence", "Contents"),
        (line for lsa in document["lsas"] for line in _lines(lsa, links)),
        empty="No LSAs.",
    )


def _lines(lsa: Row, links: bool) -> Iterator[tuple[Any, ...]]:
    header = (lsa[key] for key in ("area", "type", "id", "router", "age"))
    yield *header, f"{lsa['sequence']:#010x}", ", ".join(_contents(lsa))
    for link in lsa.get("links", ()) if links else ():
        text = f"  {link['type']} {link['id']} {link['data']} cost {link['metric']}"
        yield "", "", "", "", None, "", text
    for link in lsa.get("settings_links", ()) if links else ():
        yield "", "", "", "", None, "", f"  settings {link['id']} {link['data']}"


def _contents(lsa: Row) -> Iterator[str]:
    if "links" in lsa:
        yield f"{len(lsa['links'])} link{'s' * (len(lsa['links']) != 1)}"
        yield from (role for role in ("border", "boundary") if lsa[role])
        if lsa["upgraded"]:
            yield f"upgraded: k={lsa['k']} {lsa['algorithm']}"
    if "prefix" in lsa:
        yield lsa["prefix"]
    if "routers" in lsa:
        yield f"{len(lsa['routers'])} routers"
    if "metric_type" in lsa:
        yield f"type {lsa['metric_type']}"
    for key in ("metric", "forwarding", "tag", "interface", "link", "grace_period"):
        if lsa.get(key) or (key == "metric" and key in lsa):
            yield f"{key.replace('_', ' ')} {lsa[key]}"
    if "bandwidth" in lsa:
        yield f"{lsa['bandwidth'] / 1e6:g} Mbit/s"
    if settings := lsa.get("settings") or lsa.get("link_settings"):
        rule = settings["deflection_rule"]
        yield f"multipath {settings['multipath']}"
        yield f"deflection rule {rule}" if rule else "no deflection"
    if lsa.get("accepts_tunnels"):
        yield "accepts tunnels"
