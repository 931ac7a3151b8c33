"""`manypath explain`."""

import click

from manypath.cli.client import ask
from manypath.cli.output import Row, json_option, print_json, print_table
from manypath.cli.show.router import percent, print_paths, print_routes
from manypath.cli.show.tags import print_tags

_NAMES = {"ospf": "OSPF", "isis": "IS-IS", "bgp": "BGP"}


@click.command()
@click.argument("dest")
@json_option
def explain(dest: str, as_json: bool) -> None:
    """Why traffic to DEST goes where it does, and why each other path or route lost."""
    report = ask("explain", destination=dest)
    if as_json:
        print_json(report)
        return
    click.echo(f"The usual route to {dest}")
    print_routes(report["routes"][:1])
    for used in report["routes"][:1]:
        if used.get("advertisers"):
            click.echo(
                f"It is advertised by {', '.join(used['advertisers'])}, area {used['area']}."
            )
    for route in report["routes"][1:]:
        source = _NAMES.get(route["protocol"], route["protocol"])
        click.echo(f"The {source} route lost: {route['lost']}.")
    if "bgp" in report:
        from manypath.cli.show.bgp import print_explanation

        click.echo()
        print_explanation(report["bgp"])
    click.echo()
    print_paths(report)
    if report["not_offered"]:
        click.echo("\nNot offered")
        print_table(
            ["Cost", "Routers", "Why"],
            [[m["cost"], " ".join(m["routers"]), m["reason"]] for m in report["not_offered"]],
        )
    print_tags(report)
    if report["steer"]:
        click.echo("\nSteer rules, of which the first that matches a packet decides")
        print_table(
            ["Rule", "Matches", "Takes"],
            [[rule["rule"], rule["match"], _outcome(rule, report)] for rule in report["steer"]],
        )


def _outcome(rule: Row, report: Row) -> str:
    if not rule["steered"]:
        return f"the usual route: {rule['reason']}"
    if rule["tag"]:
        return f"tag {rule['tag']}"
    for split in report.get("splits", ()):
        if split["rule"] == rule["rule"]:
            shares = {f"path {n}": share for n, share in enumerate(split["shares"], 1)}
            shares["the usual route"] = split["usual_share"]
            return ", ".join(f"{percent(share)} {way}" for way, share in shares.items() if share)
    numbers = [str(n) for n, path in enumerate(report["paths"], 1) if rule["rule"] in path["rules"]]
    return f"path {', '.join(numbers)}" if numbers else "a path of its own making"
