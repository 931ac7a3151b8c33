"""The shares that `splits` rules give to the paths of a prefix, for `show paths` and `explain`."""

from collections import Counter
from collections.abc import Hashable, Sequence

from fib.entries import Prefix, covers, format_address
from fib.tables import Forward
from manypath.config.steer import SteerRule
from manypath.router.paths.labels import Labels, OfferedPath
from manypath.router.service import Json


def describe_splits(
    labels: Labels, prefix: Prefix, key: Hashable, offers: Sequence[OfferedPath]
) -> list[Json]:
    """One for each rule that splits some traffic to the prefix. `shares` follows the offers."""
    rows = []
    for number, rule, steering in labels.rules_touching(prefix):
        split = steering.splits.get(key)
        if split is None or _is_hidden(rule, prefix, labels.rules[: number - 1]):
            continue
        weights: Counter[Forward] = Counter()
        for choice in steering.choices[key]:
            weights[choice.forward] += choice.weight
        total = weights.total()
        rows.append(
            {
                "rule": number,
                "to": format_address(split.to),
                "shares": [round(weights.pop(x.forward, 0) / total, 4) for x in offers],
                "usual_share": round(weights[Forward()] / total, 4),
                "stale": [
                    {
                        "routers": list(map(format_address, routers)),
                        "share": round(share, 4),
                        "reason": reason,
                    }
                    for routers, share, reason in split.stale
                ],
            }
        )
    return rows


def _is_hidden(rule: SteerRule, prefix: Prefix, earlier: Sequence[SteerRule]) -> bool:
    if rule.match.to is None or covers(rule.match.to, prefix):
        rule = rule.model_copy(update={"match": rule.match.model_copy(update={"to": prefix})})
    return any(other.hides(rule) for other in earlier)
