import json
from itertools import pairwise
from statistics import fmean

import networkx as nx
import pytest

from bgpxm.settings import Multipath
from manypath.study.internet.diversity import study_bgp_xm
from manypath.study.internet.relationships import read_relationships
from tests.commands import manypath
from tests.manypath.study.internet.messages import as_text, random_links, run_bgp
from tests.shared_data import shared


def by_listing(links, ases, multipath, encoding):
    """The paper's definitions, on every path that real messages lead to."""
    rows = []
    for origin in ases:
        plain = nx.DiGraph(run_bgp(links, origin, (), multipath, encoding)[0])
        forwarding = nx.DiGraph(run_bgp(links, origin, ases, multipath, encoding)[0])
        for source in set(plain) - {origin}:
            best = nx.shortest_path(plain, source, origin)
            paths = list(nx.all_simple_paths(forwarding, source, origin))
            disjoint = [
                path
                for path in paths
                if set(path[1:-1]).isdisjoint(best)
                and set(pairwise(path)).isdisjoint(pairwise(best))
            ]
            rows.append(
                {
                    "mean_paths": len(paths),
                    "with_alternative": any(set(path) - set(best) for path in paths),
                    "mean_disjoint": len(disjoint),
                    "with_disjoint": bool(disjoint),
                    "mean_stretch": max(map(len, paths)) - min(map(len, paths)),
                    "table_growth": len(forwarding[source]),
                }
            )
    return {key: fmean(row[key] for row in rows) for key in rows[0]} | {"pairs": len(rows)}


@pytest.mark.parametrize("seed", range(6))
def test_every_figure_equals_that_of_listing_the_paths(seed):
    links, multipath = random_links(seed, 14), Multipath(2 + seed % 4, seed % 4)
    graph, encoding = read_relationships(as_text(links)), ["set", "sequence"][seed % 2]
    everyone = graph.deploying(["all"])
    (figures,) = study_bgp_xm(graph, range(graph.size), everyone, [multipath], [encoding]).rows
    expected = by_listing(links, graph.numbers, multipath, encoding)
    assert {key: figures[key] for key in expected} == pytest.approx(expected)
    assert figures["with_alternative"] > 0


def test_on_the_2011_graph_most_pairs_get_an_alternative():
    file = shared("caida/20110101.as-rel.txt.bz2")
    options = "--destinations", 3, "--encoding", "set", "-k", 1, "-k", 5, "--jobs", 1, "--json"
    document = json.loads(manypath("study", "bgp-xm", file, *options).stdout)
    plain, multipath = document["results"]
    assert (document["ases"], plain["with_alternative"], plain["table_growth"]) == (36625, 0, 1)
    assert multipath["with_alternative"] > 0.8
