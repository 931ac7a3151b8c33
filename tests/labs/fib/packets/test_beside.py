"""Beside a suite: spreading, and what is left once the lease has lapsed."""

from collections import Counter
from dataclasses import replace

import pytest

from tests.labs.fib.packets import plan
from tests.labs.fib.packets.plan import (
    E_PATH,
    ENDS,
    FAR,
    GOES_ON,
    HASHED,
    HELD,
    LANDING,
    LAST,
    ME,
    NEXT,
    OUTSIDE,
    UNLABELLED,
    WEST,
    arriving,
    beyond,
    hops,
    near,
    udp,
    wrapped,
)
from tests.labs.fib.packets.router import SOCKET, running
from tests.labs.fib.packets.rows import (
    DROPPED,
    Row,
    check,
    north,
    passed,
    redirected,
    south,
    table,
)
from tests.labs.fib.packets.wire import INDEX, Raw, Tcp, Udp, label, tag, tunnel

pytestmark = pytest.mark.lab

PLAIN, STEERED = udp(), udp(HASHED)
ID_TAGGED = udp(id=4 << 6 | 0x2D, ttl=180)


def weighted(**weights):
    return tuple(hops(link)[0]._replace(weight=n) for link, n in weights.items())


# Hardly any flow stays on the usual route, so one that does has not been spread.
SPREADING = replace(
    plan.TUNNELS,
    spread={
        FAR: weighted(north=1, south=256),
        LANDING: weighted(north=1, south=256),
        HELD: weighted(south=1, east=1),
        OUTSIDE: weighted(peer=1, stranger=256),
    },
)
BY_OPTION = replace(plan.OPTION, spread=SPREADING.spread)


@pytest.fixture(scope="module")
def router():
    with running(beside=True) as router:
        yield router


@pytest.fixture
def lapsed(router):
    yield lambda: router.renew(0)
    router.renew(3600)


def links_taken(router, packets, link="host"):
    taken = []
    for packet in packets:
        router.inject(link, bytes(packet))
        taken += [name for name, _ in router.sent(at_least=1)]
    return taken


def flows(count):
    return [PLAIN.but(body=Udp(source_port=20000 + n)) for n in range(count)]


# fmt: off
@table(
    BY_OPTION,
    Row("forwarded", "host", PLAIN, south(PLAIN)),
    Row("from a router", "west", PLAIN, south(PLAIN)),
    Row("our own", SOCKET, PLAIN, redirected("south", PLAIN)),
    Row("with other options", "host", udp(options=b"\1" * 4), south(PLAIN, b"\1" * 4)),
    Row("a rule has no path", "host", udp(HASHED, LANDING), south(udp(HASHED, LANDING))),
    Row("a rule's path wins", "host", STEERED, south(STEERED, label(NEXT)), "inserted"),
    Row("an untrusted label", "guest", udp(options=label(ENDS)), south(PLAIN), "untrusted removed"),
    Row("not with a label", "west", udp(options=label()), north(PLAIN, label())),
    Row("not a tag in the ID", "host", ID_TAGGED.but(id=3 << 6 | 0x2D),
        north(ID_TAGGED.but(id=3 << 6 | 0x2D)), "deflected"),
    Row("not a tunnel", "west", tunnel(WEST, LANDING, NEXT, PLAIN),
        north(tunnel(WEST, LANDING, NEXT, PLAIN))),
    Row("not BGP", "host", PLAIN.but(body=Tcp(179)), north(PLAIN.but(body=Tcp(179)))),
    Row("not our own BFD", SOCKET, udp(4784), passed("north", udp(4784))),
    Row("not OSPF", "west", PLAIN.but(body=Raw(89, bytes(24))),
        north(PLAIN.but(body=Raw(89, bytes(24))))),
    Row("not if it was routed by none of the hops", "host", udp(9, HELD), north(udp(9, HELD))),
    Row("to another uplink", "host", udp(9, OUTSIDE),
        redirected("stranger", udp(9, OUTSIDE).hop())),
    Row("not from the usual uplink's address", SOCKET, udp(9, OUTSIDE).but(source=near("peer")),
        passed("peer", udp(9, OUTSIDE).but(source=near("peer")))),
)
def test_spread(router, row):
    check(router, row)


