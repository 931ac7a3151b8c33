"""A large OSPF area that exists only as LSAs, and the routes that its one real router must find.

The real router has a link to each of two gates. Every other cost is even and one of those two is
odd, so each prefix has exactly one right gate.
"""

import random
from dataclasses import dataclass

import networkx

from fib.entries import parse_address
from lsa.instance import INITIAL_SEQUENCE, OPTION_MULTIPATH, Lsa, LsaType, make_key
from lsa.v2.bodies import ExternalLsa, LinkType, RouterLink, RouterLsa, mask_of
from pathcalc.topology import Algorithm

ROUTER_ID = parse_address("10.0.0.1")
_FIRST_ID, _FIRST_LINK, _FIRST_EXTERNAL = map(
    parse_address, ("10.200.0.1", "10.64.0.0", "20.0.0.0")
)


@dataclass(frozen=True)
class Gate:
    router: int
    cost: int  # of the real router's link to it
    address: str
    near: str  # the real router's address on that link


GATES = (Gate(_FIRST_ID, 2, "10.1.1.2", "10.1.1.1"), Gate(_FIRST_ID + 1, 3, "10.1.2.2", "10.1.2.1"))


class Area:
    """Each router has a loopback and about four numbered links. One in fifty has externals."""

    def __init__(self, routers, externals, upgraded_share=0.0):
        self.random = rng = random.Random(1)
        ids = range(_FIRST_ID, _FIRST_ID + routers)
        self.graph = networkx.DiGraph()
        pairs = [(router, rng.choice(ids[:place])) for place, router in enumerate(ids) if place]
        pairs += [rng.sample(ids, 2) for _ in ids]
        for number, (a, b) in enumerate(pairs):
            cost, subnet = 2 * rng.randint(1, 20), _FIRST_LINK + 4 * number
            self.graph.add_edge(a, b, weight=cost, address=subnet + 1)
            self.graph.add_edge(b, a, weight=cost, address=subnet + 2)
        self.boundaries = rng.sample(ids, max(routers // 50, 2))
        self.externals = {
            _FIRST_EXTERNAL + 256 * n: rng.choice(self.boundaries) for n in range(externals)
        }
        self.upgraded = set(random.Random(2).sample(ids, round(routers * upgraded_share)))
        self._sequence = INITIAL_SEQUENCE

    def lsas(self):
        body = ExternalLsa(mask_of(24), 20).encode()
        keys = (make_key(LsaType.EXTERNAL, *external) for external in self.externals.items())
        return [*map(self._router_lsa, self.graph), *(Lsa.build(key, body) for key in keys)]

    def gates(self):
        """The right gate for every route, by prefix."""
        ways = [
            (gate, networkx.single_source_dijkstra_path_length(self.graph, gate.router))
            for gate in GATES
        ]
        best = {
            x: min((gate.cost + far[x], gate.address) for gate, far in ways) for x in self.graph
        }
        subnets = {}
        for router, _, link in self.graph.edges(data=True):
            offer = (best[router][0] + link["weight"], best[router][1])
            prefix = (link["address"] & ~3) << 8 | 30
            subnets[prefix] = min(offer, subnets.get(prefix, offer))
        return (
            {router << 8 | 32: gate for router, (_, gate) in best.items()}
            | {prefix: gate for prefix, (_, gate) in subnets.items()}
            | {address << 8 | 24: best[router][1] for address, router in self.externals.items()}
        )

    def change_a_link(self):
        """Give a random link a new cost that moves some route. Returns its router's new LSA."""
        before = self.gates()
        while True:
            router, _, link = self.random.choice(list(self.graph.edges(data=True)))
            old, link["weight"] = link["weight"], 2 * self.random.randint(1, 20)
            if self.gates() != before:
                return self._reissue(router)
            link["weight"] = old

    def toggle_a_gate(self):
        """Make all links of the first gate dear, or cheap again. Much of the table moves."""
        for link in self.graph[GATES[0].router].values():
            link["weight"] ^= 1024
        return self._reissue(GATES[0].router)

    def _reissue(self, router):
        self._sequence += 1
        return self._router_lsa(router)

    def _router_lsa(self, router):
        links = [RouterLink(LinkType.STUB, router, mask_of(32), 0)]
        for far, link in self.graph[router].items():
            address, cost = link["address"], link["weight"]
            links.append(RouterLink(LinkType.POINT_TO_POINT, far, address, cost))
            links.append(RouterLink(LinkType.STUB, address & ~3, mask_of(30), cost))
        for gate in (gate for gate in GATES if gate.router == router):
            address = parse_address(gate.address)
            links.append(RouterLink(LinkType.POINT_TO_POINT, ROUTER_ID, address, 1000))
        upgraded = router in self.upgraded
        paths = (5, Algorithm.BEST) if upgraded else (0, 0)
        body = RouterLsa(tuple(links), False, router in self.boundaries, *paths).encode()
        key = make_key(LsaType.ROUTER, router, router)
        return Lsa.build(key, body, 0x02 | OPTION_MULTIPATH * upgraded, self._sequence)
