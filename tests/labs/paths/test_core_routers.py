"""Core routers that spread plain traffic, on a hashed path whose next PathID is 0."""

from functools import partial

import pytest

import manypath
from tests.labs.harness import Net
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

SHORTEST = ("a", "c", "d", "z", "z-host")


@pytest.mark.parametrize("carrier", ["option", "udp"])
def test_a_hashed_path_holds_through_core_routers_on_downhill(carrier):
    """x is downhill of both c and d, and on no shortest path."""
    links = "a c 1\nc d 1\nd z 2\nc x 3\nd x 2\nx z 1"
    net = Net.from_text(links, ["a", "c=0", "d=0"], hosts=["z"], carrier=carrier)
    for name in "cd":
        net.nodes[name].config["multipath"] = "downhill"
    net.nodes["a"].config["steer"] = [{"match": {"from": "10.128.0.0/16"}, "use": "spread"}]
    with net.up() as lab:
        target = lab["z-host"].address()
        (path,) = lab["a"].show("paths", destination=target)["paths"]
        assert path["next_path_id"] == 0

        def flows(prepare=None):
            with Wiretap(lab) as tap:
                return [tap.follow("a-host", "z-host", prepare) for _ in range(15)]

        for seen in flows() + flows(partial(manypath.set_path, path_id=path["path_id"])):
            assert tuple(node for node, _ in seen) == SHORTEST
            assert [bool(packet.label) for _, packet in seen[1:]] == [True, True, False, False]
        lab.tcp("a-host", "z-host")
        lab.verify()

        lab["a"].configure(steer=[])
        lab.converge()
        assert any("x" in dict(seen) for seen in flows())
