"""The BANANAS paper's two examples, and an index PathID of more than one word."""

from functools import partial

import pytest

import manypath
from fib.label import Kind
from fib.readback import read_tables
from tests.labs.harness import Net, start, wait_for
from tests.labs.harness.wiretap import Wiretap

pytestmark = pytest.mark.lab

PAPER = {
    "r6": [
        ("r1 r2 r6", 1989316858, 3491782861),
        ("r1 r2 r7 r6", 656924081, 3645081405),
        ("r1 r3 r9 r6", 534784006, 0),
    ],
    "r8": [("r1 r2 r8", 3654096761, 1973392862), ("r1 r2 r6 r7 r8", 1777786090, 2123671348)],
}


def selector(packet):
    return packet.label.selector if packet.label else 0


def test_packets_follow_the_papers_table_of_hashed_path_ids():
    with start("bananas-hash") as lab, Wiretap(lab) as tap:
        for target, rows in PAPER.items():
            offered = lab["r1"].manypath(f"show paths {lab[target].address()}")["paths"]
            assert [(p["path_id"], p["next_path_id"]) for p in offered] == [r[1:] for r in rows]
            for way, path_id, next_path_id in rows:
                seen = tap.follow("r1-host", target, partial(manypath.set_path, path_id=path_id))
                assert [node for node, _ in seen] == way.split()
                assert selector(seen[1][1]) == next_path_id
                assert seen[-1][1].label is None
        lab.verify()


@pytest.fixture(scope="module")
def index_lab():
    with start("bananas-index") as lab:
        yield lab


def test_the_papers_index_path_leaves_as_0b01110(index_lab):
    with Wiretap(index_lab) as tap:
        seen = tap.follow("s-host", "r7")
        assert [(node, selector(packet)) for node, packet in seen] == [
            ("s", 0),
            ("r6", 0b01110),
            ("r2", 0b011),
            ("r4", 0b011),
            ("r3", 0),
            ("r7", 0),
        ]
        assert seen[1][1].label.kind is Kind.INDEX
        first = index_lab["s"].manypath("show paths 10.0.1.7")["paths"][0]
        assert first["next_path_id"] == 0b00110
        choose = partial(manypath.set_path, path_id=first["path_id"], encoding="index")
        assert tap.way("s-host", "r7", choose) == ["s", "r6", "r2", "r4", "r1", "r7"]
    index_lab.tcp("s-host", "r7")
    index_lab.verify()


def test_a_core_routers_tables_do_not_grow_with_the_network(index_lab):
    def installed(name):
        return index_lab[name].call(read_tables)

    before = installed("r4")
    for node, network in (("r5", 5), ("r7", 7)):
        lines = "".join(f"address add 172.16.{network}.{n}/32 dev lo\n" for n in range(1, 21))
        index_lab[node].run("ip -batch -", input=lines)
    wait_for(lambda: len(index_lab["r4"].routes("root 172.16.0.0/16")) == 40)
    index_lab.converge()
    assert len(installed("s").prefixes) > 40
    after = installed("r4")
    assert after.tables == before.tables
    assert [len(table) for table in after.tables.indexes.values()] == [4]
    assert after.prefixes == before.prefixes  # its own addresses
    assert not (after.tables.paths or after.tables.deflections or after.tables.areas)


def test_an_index_path_of_more_than_32_bits():
    """A chain, whose routers each need four bits because a dear LAN makes them all neighbours."""
    names = [f"r{n}" for n in range(11)]
    net = Net.from_text(
        "".join(f"r{n} r{n + 1} 1\n" for n in range(10)) + "r0 r10 1",
        upgrade=["all=0", "r0=2"],
        settings={"alternates": False},
    )
    net.bridge("lan")
    for number, name in enumerate(names, 1):
        interface, _ = net.link(name, "lan", f"192.0.2.{number}/24")
        settings = {"cost": 100, "hello": 1, "dead": 6}
        net.nodes[name].config["ospf"]["interfaces"][interface] = settings
    net.nodes["r0"].config["paths"]["encoding"] = "index"
    net.nodes["r0"].config["steer"] = [{"use": {"via": ["10.255.0.6"]}}]
    with net.up() as lab, Wiretap(lab) as tap:
        seen = tap.follow("r0-host", "r10-host")
        assert [node for node, _ in seen] == [*names, "r10-host"]
        # Router n is the (n + 1)-th of all, and so the n-th neighbour of router n - 1.
        assert [selector(packet) for _, packet in seen[1:-1]] == [
            0xA98765432 >> 4 * hop for hop in range(10)
        ]
        assert (len(seen[1][1].options), seen[-1][1].options) == (20, b"")
        lab.tcp("r0-host", "r10-host")
