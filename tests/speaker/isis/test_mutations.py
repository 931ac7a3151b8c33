"""Damaged packets are counted and dropped."""

import os
import random
from collections import Counter

import pytest

from lsa.isis.lsp import with_checksum
from lsa.isis.tlvs import Malformed
from speaker.isis.overheard import Overheard
from speaker.isis.packets import Snp, decode
from tests.speaker.isis.suite import HOST, LEAF, OTHER, Suite, lan_hello

ROUNDS = int(os.environ.get("MUTATIONS", "400"))
KINDS = ("hello", "lan hello", "csnp", "psnp", "lsp", "newer lsp", "own lsp", "purge")


def synchronized(password):
    suite = Suite(on_hellos=password, on_lsps=password, on_snps=True)
    for key in suite.leaf.keys.values():
        key.set_secret(b"secret")
    assert suite.run(1).leaf.ready
    return suite


def sample(suite, kind):
    return {
        "hello": lambda: suite.encode(suite.hello()),
        "lan hello": lan_hello,
        "csnp": lambda: suite.encode(suite.csnp(2)),
        "psnp": lambda: suite.encode(Snp(2, HOST, suite.csnp(2).entries)),
        "lsp": lambda: suite.lsps[2, HOST << 16].data,
        "newer lsp": lambda: suite.originate(2, OTHER, [HOST, 0x33]).data,
        "own lsp": lambda: suite.lsps[2, LEAF << 16].data,
        "purge": lambda: suite.lsps[2, OTHER << 16].as_purge().data,
    }[kind]()


def mutate(pdu, dice):
    data = bytearray(pdu)
    for _ in range(dice.choice((1, 1, 2, 5))):
        at = dice.randrange(len(data) + 1)
        match dice.randrange(6):
            case 0:
                del data[at:]
            case 1:
                data[at:at] = dice.randbytes(dice.randint(1, 8))
            case 2:
                del data[at : at + dice.randint(1, 4)]
            case 3:
                data[at : at + 2] = dice.choice((b"\0\0", b"\xff\xff"))
            case _:
                data[at : at + 1] = dice.randbytes(1)
    return bytes(data)


def is_newer_and_rightly_summed(pdu, held):
    """By ISO 10589 7.3.16 and ISO 8473 annex C, byte by byte. A purge may come without a sum."""
    if len(pdu) < 27 or pdu[4] & 0x1F != 20:
        return False
    low = high = 0
    for byte in pdu[12 : int.from_bytes(pdu[8:10])]:
        low = (low + byte) % 255
        high = (high + low) % 255
    if (low or high) and pdu[10:12] + pdu[24:26] != bytes(4):
        return False
    old = held.get((2, int.from_bytes(pdu[12:20])))
    if old is None:
        return True
    return (pdu[20:24], pdu[10:12] == bytes(2)) > (old[20:24], old[10:12] == bytes(2))


@pytest.mark.parametrize("password", [None, "md5"])
@pytest.mark.parametrize("kind", KINDS)
def test_only_a_valid_newer_lsp_changes_the_database(kind, password):
    dice, outcomes = random.Random(f"{kind}{password}"), Counter()
    suite = before = None
    for _ in range(ROUNDS):
        if not (suite and suite.leaf.ready and suite.held() == before):
            suite = synchronized(password)
            leaf, before, pdu = suite.leaf, suite.held(), sample(suite, kind)
        mutant, accepted, dropped = mutate(pdu, dice), leaf.received, leaf.dropped.total()
        leaf.receive(mutant, suite.now)
        assert leaf.received + leaf.dropped.total() == accepted + dropped + 1
        assert suite.held() == before or is_newer_and_rightly_summed(mutant, before), mutant.hex()
        for answer in leaf.poll(suite.now):
            decode(answer)
        outcomes[leaf.dropped.total() - dropped] += 1
    assert outcomes[1] and (outcomes[0] or "hello" in kind)


@pytest.mark.parametrize("kind", KINDS)
def test_the_decoder_raises_nothing_else_even_past_the_checksum(kind):
    dice, pdu = random.Random(kind), sample(synchronized("clear"), kind)
    overheard, refused = Overheard(), 0
    for _ in range(2 * ROUNDS):
        mutant = mutate(pdu, dice)
        if len(mutant) >= 27 and mutant[4] == 20:
            mutant = with_checksum(mutant[:8] + len(mutant).to_bytes(2) + mutant[10:])
        overheard.receive(7, mutant, 0)
        try:
            decode(mutant)
        except Malformed:
            refused += 1
    assert 0 < refused == overheard.dropped["malformed"] < 2 * ROUNDS
