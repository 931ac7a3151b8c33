from pathcalc.hops.deflection import prime
from pathcalc.hops.forwarding import TaggedPath
from pathcalc.hops.prediction import PATHS_LISTED, tagged_paths, tagged_ways
from pathcalc.hops.schemes import Mode, Rule, Settings
from pathcalc.topology import Destination, Router
from tests.pathcalc.graphs import parse, upgrade_all

ZERO = Destination.of(0)
RULE_2 = Settings(rule=Rule.TWO)
UPGRADED = Router(1, True, 5)


def test_a_prediction_branches_at_legacy_routers_and_follows_the_tag_elsewhere():
    topology = parse("1-0:1 1-2:5 2-3:1 2-4:1 3-0:1 4-0:1", r1=UPGRADED)

    def ways(tag, rule=Rule.TWO):
        return tagged_ways(topology, 1, ZERO, {1: Settings(rule=rule)}, tag)

    assert ways(0) == ways(prime(1, 2)) == ways(1, Rule.OFF) == [(1, 0)]
    assert ways(1) == [(1, 2, 3, 0), (1, 2, 4, 0)]
    assert tagged_paths(topology, 1, ZERO, {1: RULE_2}) == [
        TaggedPath(0, (1, 0), 1, loose=False),
        TaggedPath(1, (1, 2, 3, 0), 7, loose=True),
    ]


def test_only_tag_0_follows_the_multipath_route():
    topology = parse("1-0:2 1-2:2 2-0:1", r1=UPGRADED)
    named = {1: Settings(Mode.DOWNHILL, Rule.OFF)}
    assert tagged_ways(topology, 1, ZERO, named, 0) == [(1, 0), (1, 2, 0)]
    assert tagged_ways(topology, 1, ZERO, named, 1) == [(1, 0)]


def test_too_many_ways_give_no_prediction():
    def diamonds(count):
        sides = ((n, 100 * side + n) for n in range(count) for side in (1, 2))
        return parse(" ".join(f"{n}-{side}:1 {side}-{n + 1}:1" for n, side in sides))

    assert len(tagged_ways(diamonds(8), 8, ZERO, {}, 1)) == 256
    assert tagged_ways(diamonds(9), 9, ZERO, {}, 1) == []


def test_the_list_of_tags_is_short_but_has_every_exit_that_they_reach():
    fan = " ".join(f"1-{hop}:1 {hop}-0:1" for hop in range(2, 20))
    lengths = set()
    for far in range(50, 56):  # its ID decides how low a tag reaches it
        topology = upgrade_all(parse(f"{fan} 1-{far}:9"))
        exits = Destination(((0, 0), (far, 3)), internal=False)
        paths = tagged_paths(topology, 1, exits, {1: RULE_2})
        assert ((1, far), 12) in [(path.routers, path.cost) for path in paths]
        for path in paths:
            assert path.routers in tagged_ways(topology, 1, exits, {1: RULE_2}, path.tag)
        lengths.add(len(paths))
    assert lengths == {PATHS_LISTED, PATHS_LISTED + 1}
