"""`manypath trace`."""

import click

from manypath.cli.client import ask
from manypath.cli.output import Row, describe_carrier, json_option, print_json, print_table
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
    from manypath.router.reports import tracer
    from manypath.router.reports.trace_report import judge

    if path is not None and tag is not None:
        raise UserError("give --path or --tag, not both")
    plan = ask("trace-plan", destination=dest, path=path, tag=tag)
    hops = list(tracer.trace(plan["address"], bytes.fromhex(plan["options"])))
    known = ask("identify", addresses=[hop.address for hop in hops if hop.address])
    report = {"destination": plan["address"], "path": path, "tag": tag} | judge(plan, hops, known)
    if as_json:
        print_json(report)
    else:
        _print(report, plan)
    if not report["reached"] or report["matches"] is False:
        raise click.exceptions.Exit(1)


def _print(report: Row, plan: Row) -> None:
    carried = plan.get("carrier") == "udp" and describe_carrier(report)
    how = f", carried by {carried}" if carried else ""
    click.echo(f"To {report['destination']} by {plan['by']}{how}")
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
    if report["predicted_ases"]:
        click.echo(f"ASes predicted: {' '.join(map(str, report['predicted_ases']))}")
    if (last := report["hops"][-1])["unreachable"]:
        click.echo(f"{last['address']} reports that the destination cannot be reached.")
    if last["send_error"]:
        click.echo(f"This router could not send the probes: {last['send_error']}.")
    arrival = "The probes arrived" if report["reached"] else "The probes did not arrive"
    verdicts = {
        True: "; they took the predicted path",
        False: "; they were not seen to take the predicted path",
        None: "",
    }
    click.echo(f"{arrival}{verdicts[report['matches']]}.")
