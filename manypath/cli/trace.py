"""`manypath trace`."""

from dataclasses import asdict
from typing import Any

import click

from manypath.cli.client import ask
from manypath.cli.output import json_option, print_json, print_table
from manypath.errors import UserError


@click.command()
@click.argument("dest")
@click.option("--path", type=click.IntRange(1), metavar="N", help="Path N of `show paths DEST`.")
@click.option("--tag", type=click.IntRange(0, 65535), metavar="T", help="A deflection tag.")
@json_option
def trace(dest: str, path: int | None, tag: int | None, as_json: bool) -> None:
    """Send real probes to DEST, and show their way beside the predicted one.

    With neither option they travel as any UDP flow of this router does. Exits with 1 if they do
    not arrive, or leave the predicted path.
    """
    from manypath.router import tracer
    from manypath.router.prediction import follows

    if path is not None and tag is not None:
        raise UserError("give --path or --tag, not both")
    plan = ask("trace-plan", destination=dest, path=path, tag=tag)
    hops = [asdict(hop) for hop in tracer.trace(plan["address"], bytes.fromhex(plan["options"]))]
    known = ask("identify", addresses=[hop["address"] for hop in hops if hop["address"]])
    hops = [hop | {"router": None} | known.get(hop["address"], {}) for hop in hops]
    met = {plan["router_id"]}
    for hop in hops:
        # An address in a router's subnet is the router's own, unless the trace has passed it.
        owner = hop.pop("subnet_of", None)
        hop["router"] = hop["router"] or (None if owner in met else owner)
        met.add(hop["router"])

    seen = [plan["router_id"], *(hop["router"] for hop in hops)]
    candidates = plan["predicted"]
    taken = [p for p in candidates if follows(seen, p["routers"], p.get("optional", ()))]
    # The usual route need not be among the offered paths, so it cannot be wrong.
    matches = True if taken else False if plan["exact"] and candidates else None
    predicted = (taken or candidates)[0] if matches is not None else {"routers": []}
    report = {
        "destination": plan["address"],
        "path": path,
        "tag": tag,
        "predicted": predicted["routers"],
        "routers": [router for router in seen if router],
        "ases": list(dict.fromkeys(hop["as"] for hop in hops if hop.get("as"))),
        "hops": hops,
        "reached": hops[-1]["reached"],
        "matches": matches,
    }
    if as_json:
        print_json(report)
    else:
        _print(report, plan["by"])
    if not report["reached"] or matches is False:
        raise click.exceptions.Exit(1)


def _print(report: dict[str, Any], by: str) -> None:
    click.echo(f"To {report['destination']} by {by}")
    predicted = dict(enumerate(report["predicted"]))
    with_ases = bool(report["ases"])
    print_table(
        ["Hop", "Address", "Router", "Predicted", "RTT ms", *["AS"] * with_ases],
        [
            [
                *(hop["ttl"], hop["address"] or "*", hop["router"], predicted.get(hop["ttl"])),
                *(hop["rtt_ms"], *[hop.get("as")] * with_ases),
            ]
            for hop in report["hops"]
        ],
    )
    if with_ases:
        click.echo(f"ASes passed: {' '.join(map(str, report['ases']))}")
    arrival = "The probes arrived" if report["reached"] else "The probes did not arrive"
    verdicts = {
        True: "; they took the predicted path",
        False: "; they were not seen to take the predicted path",
        None: "",
    }
    click.echo(f"{arrival}{verdicts[report['matches']]}.")
