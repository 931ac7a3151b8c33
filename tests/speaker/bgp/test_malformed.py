"""The verdicts of RFC 7606 and RFC 6793, on messages written byte by byte."""

import pytest

from bgpxm.attributes import Aggregator, UnknownAttribute
from fib.entries import IPV6, parse_address
from speaker.bgp.events import Update
from speaker.bgp.wire.message import MARKER, Framer, MessageError
from speaker.bgp.wire.update import decode_update
from tests.speaker.bgp.reference import session
from tests.speaker.bgp.samples import MANDATORY, NET, NEXT_HOP, ORIGIN, PATH, PLAIN, raw_update

hexed = bytes.fromhex


def decode(attributes, internal=False, four_byte_as=True, **nlri):
    return decode_update(raw_update(attributes, **nlri), session(four_byte_as), internal)


WITHDRAWING = {
    "origin value": hexed("40010103") + PATH + NEXT_HOP,
    "origin flags": hexed("c0010100") + PATH + NEXT_HOP,
    "no origin": PATH + NEXT_HOP,
    "no path": ORIGIN + NEXT_HOP,
    "no next hop": ORIGIN + PATH,
    "empty segment": ORIGIN + hexed("400202 0200") + NEXT_HOP,
    "short segment": ORIGIN + hexed("400206 0202 0000fdea") + NEXT_HOP,
    "stray byte": ORIGIN + hexed("400207 0201 0000fdea 02") + NEXT_HOP,
    "confederation": ORIGIN + hexed("400206 0301 0000fdea") + NEXT_HOP,
    "AS 0": ORIGIN + hexed("400206 0201 00000000") + NEXT_HOP,
    "next hop length": ORIGIN + PATH + hexed("400303 c00002"),
    "multicast next hop": ORIGIN + PATH + hexed("400304 e0000005"),
    "MED": MANDATORY + hexed("800402 0001"),
    "LOCAL_PREF": MANDATORY + hexed("400500"),
    "no communities": MANDATORY + hexed("c00800"),
    "ORIGINATOR_ID": MANDATORY + hexed("800901 00"),
    "CLUSTER_LIST": MANDATORY + hexed("800a03 000000"),
    "extended": MANDATORY + hexed("c01004 00000000"),
    "large": MANDATORY + hexed("c02008 0000000000000000"),
    "unknown well-known": MANDATORY + hexed("406300"),
    "overrun": MANDATORY + hexed("c00808 00000001"),
    "half a header": MANDATORY + hexed("c008"),
}


@pytest.mark.parametrize("case", WITHDRAWING)
def test_treat_as_withdraw(case):
    updates, _, fault = decode(WITHDRAWING[case], internal=True)
    assert updates == [Update(None, [NET])]
    assert fault


@pytest.mark.parametrize(
    ("extra", "counted"),
    [
        ("400601 00", True),  # ATOMIC_AGGREGATE with a value
        ("c00706 fdea c0000209", True),  # a 2-byte AGGREGATOR on a 4-byte session
        ("40010102", True),  # a second ORIGIN
        ("400504 000000c8  800901 00  800a04 00000001", False),  # internal ones, from outside
        ("c01106 0201 00000009", False),  # AS4_PATH from a new speaker
        ("806302 0102", False),  # unknown and not transitive
    ],
)
def test_attribute_discard(extra, counted):
    updates, _, fault = decode(MANDATORY + hexed(extra))
    assert updates == [Update(PLAIN, [NET])]
    assert bool(fault) == counted


def test_unknown_transitive_attributes_are_kept_and_host_bits_cleared():
    updates = decode(MANDATORY + hexed("d0630002 0102"), nlri=hexed("17 cb0071")).updates
    route = PLAIN._replace(unknown=(UnknownAttribute(99, b"\1\2"),))
    assert updates == [Update(route, [NET - (1 << 16) - 1])]


@pytest.mark.parametrize(
    ("body", "subcode"),
    [
        (hexed("0009 0000"), 1),
        (hexed("0000 0009"), 1),
        (raw_update(nlri=hexed("21 0102030405")), 10),
        (raw_update(nlri=hexed("18 0102")), 10),
        (raw_update(hexed("800f03 000201") * 2, b""), 1),
        (raw_update(hexed("800f02 0002"), b""), 9),
        (raw_update(ORIGIN + PATH + hexed("800e09 000201 04 c0000209 00"), b""), 9),
        (raw_update(ORIGIN + hexed("4002ff 00"), b""), 1),  # the prefixes may lie beyond
    ],
)
def test_session_reset(body, subcode):
    with pytest.raises(MessageError) as caught:
        decode_update(body, session(), False)
    assert (caught.value.notification.code, caught.value.notification.subcode) == (3, subcode)


@pytest.mark.parametrize(
    ("header", "subcode"),
    [
        (bytes(16) + hexed("001304"), 1),
        (MARKER + hexed("001404"), 2),
        (MARKER + hexed("100102"), 2),
        (MARKER + hexed("001309"), 3),
    ],
)
def test_bad_headers(header, subcode):
    with pytest.raises(MessageError, match=rf"\(1/{subcode}\)"):
        list(Framer().feed(header))


@pytest.mark.parametrize(
    ("hops", "expected"),
    [
        (["2001:db8::9", "fe80::1"], ("2001:db8::9", "fe80::1")),
        (["::", "fe80::1"], ("::", "fe80::1")),
        (["fe80::1"], ("::", "fe80::1")),
        (["fe80::1", "fe80::1"], ("::", "fe80::1")),
        (["::"], None),
    ],
)
def test_ipv6_next_hops(hops, expected):
    packed = b"".join((parse_address(hop) - IPV6).to_bytes(16) for hop in hops)
    reach = hexed("000201") + bytes([len(packed)]) + packed + hexed("00 10 2001")
    ((route, _, _),) = decode(ORIGIN + PATH + bytes([128, 14, len(reach)]) + reach, nlri=b"")[0]
    assert (route and (route.next_hop, route.link_local)) == (
        expected and tuple(map(parse_address, expected))
    )


@pytest.mark.parametrize(
    ("extra", "path", "aggregator"),
    [
        ("c0110a 0202 00011170 00000009", (7, 70000, 9), None),
        ("c01112 0204 00000001 00000002 00000003 00000004", (7, 23456, 9), None),  # too long
        ("c01103 020100", (7, 23456, 9), None),  # malformed
        ("c0110c 0301 00000005 0201 00011170", (7, 23456, 70000), None),  # a confederation's
        ("c00706 5ba0 00000001  c01208 00011170 00000001", (7, 23456, 9), (70000, 1)),
        ("c00706 0007 00000001  c01106 0201 00011170  c01208 00011170 00000001",
         (7, 23456, 9), (7, 1)),  # an old speaker aggregated it
    ],
)  # fmt: skip
def test_two_byte_speakers(extra, path, aggregator):
    old = ORIGIN + hexed("400208 0203 0007 5ba0 0009") + NEXT_HOP
    route = decode(old + hexed(extra), four_byte_as=False).updates[0].attributes
    assert route.as_path == path
    assert route.aggregator == (aggregator and Aggregator(*aggregator))
