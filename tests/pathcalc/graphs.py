"""Small topologies for tests: written out, or random with ties, asymmetry and parallel links."""

import random
from dataclasses import replace

from pathcalc.topology import Algorithm, Destination, Link, Router, Topology


def parse(text, **upgraded):
    """Read `0-1:2 1-2:1/5` (a cost each way). `r1=Router(...)` replaces legacy router 1."""
    links = []
    for key, word in enumerate(text.split()):
        ends, costs = word.split(":")
        a, b = map(int, ends.split("-"))
        there, _, back = costs.partition("/")
        links += [Link(a, b, int(there), key), Link(b, a, int(back or there), key)]
    ids = sorted({link.source for link in links})
    return Topology(tuple(upgraded.get(f"r{i}", Router(i)) for i in ids), tuple(links))


def with_drains(topology):
    """Name the drained links, as the database would: both halves of a link have one key."""
    keys = {link.key for link in topology.links if link.cost == 0xFFFF}
    return replace(topology, drained=frozenset(x for x in topology.links if x.key in keys))


def drain_some(topology, rng):
    """Cost some links out, at one end or both."""
    chosen = {link.key for link in rng.sample(topology.links, min(len(topology.links), 2))}
    links = (
        link._replace(cost=0xFFFF) if link.key in chosen and rng.random() < 0.7 else link
        for link in topology.links
    )
    return with_drains(replace(topology, links=tuple(links)))


def upgrade_all(topology, k=5, algorithm=Algorithm.BEST):
    routers = (replace(r, upgraded=True, k=k, algorithm=algorithm) for r in topology.routers)
    return replace(topology, routers=tuple(routers))


def random_topology(seed, sizes=(3, 8), algorithms=tuple(Algorithm), stubs=0.08):
    rng = random.Random(seed)
    ids = rng.sample(range(0x0A000001, 0x0A000300), rng.randint(*sizes))
    pairs = [(ids[i], rng.choice(ids[:i])) for i in range(1, len(ids)) if rng.random() < 0.98]
    pairs += [rng.sample(ids, 2) for _ in range(rng.randint(1, len(ids) + 2))]
    share, top = rng.choice([0.3, 0.6, 1]), rng.choice([1, 2, 3, 9])
    if seed % 3 == 0:  # a grid of equal costs, where legacy routers split traffic
        pairs = [(ids[i], ids[i + 3]) for i in range(len(ids) - 3)]
        pairs += [(ids[i], ids[i + 1]) for i in range(len(ids) - 1) if i % 3 != 2]
        share, top = 0.3, 1
    routers = [
        Router(i, True, rng.choice([0, 1, 2, 2, 3, 3, 5, 31]), rng.choice(algorithms))
        if rng.random() < share
        else Router(i)
        for i in sorted(ids)
    ]
    closed = {i for i in ids if rng.random() < stubs}
    links = []
    for key, (a, b) in enumerate(pairs):
        there = rng.randint(1, top)
        back = rng.randint(1, top) if rng.random() < 0.3 else there
        capacity = rng.choice([1e6, 2e6, 5e6])
        links.append(Link(a, b, 0xFFFF if a in closed else there, key, capacity))
        links.append(Link(b, a, 0xFFFF if b in closed else back, key, capacity))
    routers = [replace(router, transit=router.id not in closed) for router in routers]
    return Topology(tuple(routers), tuple(links))


def random_destinations(topology, seed):
    """One router, a prefix with two advertisers, and one that a third router also delivers."""
    rng = random.Random(seed)
    a, b, c = rng.sample([router.id for router in topology.routers], 3)
    exits = tuple(sorted([(a, rng.randint(0, 3)), (b, rng.randint(0, 3))]))
    inside = seed % 4 == 1
    return [Destination.of(c), Destination(exits), Destination(exits, frozenset({c}), inside)]


def change(topology, rng):
    """One random change, of any kind."""
    routers, links = list(topology.routers), list(topology.links)
    at = rng.randrange(len(routers))
    kind = rng.choice(["cost"] * 4 + ["cut", "join", "key", "setting", "stub", "leave"])
    if kind == "join" or not links:
        a, b = routers[at].id, rng.choice([r.id for r in routers] + [rng.randrange(1 << 32)])
        routers += [Router(b)] if all(router.id != b for router in routers) else []
        links += [Link(a, b, rng.randint(1, 9), 99), Link(b, a, rng.randint(1, 9), 99)]
    elif kind in ("cost", "key"):
        at = rng.randrange(len(links))
        links[at] = links[at]._replace(**{kind: rng.randint(1, 9)})
    elif kind == "cut":
        cut = rng.choice(links)
        links = [x for x in links if {x.source, x.target} != {cut.source, cut.target}]
    elif kind == "setting":
        routers[at] = Router(routers[at].id, rng.random() < 0.7, rng.randrange(4), rng.randrange(5))
    elif kind == "stub":
        routers[at] = replace(routers[at], transit=not routers[at].transit)
    else:
        gone = routers.pop(at).id
        links = [link for link in links if gone not in (link.source, link.target)]
    return Topology(tuple(sorted(routers, key=lambda router: router.id)), tuple(links))
