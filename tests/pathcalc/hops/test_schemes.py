from dataclasses import replace

import pytest

from pathcalc.hops.schemes import Agreement, Mode, Rule, Settings, agree
from pathcalc.topology import Router
from tests.pathcalc.graphs import parse, upgrade_all

SPE, MC, RULE_3 = Settings(Mode.MARA_SPE), Settings(Mode.MARA_MC), Settings(rule=Rule.THREE)


@pytest.mark.parametrize(
    ("own", "other", "words"),
    [
        (SPE, None, "no Router Information LSA"),
        (SPE, Settings(None), "does not know"),
        (SPE, replace(SPE, ip_id=True), "ip-id on"),
        (MC, Settings(Mode.MARA_MMMF), "set to mara-mmmf"),
        (RULE_3, None, "no Router Information LSA"),
        (RULE_3, Settings(rule=Rule.THREE_NODE), "set to rule3-node"),
    ],
)
def test_the_router_in_the_way_is_named(own, other, words):
    named = {0: own} | ({1: other} if other else {})
    agreement = agree(upgrade_all(parse("0-1:1")), 0, named)
    (obstacle,) = agreement.obstacles
    assert (obstacle.router, words in obstacle.reason) == (1, True)
    assert agreement.mode == Mode.ECMP
    assert agreement.rule == (Rule.TWO if own == RULE_3 else Rule.OFF)


def test_legacy_routers_bar_mc_but_not_spe():
    topology = parse("0-1:1", r0=Router(0, True))
    assert agree(topology, 0, {0: SPE}) == Agreement(Mode.MARA_SPE, Rule.OFF)
    assert "legacy" in agree(topology, 0, {0: MC}).obstacles[0].reason
