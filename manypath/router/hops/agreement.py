"""This router's hop-by-hop settings, and what of them is in effect."""

from collections.abc import Iterator, Sequence

from fib.entries import format_address
from manypath.config.model import Config
from manypath.router.service import Json
from pathcalc.hops.schemes import Agreement, Mode, Settings, numbered_rule

NAMED = 3  # of the routers that are in a setting's way, how many a warning names


def configured(config: Config) -> Settings:
    if not (own := config.deflection):
        return Settings(Mode(config.multipath))
    rule = numbered_rule(own.rule, own.variant == "node")
    return Settings(Mode(config.multipath), rule, own.ip_id)


def describe(area: str, agreement: Agreement) -> Json:
    return {
        "area": area,
        "multipath": agreement.mode.value,
        "deflection": agreement.rule.value,
        "in_the_way": [
            {"setting": x.setting.value, "router": format_address(x.router), "reason": x.reason}
            for x in agreement.obstacles
        ],
    }


def held_back(area: str, agreement: Agreement) -> Iterator[str]:
    """A warning for each setting that is not in effect."""
    for setting in dict.fromkeys(obstacle.setting for obstacle in agreement.obstacles):
        found = [x for x in agreement.obstacles if x.setting == setting]
        reasons = [f"{format_address(x.router)} {x.reason}" for x in found[:NAMED]]
        reasons += [f"{len(found) - NAMED} more routers are in the way"] if found[NAMED:] else []
        instead = agreement.mode if isinstance(setting, Mode) else agreement.rule
        yield f"area {area} runs {instead}, not {setting}: {'; '.join(reasons)}"


def drains_ignored(area: str, agreement: Agreement, blind: Sequence[int]) -> Iterator[str]:
    """`mara-spe` needs no warning, as it always has the shortest paths to turn to."""
    if blind and agreement.mode.is_mara and not agreement.mode.extends_ecmp:
        yield (
            f"area {area}: {agreement.mode} may still use drained links, "
            f"as {format_address(blind[0])} runs a release that does not avoid them"
        )
