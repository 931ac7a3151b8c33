"""FRR's IS-IS databases give FRR's routes, and load as topologies.

ISIS_SEEDS="1 2 3" runs larger labs of those seeds instead.
"""

import os

import pytest

from manypath.errors import UserError
from manypath.study.readers import load
from tests.labs.harness import wait_for
from tests.labs.study.isis_labs import (
    RandomLab,
    calculated,
    differences,
    printed_database,
    shared_levels,
)

pytestmark = pytest.mark.lab

SWEEP = [(int(seed), 7) for seed in os.environ.get("ISIS_SEEDS", "").split()]
DUMP = "show isis database detail"


@pytest.mark.parametrize(("seed", "size"), SWEEP or [(39, 5)])
def test_every_routers_database_gives_its_routes(seed, size, tmp_path):
    drawn = RandomLab(seed, size)

    def agrees(router):
        node = lab[router.name]
        database = printed_database(node.vtysh(DUMP, "show isis hostname"))
        routes = node.routes("proto isis")
        calculator = calculated(router, database, routes)
        ends = [other for _, others in router.ports.values() for other, _ in others]
        paired = sum(len(level.links.paired) for level in calculator.levels.values())
        assert paired == sum(len(shared_levels(router, other)) for other in ends)
        assert not differences(calculator, routes, node.routes().keys() - routes.keys())
        return not any(view.one_way for view in calculator.views.values())

    def loads(*commands):
        (tmp_path / "dump").write_text(lab["r1"].run("vtysh", *(f"-c{x}" for x in commands)))
        return load(tmp_path / "dump")

    with drawn.net.up(wait=False) as lab:
        wait_for(lambda: all(map(agrees, drawn.routers)), "FRR's routes", 180, interval=2)
        if SWEEP:
            return
        network = loads(DUMP)
        assert network == loads(DUMP, "show isis hostname")
        assert (network.id_of("r4"), len(network.ids), network.stubs) == (0x0AFF0004, 5, {"r3"})
        if "FRRouting 8" in lab["r1"].vtysh("show version"):
            with pytest.raises(UserError, match="keeps only one LSP"):
                loads(f"{DUMP} json")
        else:
            assert loads(f"{DUMP} json") == network
