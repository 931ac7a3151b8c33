"""Dumps of an IS-IS database in the routers' shapes. tests/labs/study reads FRR's own."""

import json
import random
from dataclasses import replace

import pytest

from lsa.isis.database import Database
from lsa.isis.description import describe_lsp
from lsa.isis.ids import format_node, format_system
from lsa.isis.leaf import LeafSettings
from manypath.errors import UserError
from manypath.study.network import Cable
from manypath.study.offered import describe
from pathcalc.explicit.offered import ExplicitPaths
from pathcalc.explicit.pathid import Encoding
from pathcalc.topology import Destination
from tests.lsa.isis.levels import Domain, Router, Seat, router_id
from tests.lsa.isis.test_random import random_domain

TEXT = """\
Area lab:
IS-IS Level-2 link-state database:
LSP ID                  PduLen  SeqNumber   Chksum  Holdtime  ATT/P/OL
amsterdam-core.00-00 *    116   0x00000002  0xfcdb    1127    0/0/0
  Protocols Supported: IPv4, IPv6
  Area Address: 49.0001
  Hostname: amsterdam-core-1
  TE Router ID: 10.255.0.9
  Extended Reachability: 0000.0000.0002.00 (Metric: 65535)
    Maximum Bandwidth: 1.25e+09 (Bytes/sec)
  MT Reachability: 0000.0000.0003.00 (Metric: 1) ipv6-unicast
  Extended Reachability: 9e00.0000.0001.00 (Metric: 16777214)
  Extended IP Reachability: 10.255.0.9/32 (Metric: 10)

berlin.00-00               67   0x00000002  0xbc28    1155    0/0/1
  Protocols Supported: IPv4
  Hostname: berlin
  IS Reachability: 0000.0000.0001.00 (Metric: 20)

berlin.00-01               67   0x00000001  0xbc28    1155    0/0/0
  IS Reachability: 0000.0000.0003.07 (Metric: 5)
  IPv4 Interface Address: 10.255.0.2

berlin.00-02               27   0x00000001  0xbc28  (  45)    0/0/0

cork.00-00                 67   0x00000002  0xbc28    1155    0/0/0
  Protocols Supported: IPv4
  Hostname: cork
  TE Router ID: 10.255.0.3
  Extended Reachability: 0000.0000.0003.07 (Metric: 6)

cork.07-00                 51   0x00000001  0x3dfb    1167    0/0/0
  Extended Reachability: 0000.0000.0003.00 (Metric: 0)
  Extended Reachability: 0000.0000.0002.00 (Metric: 0)

0000.0000.0004.00-00       27   0x00000000  0x7a01    1116     none

9e00.0000.0001.00-00       60   0x00000001  0x3dfb    1167    0/0/1
  Protocols Supported: IPv4
  Extended Reachability: 0000.0000.0001.00 (Metric: 16777214)

    8 LSPs
"""
HOSTNAMES = """\
vrf     : default
Level  System ID      Dynamic Hostname
2      0000.0000.0002 berlin         
2      0000.0000.0003 cork           
     * 0000.0000.0001 amsterdam-core-1
"""  # noqa: W291
CABLES = Cable("berlin", "cork", 5, 6), Cable("berlin", "amsterdam-core-1", 20, 65535, None, 1e10)


def own_dump(domain, host=1):
    levels = domain.flood(Database(), host).levels.values()
    lsps = [describe_lsp(lsp, 1200) for level in levels for lsp in level]
    return json.dumps({"lsps": lsps, "host": format_system(host)})


def frr_10_dump(domain, level=2):
    lsps = [
        {
            "lsp": {"id": f"r{node >> 8}.{node & 0xFF:02x}-00", "own": " "},
            "seqNumber": "0x00000002",
            "holdtime": 1127,
            "attPOl": f"0/0/{flags >> 2 & 1}",
            "supportedProtocols": {"0": "IPv4"},
            "hostname": said.hostname,
            "extReach": [
                {"mtId": "Extended", "id": format_node(x.node), "metric": x.metric}
                for x in said.neighbors
            ],
        }
        | ({} if node & 0xFF else {"teRouterId": f"10.255.255.{255 - (node >> 8)}"})
        for node, said, flags in sorted(domain.nodes(level), key=lambda x: x[0])
    ]
    levels = [{"id": level, "lsps": lsps}]
    return json.dumps({"areas": [{"area": {"name": "lab"}, "levels": levels}]})


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        HOSTNAMES + TEXT,
        f"r1# show isis database detail\n{TEXT}r1# show isis hostname\n{HOSTNAMES}r1# \n",
        "\r\n".join(" ".join(line.split()) for line in (TEXT + HOSTNAMES).splitlines()),
        TEXT + TEXT.replace("0x00000002", "0x00000001").replace("Metric: 6)", "Metric: 60)"),
    ],
)
def test_frrs_text(read, text):
    network = read(text)
    assert network.cables == CABLES
    assert network.ids == {"berlin": 0x0AFF0002, "cork": 0x0AFF0003, "amsterdam-core-1": 0x0AFF0009}
    assert (network.stubs, network.advertised, network.area) == ({"berlin"}, None, "level-2")
    assert not network.topology().drained


