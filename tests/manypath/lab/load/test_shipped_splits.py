"""The lab `balance` is what its header and the manual say."""

from manypath.lab.generate import Options, generate, with_splits
from manypath.lab.load.network import drawn_network
from manypath.lab.reader import read_lab
from manypath.lab.shipped import locate
from manypath.splits import read_splits
from manypath.study.balance.loads import predict
from manypath.study.demands.readers import load_demands
from manypath.study.readers import load

FOLDER = locate("balance").parent
NETWORK = load(FOLDER / "topology.csv")
SPLITS = read_splits(FOLDER / "splits.json")


def test_its_splits_are_on_offer_and_take_the_busiest_link_from_136_to_79_percent():
    rates = load_demands(FOLDER / "demands.csv", NETWORK).rates
    topology = NETWORK.as_running(SPLITS.k)
    before, after = (predict(NETWORK, topology, rates, x) for x in ({}, SPLITS.splits))
    assert not after.stale
    busiest = [round(100 * max(x.utilization for x in each.links)) for each in (before, after)]
    assert busiest == [136, 79]


def test_demands_that_lack_their_unit_are_noticed_by_its_capacities(tmp_path):
    (tmp_path / "demands").write_text("seattle new-york 900\n")
    demands = load_demands(tmp_path / "demands", drawn_network(read_lab(locate("balance"))))
    assert "unit" in demands.notices[0]


def test_its_routers_are_those_of_its_topology_file():
    options = with_splits(Options(), NETWORK, SPLITS, k=5)
    for name, text in generate("balance", NETWORK, options).files().items():
        assert (FOLDER / name).read_text().endswith(text), name
