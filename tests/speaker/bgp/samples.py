"""Neighbours, routes and raw UPDATEs for the tests of the BGP speaker."""

import random

from bgpxm.attributes import EGP, Aggregator, Attributes, UnknownAttribute
from fib.entries import make_prefix, parse_address, parse_prefix
from speaker.bgp.events import Update
from speaker.bgp.neighbor import Family, Neighbor

BOTH = frozenset(Family)
HOP, HOP6 = parse_address("192.0.2.9"), parse_address("2001:db8::9")
NET, NET6 = parse_prefix("203.0.113.0/24"), parse_prefix("2001:db8:7::/48")
PLAIN = Attributes((65002,), next_hop=HOP)
RICH = Attributes(
    as_path=(4200000001, 7, frozenset({3, 70000}), 8),
    origin=EGP,
    next_hop=HOP,
    med=0,
    local_pref=200,
    communities=(65000 << 16 | 1, 65000 << 16 | 2),
    large_communities=((4200000001, 1, 2),),
    extended_communities=(0x0002FDE800000001,),
    originator_id=9,
    cluster_list=(5, 4),
    atomic_aggregate=True,
    aggregator=Aggregator(70000, HOP),
    unknown=(UnknownAttribute(200, b"hello"),),
)

ORIGIN = bytes.fromhex("40010100")
PATH = bytes.fromhex("400206 0201 0000fdea")
NEXT_HOP = bytes.fromhex("400304 c0000209")
MANDATORY = ORIGIN + PATH + NEXT_HOP
NLRI = bytes.fromhex("18 cb0071")


def neighbor(address="127.0.0.2", remote_as=65002, **settings):
    defaults = {"local_as": 65001, "router_id": parse_address("10.0.0.1"), "families": BOTH}
    return Neighbor(parse_address(address), remote_as, **(defaults | settings))


def raw_update(attributes=MANDATORY, nlri=NLRI):
    return bytes(2) + len(attributes).to_bytes(2) + attributes + nlri


def prefixes(count, first=0):
    base = parse_address("20.0.0.0")
    return [make_prefix(base + (index << 8), 24) for index in range(first, first + count)]


def random_changes(route, seed, count=600):
    """Quick changes among few routes to 100 prefixes, and the table that they leave."""
    rng = random.Random(seed)
    choices = [None, *(route._replace(med=med) for med in (1, 2, 3))]
    nets = prefixes(100)
    changes = [Update(rng.choice(choices), [rng.choice(nets)]) for _ in range(count)]
    final = {change.prefixes[0]: change.attributes for change in changes}
    return changes, {prefix: route for prefix, route in final.items() if route}


def mutate(rng, body):
    data = bytearray(body)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice((0, 1, 1, 1, 1, 4, 999))] = rng.choice(
            (b"", b"\0", b"\xff", rng.randbytes(1), rng.randbytes(1), rng.randbytes(4))
        )
    return bytes(data)
