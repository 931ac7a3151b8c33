"""Reading the tables out of the kernel."""

from dataclasses import replace

import pytest

from fib.entries import parse_prefix
from fib.label import Kind, Label
from fib.readback import read_tables
from fib.tables import Choice, Deflection, Forward, Match, SteerRule
from tests.labs.fib.ladder import AT_A, AT_E, installed, south

pytestmark = pytest.mark.lab


def test_the_tables_read_back_from_the_kernel(bed):
    to_b, to_c = bed.hops("a", "b"), bed.hops("a", "c")
    long = Forward(to_c, Label(Kind.INDEX, 1 << 100, e_path_id=5), exit=bed.id("e"))
    match = Match(parse_prefix("10.0.0.0/8"), parse_prefix("10.0.0.1/32"), 6, (1, 2), 3, True)

    def tables(key):
        return {
            "areas": {key: 0},
            "paths": {(key, AT_A): (to_c, AT_E)},
            "indexes": {0: (to_b, (), to_c)},
            "shortest": {key: to_b},
            "rules": (
                SteerRule(match, {key: (Choice(long, 3 << 14), Choice(south(bed), 1 << 14))}),
            ),
            "deflections": {(key, 77): Deflection((to_b, to_c) * 10, 23, frozenset({17}))},
            "ip_id": True,
            "mtu": 1400,
            "entries": {(key, 5, 6): long},
            "exits": {(key, 0): (to_b, 9)},
        }

    bed.apply("a", **tables("h2"))
    found = installed(bed, "a")
    numbers = {name: found.prefixes.get(parse_prefix(bed.prefix(name))) for name in bed.graph}
    expected = bed.tables("a", **tables(numbers["h2"]))
    last = {(numbers[name], link): x for (name, link), x in expected.last_landings.items()}
    expected = replace(expected, last_landings=last)
    assert bool(last) == bool(expected.landings) == bed.tunnelled
    assert replace(found.tables, links={}) == replace(expected, links={})
    assert found.tables.links[to_c[0].ifindex].routers == {0: bed.id("c")}
    assert bed.lab["c"].call(read_tables) is None