def test_the_hostnames_are_asked_for_where_the_links_do_not_tell_them(read):
    text = TEXT.replace("0000.0000.0003.07 (Metric: 6)", "0000.0000.0005.00 (Metric: 6)")
    with pytest.raises(UserError, match=r"'amsterdam-core' has; add .*show isis hostname"):
        read(text)
    assert read(text + HOSTNAMES).cables == CABLES[1:]


def test_routers_of_one_hostname_go_by_their_ids(read):
    network = read((TEXT + HOSTNAMES).replace("cork", "berlin"))
    assert network.cables[0] == Cable("10.255.0.2", "10.255.0.3", 5, 6)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TEXT[: TEXT.index("cork.00")], "level 2 is cut short"),
        (TEXT.replace("8 LSPs", "9 LSPs"), "it has 8 LSPs, and not 9"),
        (TEXT.replace("Metric: 20", "Metric: x"), "line 18: cannot read"),
        (
            TEXT.replace("Metric: 20", "Metric: 0"),
            "from berlin to amsterdam-core-1 has the metric 0",
        ),
        (TEXT + TEXT.replace("Area lab", "Area other"), r"several instances of IS-IS \(lab, other"),
        ("\n".join(x for x in TEXT.split("\n") if "Reach" not in x), "show isis database detail"),
        ('{"areas": [{"levels": [{"id": 2, "lsp": {}}]}]}', "FRR 8's keeps only one LSP"),
        (frr_10_dump(Domain("1-2:1")).replace("extReach", "oldReachStyle"), "not list every link"),
        ('{"lsps": [{"id": "0000.0000.0001.00-00"}]}', "has no 'ipv4'"),
        ('{"lsps": [7]}', "malformed"),
    ],
    ids=lambda value: value[:30],
)
def test_what_cannot_be_read_is_refused_by_name(read, text, complaint):
    with pytest.raises(UserError, match=complaint):
        read(text)


def test_level_2_is_taken_unless_another_is_named(read):
    dump = own_dump(Domain("1-2:1 1-3:2", r1=Router((1, 2)), r3=Router((1,))))
    assert read(dump).notices == ("this is level-2; the database also has level-1",)
    for name in "@1", "@level-1":
        assert read(dump, area=name).cables == (Cable("r3", "r1", 2, 2),)
    with pytest.raises(UserError, match="no level 0; the database has level-1 and level-2"):
        read(dump, area="@0")


def paths(topology, source):
    found = ExplicitPaths(topology)
    targets = (Destination.of(x.id) for x in topology.routers if x.id != source)
    offered = (path for to in targets for path in found.offered(source, to, Encoding.HASH))
    return [replace(path, links=()) for path in offered]  # a file's links have other keys


@pytest.mark.parametrize("seed", range(6))
def test_our_own_dump_gives_the_paths_that_the_router_has(read, seed):
    domain = random_domain(random.Random(seed))
    for router in domain.routers.values():
        router.levels, router.styles = (1, 2), (True,)
    domain.routers[1].leaf = LeafSettings(k=5, speaks=True)
    domain.segments[0].metrics[min(domain.segments[0].metrics)] = 0xFFFFFE
    network = read(own_dump(domain))
    offline = paths(network.as_running({}), network.id_of("r1"))
    assert offline == paths(Seat(domain, 1).topology(), router_id(1))
    assert 0 < min(describe(network, path)["cost"] for path in offline) < 10


@pytest.mark.parametrize("seed", range(20))
def test_frr_10s_json_is_never_matched_to_the_wrong_systems(read, seed):
    domain = random_domain(random.Random(seed))
    for router in domain.routers.values():
        router.levels, router.leaf, router.styles = (2,), None, (True,)
    for segment in domain.segments:
        segment.up = True
    assert read(frr_10_dump(domain)).cables == read(own_dump(domain)).cables
