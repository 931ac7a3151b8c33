import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fib.label import Kind, Label, encode_label, tag_label
from tests.fib.label_decoder import decode_label

words = st.integers(0, 2**32 - 1)
labels = st.builds(Label, st.sampled_from(Kind), words, words, words, st.booleans()) | st.builds(
    Label, st.just(Kind.INDEX), st.integers(0, 2**128 - 1), words, words, st.booleans()
)


@pytest.mark.parametrize(
    ("label", "wire"),
    [
        (Label(selector=2123671348, inserted=True), "9e100001 7e94a734 00000000 00000000"),
        (Label(e_path_id=1044010488, stacked=0xC0000201), "9e100002 00000000 3e3a55f8 c0000201"),
        (tag_label(3, 200, 160), "9e100200 0003c8a0 00000000 00000000"),
        (Label(Kind.INDEX, 2**32 - 1), "9e100100 ffffffff 00000000 00000000"),
        (Label(Kind.INDEX, 3 << 64 | 2 << 32 | 1), "9e180100 00000001" + "00" * 11 + "02 00000003"),
    ],
)
def test_the_bytes_on_the_wire(label, wire):
    assert encode_label(label) == bytes.fromhex(wire)


@given(labels, st.binary(max_size=12))
def test_a_label_decodes_to_itself_whatever_follows(label, rest):
    assert decode_label(encode_label(label) + rest) == label


@given(labels, st.integers(0, 27), st.integers(0, 255), st.integers(0, 28))
def test_damage_raises_nothing_but_value_error(label, position, byte, length):
    wire = bytearray(encode_label(label))
    wire[position % len(wire)] = byte
    with contextlib.suppress(ValueError):
        decoded = decode_label(bytes(wire[:length]))
        assert decoded is None or decoded.length <= length


def test_other_options_are_no_label():
    assert decode_label(b"") is None
    assert decode_label(b"\x01" + encode_label(Label())) is None


@pytest.mark.parametrize(
    "make",
    [
        lambda: Label(selector=2**32),
        lambda: Label(Kind.INDEX, 2**128),
        lambda: Label(e_path_id=-1),
        lambda: Label(stacked=1 << 128),
        lambda: tag_label(65536),
        lambda: tag_label(1, 256),
    ],
)
def test_what_does_not_fit_is_refused(make):
    with pytest.raises(ValueError, match=r"fit|IPv4|between"):
        make()