@table(
    SPREADING,
    Row("no rule steers", "host", STEERED, north(STEERED)),
    Row("none steers our own", SOCKET, udp(UNLABELLED), passed("north", udp(UNLABELLED))),
    Row("nothing is spread", "host", PLAIN, north(PLAIN)),
    Row("a hashed PathID passes", "west", udp(options=label(GOES_ON)),
        north(PLAIN, label(GOES_ON))),
    Row("an empty label keeps its carrier", "west", udp(options=label()), north(PLAIN, label())),
    Row("an index is cleared", "west", udp(options=label(0b111_10, INDEX)),
        north(PLAIN, label(0, INDEX)), "fell_back"),
    Row("a tag is cleared", "host", udp(options=tag(4)), north(PLAIN, tag(0, 0, 0)), "fell_back"),
    Row("a tag in the ID is spoilt", "host", ID_TAGGED, north(ID_TAGGED, id=ID_TAGGED.id ^ 1),
        "fell_back"),
    Row("a tunnel in transit", "west", arriving(GOES_ON, PLAIN),
        passed("north", wrapped(LAST, 0, PLAIN.hop())), "unwrapped wrapped"),
    Row("a tunnel at its end", "west", arriving(ENDS, PLAIN),
        passed("north", wrapped(LAST, 0, PLAIN.hop())), "unwrapped wrapped"),
    Row("a tunnel to another router", "west", tunnel(WEST, LANDING, NEXT, PLAIN),
        north(tunnel(WEST, LANDING, NEXT, PLAIN))),
    Row("an exit restores the address", "west",
        udp(9, ME, label(e_path_id=E_PATH, stacked=OUTSIDE)).but(body=Udp(summed=False)),
        passed("peer", udp(9, OUTSIDE).but(body=Udp(summed=False)).hop()),
        "popped fell_back removed"),
    Row("a stranger's label", "guest", udp(options=label(ENDS)), north(PLAIN), "untrusted removed"),
    Row("a stranger's tunnel", "guest", arriving(ENDS, PLAIN), DROPPED, "untrusted tunnel_refused"),
    Row("no label reaches a host", "west", udp(9, beyond("host"), label(ENDS)),
        passed("host", udp(9, beyond("host")).hop()), "removed"),
)
def test_lapsed(router, lapsed, row):
    router.use(row.tables)
    router.call(lambda: router.warm_up(row.link, bytes(row.packet)))
    lapsed()
    check(router, row)
# fmt: on


def test_a_renewal_brings_the_same_tables_back(router, lapsed):
    router.use(BY_OPTION)
    lapsed()
    assert links_taken(router, [STEERED, PLAIN]) == ["north"] * 2
    router.renew(3600)
    assert links_taken(router, [STEERED, PLAIN]) == ["south"] * 2


def test_flows_between_two_hosts_are_shared_by_weight_and_keep_their_hops(router):
    router.use(replace(plan.OPTION, spread={FAR: weighted(north=1, south=3, dead=4)}))
    taken = links_taken(router, flows(800))
    assert Counter(taken) == pytest.approx({"north": 200, "south": 600}, abs=70)
    assert links_taken(router, flows(50)) == taken[:50]


def test_fragments_take_the_hop_of_their_flow(router):
    router.use(replace(plan.OPTION, spread={FAR: weighted(north=1, south=1)}))
    whole = [packet.but(df=False, id=n << 6) for n, packet in enumerate(flows(20))]
    expected = [link for link in links_taken(router, whole) for _ in range(2)]
    assert links_taken(router, [x for packet in whole for x in packet.fragments(24)]) == expected


def test_a_narrower_hop_cuts_packets_or_tells_the_sender(router):
    router.node.run("ip link set south mtu 1000")
    try:
        router.use(replace(BY_OPTION))
        router.inject("west", bytes(PLAIN.sized(1200).but(df=False)))
        assert [(link, len(x)) for link, x in router.sent(2)] == [("south", 996), ("south", 224)]
        router.inject("west", bytes(PLAIN.sized(1200)))
        ((link, error),) = router.sent(1)
        assert (link, error[20:22], int.from_bytes(error[26:28])) == ("west", b"\3\4", 1000)
    finally:
        router.node.run("ip link set south mtu 1500")
