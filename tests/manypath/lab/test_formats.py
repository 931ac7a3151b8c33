"""`lab new` takes a topology in any format."""

import gzip
import json
from collections import Counter

import networkx as nx
import pytest

from manypath.config.document import read_document
from manypath.lab.reader import read_lab
from manypath.study.readers import load
from tests.commands import manypath
from tests.manypath.lab.test_generate import validate
from tests.shared_data import shared

LINKS = [("a", "b", 3), ("b", "c", 4), ("a", "c", 9)]
GRAPH = nx.Graph((a, b, {"weight": cost}) for a, b, cost in LINKS)
REPETITA = "NODES 3\nlabel x y\na 0 0\nb 0 0\nc 0 0\n\nEDGES 3\nlabel src dest weight bw delay\n"
FILES = {
    "map.txt.gz": gzip.compress(b"a b 3\nb c 4\na c 9\n"),
    "map.csv": "source;target;cost\r\na;b;3\r\nb;c;4\r\na;c;9\r\n".encode("utf-16"),
    "map.gml": "\n".join(nx.generate_gml(GRAPH)).encode(),
    "map.graphml": "\n".join(nx.generate_graphml(GRAPH)).encode(),
    "map.graph": f"{REPETITA}e0 0 1 3 1000 1\ne1 1 2 4 1000 1\ne2 0 2 9 1000 1\n".encode(),
    "map.json": json.dumps(nx.node_link_data(GRAPH, edges="links")).encode(),
}
PUBLISHED = [
    "geant.ntf",
    "repetita/Abilene.graph",
    "repetita/rf1755_real_hard.graph",
    "rocketfuel/1221/weights.intra",
    "zoo/Abilene.gml",
    "zoo/Garr201201.gml",
    "zoo/Garr201201.graphml",
    "zoo/Geant2012.graphml",
]


def new(file, folder):
    """The lab, and its (router, neighbour, cost) as each router's config has them."""
    done = manypath("lab", "new", file, folder, "--upgrade", "all", "--json")
    routers = {row["node"]: row["router"] for row in json.loads(done.stdout)["routers"]}
    lab = read_lab(folder / "lab.clab.yml")
    configs = {node: read_document(folder / node / "manypath.yaml").value for node in routers}
    return lab, Counter(
        (
            routers[a.node],
            routers[b.node],
            configs[a.node]["ospf"]["interfaces"][a.interface]["cost"],
        )
        for link in lab.links
        for a, b in (link.ends, link.ends[::-1])
        if a.node in routers and b.node in routers
    )


@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_the_same_lab(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    _, arcs = new(tmp_path / name, tmp_path / "out")
    assert arcs == Counter(x for a, b, cost in LINKS for x in ((a, b, cost), (b, a, cost)))


def test_a_live_networks_database_with_a_stub_router(tmp_path):
    expected = [("1.1.1.1", "2.2.2.2", 7), ("2.2.2.2", "1.1.1.1", 65535)]
    lsas = [
        {"type": "router", "area": "0.0.0.0", "id": own, "age": 1, "upgraded": False}
        | {"links": [{"type": "point-to-point", "id": other, "data": own, "metric": cost}]}
        for own, other, cost in expected
    ]
    (tmp_path / "database.json").write_text(json.dumps({"lsas": lsas}))
    assert new(tmp_path / "database.json", tmp_path / "out")[1] == Counter(expected)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_published_map_keeps_every_link(tmp_path, name):
    lab, arcs = new(shared(name), tmp_path)
    cables = load(shared(name)).cables
    assert arcs == Counter(
        x for c in cables for x in ((c.a, c.b, c.cost), (c.b, c.a, c.reverse_cost))
    )
    validate(lab.file)
