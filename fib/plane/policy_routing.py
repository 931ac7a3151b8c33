"""Other programs' policy rules whose traffic a `steer` rule would take from them."""

from collections.abc import Iterator, Sequence

from fib.entries import Prefix, covers
from fib.host.settings import name_some
from fib.netlink.rules import ForeignRule
from fib.tables import SteerRule


def overruled(steer: Sequence[SteerRule], policies: Sequence[ForeignRule]) -> Iterator[str]:
    """Only addresses are compared, as a mark or a link cannot be foreseen."""
    for number, rule in enumerate(steer, 1):
        met = [
            str(policy.priority)
            for policy in policies
            if _overlap(rule.match.to, policy.to) and _overlap(rule.match.source, policy.source)
        ]
        if met and rule.choices:
            yield (
                f"steer rule {number} overrides the policy routing of `ip rule` {name_some(met)} "
                "for packets that match both; narrow its `to` or `from` if that is not meant"
            )


def _overlap(one: Prefix | None, other: Prefix | None) -> bool:
    return one is None or other is None or covers(one, other) or covers(other, one)
