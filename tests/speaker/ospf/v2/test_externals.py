import random
from types import SimpleNamespace

from fib.entries import parse_address, parse_prefix
from speaker.ospf.settings import External
from speaker.ospf.v2.externals import Externals

PREFIXES = [parse_prefix(f"10.{n}.0.0/{length}") for n in range(6) for length in (16, 24, 32)]
ROUTES = [External(), External(5), External(gateway=parse_address("192.0.2.1"))]


def externals():
    wanted = []
    return Externals(SimpleNamespace(want=lambda _, bodies, __: wanted.append(bodies))), wanted


def test_any_series_of_changes_gives_the_lsas_of_a_fresh_start():
    chance, (followed, steps) = random.Random(1), externals()
    for _ in range(500):
        routes = {x: chance.choice(ROUTES) for x in chance.sample(PREFIXES, chance.randrange(5))}
        routes = dict(list(followed.routes.items())[-2:]) | routes
        lans = [parse_prefix("192.0.2.0/24")] * (chance.random() < 0.9)
        fresh, expected = externals()
        for each in followed, fresh:
            each.advertise(routes, lans)
        assert steps[-1] == expected[-1] and len(steps[-1]) == len(routes)
