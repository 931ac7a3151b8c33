"""The PathID table of the BANANAS paper, from running routers and from the wire."""

import socket
from itertools import pairwise

import pytest

from fib.label import Label, encode_label
from tests.labs.harness import Net, wait_for

pytestmark = pytest.mark.lab

NODES = {n: f"192.168.{n}.{n}" for n in "3678"} | {
    "1": "192.168.1.1",
    "2": "192.168.1.2",
    "9": "192.168.39.9",
}
LINKS = ["121", "262", "671", "274", "783", "285", "133", "392", "962"]  # from, to, cost
TABLE = [
    ("126", 1989316858, 3491782861),
    ("1276", 656924081, 3645081405),
    ("1396", 534784006, 0),
    ("128", 3654096761, 1973392862),
    ("12678", 1777786090, 2123671348),
]


@pytest.fixture(scope="module")
def lab():
    text = "\n".join(f"{NODES[a]} {NODES[b]} {cost}" for a, b, cost in LINKS)
    upgrades = [f"{NODES['1']}=3", f"{NODES['2']}=2"]
    with Net.from_text(text, upgrades, paths={"algorithm": "shortest"}).up() as lab:
        yield lab


def test_the_router_offers_the_papers_paths(lab):
    listed = [
        (path["routers"], path["path_id"], path["next_path_id"])
        for last in "68"
        for path in lab[NODES["1"]].manypath(f"show paths {NODES[last]}")["paths"]
    ]
    assert listed == [([NODES[n] for n in path], *labels) for path, *labels in TABLE]


@pytest.mark.parametrize(("path", "path_id", "next_path_id"), TABLE)
def test_packets_carry_the_papers_labels(lab, path, path_id, next_path_id):
    routers = [NODES[n] for n in path]
    taps = [lab.capture(a, b) for a, b in pairwise(routers)]
    with lab[f"{NODES['1']}-host"].socket(socket.AF_INET, socket.SOCK_DGRAM) as out:
        out.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, encode_label(Label(selector=path_id)))
        out.sendto(b"labelled", (routers[-1], 9))
    labels = []
    for tap in taps:
        with tap:
            (packet,) = wait_for(lambda tap=tap: tap.packets(protocol=17), "the packet")
        labels.append(packet.label.selector if packet.label else 0)
    assert labels == [next_path_id] + [0] * (len(taps) - 1)
