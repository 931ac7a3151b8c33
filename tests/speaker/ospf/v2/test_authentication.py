import pytest

from lsa.instance import Lsa, LsaType, make_key
from lsa.v2.bodies import RouterLsa
from speaker.ospf.neighbor.state_machine import State
from speaker.ospf.packets import Hello, Update
from speaker.ospf.settings import DIGEST_SIZES, Authentication, Key
from speaker.ospf.v2.authentication import seal
from speaker.ospf.v2.packets import ALL_SPF_ROUTERS
from tests.speaker.ospf.network import EPOCH, Network


def keyed(algorithm="hmac-sha-256", secret=b"sesame", key_id=1):
    return Authentication(keys=(Key(key_id, algorithm, secret),))


def sequence_of(packet):
    return int.from_bytes(packet.data[20:24])


def deliver(node, sender, authentication, sequence):
    """A new LSA, and a hello that would end the adjacency."""
    lsa = Lsa.build(make_key(LsaType.ROUTER, 99, 99), RouterLsa(()).encode())
    for packet in (Update((lsa.data,)), Hello(0xFFFFFF00, 1, 2, 1, 4, 0, 0, ())):
        data = seal(authentication, packet, sender.id, 0, EPOCH, sequence)
        node.speaker.receive(2, sender.interface().link.binding.address, ALL_SPF_ROUTERS, data)


@pytest.mark.parametrize("right", [Authentication(b"sesame"), *map(keyed, DIGEST_SIZES)])
def test_only_the_right_secret_changes_anything(right):
    network = Network()
    a, b = network.chain(2, authentication=right)
    network.converge()
    wrong = [Authentication(), Authentication(b"sesamE"), keyed(key_id=2)]
    wrong += [keyed(algorithm, b"sesamE") for algorithm in DIGEST_SIZES]
    for authentication in wrong:
        deliver(a, b, authentication, 0xFFFFFFFF)
    assert a.states == [State.FULL] and not a.scope().router(99)
    assert a.interface().link.dropped == {"authentication": 2 * len(wrong)}
    assert not any("sesam" in text for text in [*a.log, repr(a.settings)])
    deliver(a, b, right, EPOCH + 100)
    assert a.states == [State.INIT] and a.scope().router(99)


def test_an_equal_sequence_number_is_accepted_and_a_lower_one_is_not():
    network = Network()
    a, b = network.chain(2, authentication=keyed("md5"))
    network.converge()
    last = a.neighbors[0].cryptographic_sequence
    deliver(a, b, keyed("md5"), last - 1)
    assert a.states == [State.FULL] and not a.scope().router(99)
    deliver(a, b, keyed("md5"), last)
    assert a.scope().router(99)


def test_sequence_numbers_rise_across_a_restart_and_a_step_back_of_the_clock():
    network = Network()
    network.sent = []
    a, b = network.chain(2, authentication=keyed("md5"))
    network.converge()
    a.start()
    network.run(3)
    a.speaker.advance(network.now, EPOCH - 1000)
    network.run(10)
    numbers = [sequence_of(packet) for _, node, packet in network.sent if node is a]
    assert numbers == sorted(numbers) and numbers[0] < numbers[-1]
    assert b.states == [State.FULL] and not b.interface().link.dropped


OLD, NEW = Key(1, "md5", b"old"), Key(2, "hmac-sha-512", b"new")


def test_keys_roll_over_by_reloads_without_a_lost_packet():
    network = Network()
    nodes = network.chain(2, authentication=Authentication(keys=(OLD,)))
    network.converge()
    for keys in ((OLD, NEW), (NEW, OLD), (NEW,)):
        for node in nodes:
            node.configure_interface("eth1", authentication=Authentication(keys=keys))
            network.run(6)
    for node in nodes:
        assert not node.interface().link.dropped
        assert node.neighbors[0].since < 3


def test_keys_roll_over_by_the_clock():
    keys = (Key(1, "md5", b"old", accept_until=EPOCH + 30), Key(2, "md5", b"new", EPOCH + 20))
    network = Network()
    network.sent = []
    a, b = network.chain(2, authentication=Authentication(keys=keys))
    network.run(40)
    assert {(time >= 20, packet.data[18]) for time, _, packet in network.sent} == {(0, 1), (1, 2)}
    assert not a.interface().link.dropped
    deliver(a, b, Authentication(keys=keys[:1]), EPOCH + 50)
    network.run(0.1)
    assert a.states == [State.FULL]
    assert any("key 1 has expired" in line for line in a.log)


def test_the_last_key_outlives_its_expiry():
    network = Network()
    expiring = Authentication(keys=(Key(1, "md5", b"old", accept_until=EPOCH + 5),))
    a, _ = network.chain(2, authentication=expiring)
    network.run(30)
    assert a.states == [State.FULL]


def test_of_expired_keys_the_last_to_expire_stays_in_use():
    keys = tuple(Key(n, "md5", b"old", accept_until=10 * n) for n in (1, 2))
    assert [Authentication(keys=keys).sending_key(time).id for time in (5, 15, 25)] == [1, 2, 2]
