"""Sets the hops that a trace met beside the daemon's prediction."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from manypath.router.reports.tracer import Hop


def judge(
    plan: Mapping[str, Any], probed: Sequence[Hop], known: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """`plan` and `known` are the daemon's answers to `trace-plan` and `identify`."""
    hops = [asdict(hop) | {"router": None, **known.get(hop.address or "", {})} for hop in probed]
    met = {plan["router_id"]}
    for hop in hops:
        # An address in a router's subnet is the router's own, unless the trace has passed it.
        owner = hop.pop("subnet_of", None)
        hop["router"] = hop["router"] or (None if owner in met else owner)
        met.add(hop["router"])

    seen = [plan["router_id"], *(hop["router"] for hop in hops)]
    ases: list[Any] = list(dict.fromkeys(hop["as"] for hop in hops if hop.get("as")))
    beyond = [number for number in ases if number != plan["as"]]
    candidates = plan["predicted"]
    taken = [
        path
        for path in candidates
        if _follows(seen, path["routers"], path.get("on_some_branches", ()))
        and _keeps_to(beyond, path.get("as_path", ()))
    ]
    # The usual route need not be among the offered paths, so it cannot be wrong.
    matches = True if taken else False if plan["exact"] and candidates else None
    predicted = (taken or candidates)[0] if matches is not None else {}
    return {
        "predicted": predicted.get("routers", []),
        "predicted_ases": predicted.get("as_path", []),
        "carrier": predicted.get("carrier"),
        "landing": predicted.get("landing"),
        "routers": [router for router in seen if router],
        "ases": ases,
        "hops": hops,
        "reached": hops[-1]["reached"],
        "matches": matches,
    }


def _follows(seen: Sequence[str | None], routers: Sequence[str], optional: Collection[str]) -> bool:
    """Whether a trace begins with the path, or with one of its branches.

    A path ends where the packet leaves the area, so the trace may go on. None, a hop that did not
    answer or is no known router, confirms nothing.
    """
    required = [router for router in routers if router not in optional]
    met = [router for router in seen if router not in optional]
    return met[: len(required)] == required


def _keeps_to(seen: Sequence[int], as_path: Sequence[int]) -> bool:
    """An AS may be missing: its routers can be silent, or answer from a neighbour's addresses."""
    ahead = iter(as_path)
    return not as_path or all(number in ahead for number in seen)
