"""Small random networks, with ties, one-way costs and parallel links."""

import random
from fractions import Fraction
from pathlib import Path

from manypath.study.network import Edge, Network

ABILENE = Path(__file__).parents[2] / "examples" / "abilene.txt"


def random_network(seed, sizes=(4, 8), rated=False):
    rng = random.Random(seed)
    names = [f"r{number}" for number in range(rng.randint(*sizes))]
    pairs = [(names[at], rng.choice(names[:at])) for at in range(1, len(names))]
    pairs += [rng.sample(names, 2) for _ in range(rng.randint(1, len(names)))]
    top, edges = rng.choice([1, 3, 20]), []
    for a, b in pairs:
        there = rng.randint(1, top)
        back = rng.randint(1, top) if rng.random() < 0.2 else there
        capacity = rng.choice([1e9, 2.5e9, 4e11]) if rated else None
        edges += [Edge(a, b, Fraction(there), capacity), Edge(b, a, Fraction(back), capacity)]
    return Network.build(edges)
