"""What the copies of the neighbours' packets are taken to say."""

import random

from manypath.router.beside.ospf.overhearing import Heard, Overhearing
from speaker.ospf.packets import Description, Hello
from speaker.ospf.settings import Authentication, Key
from speaker.ospf.v2.authentication import seal

HOST, OTHER, DEVICE = 1, 2, 9
SIGNED = Authentication(keys=(Key(1, "md5", b"unknown to us"),))


def packet(body, sender=OTHER):
    return seal(SIGNED, body, sender, 7, 0, 0)


def hello(*neighbors, dead=40):
    return Hello(0, 10, 0, 1, dead, 0, 0, neighbors)


def overhearing():
    return Overhearing(HOST, {DEVICE}, lambda: None)


def test_a_signed_hello_is_read_without_its_key():
    ears = overhearing()
    assert ears.take(3, 100, packet(hello()))
    assert ears.heard() == [Heard(3, OTHER, 7, 100, two_way=False)]
    assert ears.take(3, 100, packet(hello(HOST)))
    assert not ears.take(3, 100, packet(hello(HOST)))
    assert ears.heard()[0].two_way


def test_a_doubt_lasts_until_the_next_sign_which_may_be_a_description():
    ears = overhearing()
    ears.take(3, 100, packet(hello(HOST)))
    ears.doubt(7)
    assert not ears.heard()[0].two_way
    assert ears.take(3, 100, packet(Description(1500, 0, 7, 1)))
    assert ears.heard()[0].two_way


def test_our_leaf_the_host_itself_and_the_dead_are_not_heard():
    ears = overhearing()
    ears.take(DEVICE, 100, packet(hello(HOST)))
    ears.take(3, 101, packet(hello(OTHER), sender=HOST))
    ears.take(3, 102, packet(hello(HOST, dead=0)))
    assert ears.heard() == []


def test_damaged_packets_raise_nothing_and_are_one_sender_at_most():
    ears, chance = overhearing(), random.Random(1)
    for _ in range(2000):
        data = bytearray(packet(hello(HOST)))
        data[chance.randrange(len(data))] = chance.randrange(256)
        ears.take(3, 100, bytes(data[: chance.randrange(len(data) + 20)]))
    assert len(ears.heard()) <= 1
