"""The trie, after any history, against a lookup done the obvious way."""

import random

import pytest

from fib.bpf.layout import WORD, key_prefix
from fib.entries import Route, holds, make_prefix
from fib.host.foreign import ForeignRoutes
from fib.netlink.routes import KernelRoute
from fib.plane.prefixes import PrefixTable

ADDRESSES = [10 << 24 | n for n in range(16)]
PREFIXES = sorted({make_prefix(a, length) for a in ADDRESSES for length in (0, 28, 29, 30, 31, 32)})


class Trie(dict):
    def set_many(self, keys, values):
        self.update((key_prefix(k), *WORD.unpack(v)) for k, v in zip(keys, values, strict=True))

    def delete(self, key):
        del self[key_prefix(key)]


class Routes(dict):
    prefixes = dict.keys


def longest(prefixes, address):
    return max((p for p in prefixes if holds(p, address)), key=lambda p: p & 0xFF, default=None)


@pytest.mark.parametrize("elsewhere", [0, 100])  # a large table is searched, a small one scanned
@pytest.mark.parametrize("seed", range(4))
def test_an_address_finds_the_destination_of_its_longest_route(seed, elsewhere):
    rng, trie, foreign = random.Random(seed), Trie(), ForeignRoutes()
    routes = Routes({make_prefix(20 << 24 | n, 32): 1 for n in range(elsewhere)})
    table, destinations = PrefixTable(routes, foreign), {}
    theirs = KernelRoute(Route(()), protocol=4, metric=0)
    for _ in range(60):
        for prefix in rng.sample(PREFIXES, 2):
            chance = rng.random()
            if chance < 0.4:
                routes[prefix] = rng.randint(1, 3)
                destinations[prefix] = rng.choice([None, "x", "y"])
            elif chance < 0.7:
                routes.pop(prefix, None)
                destinations[prefix] = None
            elif chance < 0.75:
                foreign.add(prefix, theirs, replacing=False)
            else:
                foreign.remove(prefix, theirs)
            table.set(prefix, destinations.get(prefix))
            table.routes_changed([prefix])
        list(table.write(trie))
        for address in ADDRESSES:
            best = longest([*routes, *foreign.best], address)
            key = None if best in foreign.best else destinations.get(best)
            number = table.number(key) if key else 0
            assert trie.get(longest(trie, address), 0) == number
