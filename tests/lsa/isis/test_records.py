import random
from dataclasses import replace

import pytest

from fib.entries import parse_prefix
from lsa.information import RouterInformation
from lsa.isis.contents import Contents, Neighbor, Reach
from lsa.isis.database import Level
from lsa.isis.ids import format_area, format_lsp_id
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import HEADER_SIZE, Lsp, with_checksum
from lsa.isis.tlvs import Malformed, encode_tlv

LEAF = LeafSettings(RouterInformation("downhill", 3, True), True, 7, 2, True, (9,))
EVERYTHING = Contents(
    (bytes.fromhex("490001"), b"\x47"),
    b"\xcc",
    "r1",
    0x0A000001,
    (0x0A000001, 0x0A010001),
    (
        Neighbor(0x200, 63, False),
        Neighbor(0x301, 0xFFFFFE, True, 0x0A010001, 1e9),
        *(Neighbor(n << 8, n) for n in range(4, 40)),
    ),
    (
        Reach(parse_prefix("10.1.0.0/30"), 10, False, True),
        Reach(parse_prefix("192.0.2.0/24"), 0, False, False, True, True),
        Reach(0, 1 << 31),
        Reach(parse_prefix("10.128.0.0/9"), 5, True, True),
    ),
    LEAF,
)
# From FRR 8.4 with `metric-style transition`.
FRRS = bytes.fromhex(
    "831b01001201000000d6048c00000000000200000000000247ae018101cc01040349000189027232f2050aff"
    "00020086040aff00020217000a808080000000000004000a8080800000000000030016160000000000040000"
    "000a000000000000030000000a00803c0a8080800aff0002ffffffff0a8080800a020002ffffffff14808080"
    "0a010100ffffff000a8080800a010300ffffff000a8080800a010800ffffff0084040aff0002872a0000000a"
    "200aff00020000000a200a02000200000014180a01010000000a180a01030000000a180a0108"
)


def build(tlvs=b"", lsp_id=0x10000, sequence=1, lifetime=1200):
    return Lsp.build(2, lsp_id, sequence, lifetime, tlvs, 3)


def test_every_tlv_comes_back():
    lsp = build(EVERYTHING.encode())
    assert Lsp.decode(lsp.with_lifetime(5) + b"padding").contents == EVERYTHING
    assert format_lsp_id(lsp.id) == "0000.0000.0001.00-00"
    assert [format_area(x) for x in lsp.contents.areas] == ["49.0001", "47"]


def test_an_lsp_of_frrs_says_what_frr_prints_of_it():
    lsp = Lsp.decode(FRRS)
    said = lsp.contents
    assert (lsp.level, lsp.sequence, lsp.checksum, with_checksum(FRRS)) == (1, 2, 0x47AE, FRRS)
    assert (said.hostname, said.router_id, said.addresses) == ("r2", 0x0AFF0002, (0x0AFF0002,))
    assert said.neighbors == tuple(Neighbor(x, 10, wide) for wide in (0, 1) for x in (0x400, 0x300))
    assert said.prefixes[2::5] == tuple(Reach(parse_prefix("10.1.1.0/24"), 20, x) for x in (0, 1))


def test_the_checksum_is_fletchers_and_covers_all_from_the_id_on():
    data = build(EVERYTHING.encode()).data
    low = high = 0
    for byte in data[12:]:
        low = (low + byte) % 255
        high = (high + low) % 255
    assert (low, high) == (0, 0)
    for offset in range(12, len(data)):
        with pytest.raises(Malformed, match="checksum"):
            Lsp.decode(data[:offset] + bytes((data[offset] ^ 1,)) + data[offset + 1 :])


def test_mutations_with_a_good_checksum_raise_only_the_named_error():
    rng, data, refused = random.Random(1), build(EVERYTHING.encode()).data, 0
    for _ in range(3000):
        mutant = bytearray(data[: rng.choice((len(data), rng.randrange(HEADER_SIZE, len(data))))])
        mutant[8:10] = len(mutant).to_bytes(2)
        for _ in range(rng.randrange(1, 5)):
            mutant[rng.randrange(len(mutant))] = rng.choice((0, 255, rng.randrange(256)))
        try:
            Lsp.decode(with_checksum(bytes(mutant))[: rng.choice((None, None, None, 20))])
        except Malformed:
            refused += 1
    assert 500 < refused < 2500


def test_tlv_250_is_ours_only_with_the_signature_and_speaks_only_in_a_known_version():
    value = LEAF.encode()[2:]
    assert value.hex(" ") == "6d 6e 79 70 01 03 07 02 01 03 05 01 00 00 00 00 00 09"
    assert build(encode_tlv(250, b"else" + value[4:])).contents.leaf is None
    assert build(encode_tlv(250, value + b"more")).contents.leaf == LEAF
    assert not build(encode_tlv(250, b"mnyp\x02" + value[5:])).contents.leaf.speaks


def test_which_instance_is_newer():
    lsp = build(sequence=5)
    assert lsp.compare(4, 0, 0) > 0 > lsp.compare(6, 10, lsp.checksum)
    assert lsp.compare(5, 10, lsp.checksum) == 0 == lsp.as_purge().compare(5, 0, 0)
    assert lsp.compare(5, 0, lsp.checksum) < 0 < lsp.as_purge().compare(5, 10, lsp.checksum)


def test_a_refresh_is_no_change_and_puts_off_expiry():
    level, tlvs = Level(), EVERYTHING.encode()
    assert level.install(build(tlvs, lifetime=100), 0)
    assert level.take_changes() == {0x100}
    for sequence in range(2, 20):
        assert not level.install(
            build(encode_tlv(10, bytes(sequence)) + tlvs, sequence=sequence, lifetime=100), 50
        )
    assert level.expire(149) == []
    assert (level.remaining(0x10000, 140), level.changed) == (10, False)
    assert [(x.purged, x.sequence) for x in level.expire(150)] == [(True, 19)]
    assert (level.take_changes(), level.fragments(0x100), len(level)) == ({0x100}, [], 1)
    level.expire(level.deadline)
    assert (len(level), level.changed) == (0, False)


def test_no_fragment_counts_without_the_first():
    level = Level()
    level.install(build(Contents(hostname="late").encode(), 0x10002), 0)
    assert level.fragments(0x100) == []
    level.install(build(replace(EVERYTHING, hostname=None).encode()), 0)
    joined = Contents.join([x.contents for x in level.fragments(0x100)])
    assert joined == replace(EVERYTHING, hostname="late")
