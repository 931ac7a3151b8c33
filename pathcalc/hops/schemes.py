"""The hop-by-hop schemes by name, and which may run side by side. Plain data, without numpy."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass, replace

from pathcalc.topology import RouterId, Topology


class Mode(enum.StrEnum):
    """How untagged traffic is spread."""

    ECMP = "ecmp"
    DOWNHILL = "downhill"
    MARA_SPE = "mara-spe"
    MARA_MC = "mara-mc"
    MARA_MMMF = "mara-mmmf"

    @property
    def is_mara(self) -> bool:
        return self not in (Mode.ECMP, Mode.DOWNHILL)

    @property
    def extends_ecmp(self) -> bool:
        """Whether it adds to the shortest paths, so that a packet may change between the two."""
        return self in (Mode.DOWNHILL, Mode.MARA_SPE)


class Rule(enum.StrEnum):
    """Which neighbours a tag chooses among."""

    OFF = "off"
    ONE = "rule1"
    TWO = "rule2"
    THREE = "rule3"
    THREE_NODE = "rule3-node"


def numbered_rule(number: int, node_variant: bool) -> Rule | None:
    """A rule as configs and routers give it, where 0 is off. None if this release has no such."""
    rules = (Rule.OFF, Rule.ONE, Rule.TWO, Rule.THREE_NODE if node_variant else Rule.THREE)
    return rules[number] if number < len(rules) else None


@dataclass(frozen=True, slots=True)
class Settings:
    """A router's hop-by-hop settings. None is a mode or rule that this release does not know."""

    mode: Mode | None = Mode.ECMP
    rule: Rule | None = Rule.OFF
    ip_id: bool = False
    avoids_drained: bool = True  # the first release takes a drained link like any other


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Why a setting is not in effect."""

    setting: Mode | Rule
    router: RouterId
    reason: str  # a sentence about the router, without its subject


@dataclass(frozen=True, slots=True)
class Agreement:
    """What a router may run in one area."""

    mode: Mode
    rule: Rule
    obstacles: tuple[Obstacle, ...] = ()


_UNHEARD = (
    "has no Router Information LSA here, which the area needs while it has a router of an earlier "
    "release (FRR floods those only with `capability opaque`)"
)


def agree(topology: Topology, router: RouterId, named: Mapping[RouterId, Settings]) -> Agreement:
    """What the router may run of what it names. `named` holds the settings of all who said.

    The test is the same seen from either side, so routers with one database reach one verdict.
    """
    own = named[router]
    mode, rule = own.mode or Mode.ECMP, own.rule or Rule.OFF
    others = [other for other in topology.routers if other.id != router]
    agreement = Agreement(mode, rule)
    if mode.is_mara:
        reasons = ((r.id, _against_mara(own, r.upgraded, named.get(r.id))) for r in others)
        if found := tuple(Obstacle(mode, other, why) for other, why in reasons if why):
            agreement = Agreement(Mode.ECMP, rule, found)
    if rule in (Rule.THREE, Rule.THREE_NODE):
        reasons = ((r.id, _against_rule_3(rule, named.get(r.id))) for r in others if r.upgraded)
        if found := tuple(Obstacle(rule, other, why) for other, why in reasons if why):
            agreement = replace(agreement, rule=Rule.TWO, obstacles=agreement.obstacles + found)
    return agreement


def blind_to_drains(topology: Topology, named: Mapping[RouterId, Settings]) -> list[RouterId]:
    """While there is any such router, all must make their MARA orders as it does."""
    upgraded = (router.id for router in topology.routers if router.upgraded)
    return [x for x in upgraded if topology.drained and x in named and not named[x].avoids_drained]


def _against_mara(own: Settings, upgraded: bool, other: Settings | None) -> str | None:
    keeps_shortest_paths = own.mode == Mode.MARA_SPE
    if not upgraded:
        return None if keeps_shortest_paths else "is a legacy router"
    if other is None:
        return _UNHEARD
    if other.mode != own.mode and not (keeps_shortest_paths and other.mode == Mode.ECMP):
        return f"is set to {other.mode or 'a mode that this release does not know'}"
    if other.ip_id != own.ip_id:
        # One packet would be deflected by some routers, and follow MARA at the others.
        return f"has ip-id {'on' if other.ip_id else 'off'}"
    return None


def _against_rule_3(own: Rule, other: Settings | None) -> str | None:
    if other is None:
        return _UNHEARD
    if other.rule not in (Rule.OFF, Rule.ONE, own):
        return f"is set to {other.rule or 'a rule that this release does not know'}"
    return None
