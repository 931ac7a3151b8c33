import random

import pytest

from bgpxm.settings import Multipath
from manypath.study.internet.relationships import read_relationships
from manypath.study.internet.routing import Deployment, converge
from tests.manypath.study.internet.messages import as_text, random_links, run_bgp

ENCODINGS = ["set", "set-origin-last", "sequence"]


def fast(links, origin, deploying, multipath, encoding):
    graph = read_relationships(as_text(links))
    flags = graph.deploying(map(str, deploying))
    routing = converge(graph, graph.nodes[origin], Deployment(flags, multipath, encoding))
    hops = {}
    for tail, head in zip(routing.tails, routing.heads, strict=True):
        hops.setdefault(graph.numbers[tail], []).append(graph.numbers[head])
    told = {
        graph.numbers[x]: path for x, path in routing.advertised.items() if graph.has_customers[x]
    }
    return hops, told


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_fast_method_ends_where_real_messages_do(encoding):
    merged = 0
    for seed in range(60):
        rng, links = random.Random(seed), random_links(seed)
        ases = sorted({asn for link in links for asn in link[:2]})
        deploying = rng.sample(ases, rng.choice([len(ases), len(ases) // 2]))
        multipath = Multipath(rng.choice([1, 2, 3, 5]), rng.randrange(4))
        case = links, rng.choice(ases), deploying, multipath, encoding
        hops, told = fast(*case)
        real_hops, sent = run_bgp(*case, seed)
        # An AS sends nothing to a customer that its route leads through.
        assert (hops, sent) == (real_hops, {asn: told[asn] for asn in sent}), seed
        merged += sum(len(each) > 1 for each in hops.values())
    assert merged > 100


@pytest.mark.parametrize("customers", [[], [(2, 3, -1)]], ids=["stub", "transit"])
def test_an_as_selects_fewer_routes_rather_than_overflow_a_set(customers):
    chains = [[1, *range(start, start + 100), 2] for start in (100, 300, 500)]
    links = [(chain[at], chain[at + 1], -1) for chain in chains for at in range(101)]
    case = links + customers, 1, [2], Multipath(3), "set"
    assert fast(*case)[0] == run_bgp(*case)[0]
    assert fast(*case)[0][2] == [199, 399]
