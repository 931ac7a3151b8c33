import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsa.information import RouterInformation, decode_tlvs, encode_tlv
from lsa.v2.opaque import Grace, TeLink

VALUES = [
    RouterInformation("mara-mmmf", 3, node_variant=True, ip_id=True),
    RouterInformation(),
    TeLink(1, 0x0AFF0002, 0x0A000101, 1e9),
    TeLink(1, 0x0AFF0002, 7, 8e6),
    Grace(120, 1, 0x0A000101),
]


@pytest.mark.parametrize("value", VALUES)
def test_values_decode_to_what_was_encoded(value):
    assert type(value).decode(value.encode()) == value


def test_a_tlv_length_excludes_the_padding():
    data = encode_tlv(7, b"core1") + encode_tlv(8, b"x")
    assert data.hex(" ", -4) == "00070005 636f7265 31000000 00080001 78000000"
    assert list(decode_tlvs(data)) == [(7, b"core1"), (8, b"x")]
    assert list(decode_tlvs(data[:-3])) == [(7, b"core1"), (8, b"x")]
    settings = RouterInformation("downhill")
    assert RouterInformation.decode(data + settings.encode()) == settings


def test_another_use_of_the_experimental_tlv_is_not_ours():
    assert RouterInformation.decode(encode_tlv(32768, bytes(8))) is None


def test_a_later_release_may_add_modes_and_fields():
    decoded = RouterInformation.decode(encode_tlv(32768, b"mnyp\x09\x02\x00more"))
    assert decoded == RouterInformation("unknown", 2, avoids_drained=False)


@given(st.sampled_from(VALUES), st.integers(0, 40), st.binary(max_size=4), st.booleans())
def test_damaged_bodies_never_raise(value, place, damage, cut):
    data = value.encode()
    data = data[:place] + damage + (b"" if cut else data[place + len(damage) :])
    assert isinstance(type(value).decode(data), type(value) | None)
