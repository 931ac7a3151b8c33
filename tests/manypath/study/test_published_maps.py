"""Every topology in the shared data, against the counts that its makers or networkx give."""

import json

import networkx as nx
import pytest

from manypath.study.readers import load
from tests.commands import manypath
from tests.shared_data import shared

SIZES = {
    "rocketfuel/1221/weights.intra": (108, 153),
    "rocketfuel/1239/weights.intra": (315, 972),
    "rocketfuel/1755/weights.intra": (87, 161),
    "rocketfuel/3257/weights.intra": (161, 328),
    "rocketfuel/3967/weights.intra": (79, 147),
    "rocketfuel/6461/weights.intra": (141, 374),
    "geant.ntf": (22, 36),
    "zoo/Abilene.gml": (11, 14),
    "zoo/Abilene.graphml": (11, 14),
    "zoo/Garr201201.gml": (61, 89),
    "zoo/Garr201201.graphml": (61, 89),
    "zoo/Geant2012.graphml": (40, 61),
    "repetita/Abilene.graph": (11, 14),
    "repetita/rf1755_real_hard.graph": (87, 161),
    "examples/abilene.txt": (11, 14),
}


@pytest.mark.parametrize("name", SIZES)
def test_it_loads_whole(name):
    network = load(shared(name))
    assert (len(network.ids), len(network.cables)) == SIZES[name]


@pytest.mark.parametrize("name", ["Abilene", "Garr201201"])
def test_the_zoos_two_formats_agree_with_networkx(name):
    reference = nx.MultiGraph(nx.read_graphml(shared(f"zoo/{name}.graphml")))
    for suffix in ("gml", "graphml"):
        network = load(shared(f"zoo/{name}.{suffix}"))
        keys = dict(zip(network.ids, reference, strict=True))
        links = sorted(sorted((keys[cable.a], keys[cable.b])) for cable in network.cables)
        assert links == sorted(map(sorted, reference.edges()))
        assert all(x.startswith(reference.nodes[key]["label"]) for x, key in keys.items())


@pytest.mark.parametrize(
    "name",
    ["rocketfuel/3967/weights.intra", "geant.ntf", "zoo/Garr201201.gml", "repetita/Abilene.graph"],
)
def test_each_kind_makes_paths_and_a_lab(name, tmp_path):
    file = shared(name)
    first, *_, last = names = load(file).ids
    found = json.loads(manypath("paths", file, "--from", first, "--to", last, "--json").stdout)
    assert found["paths"][0]["routers"][-1] == last
    manypath("lab", "new", file, tmp_path / "lab", "--upgrade", first)
    assert sum(each.is_dir() for each in (tmp_path / "lab").iterdir()) == len(names)
