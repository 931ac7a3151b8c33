"""`paths.carrier` and `paths.mark-bits`."""

import pytest

from manypath.errors import UserError
from tests.manypath.config.parsing import parse_config


def load(paths, rest=""):
    return parse_config(f"router-id: 10.255.0.1\npaths: {{{paths}}}\n{rest}")


def test_the_defaults_are_the_option_and_the_upper_twelve_bits():
    paths = load("").config.paths
    assert (paths.carrier, paths.mark_bits) == ("option", 0xFFF00000)


@pytest.mark.parametrize(
    ("text", "mask"),
    [("0xf", 15), ("0x00FF0000", 0xFF0000), ("240", 240), ("0xffffffff", 2**32 - 1)],
)
def test_one_run_of_bits_is_taken(text, mask):
    assert load(f"mark-bits: {text}").config.paths.mark_bits == mask


@pytest.mark.parametrize(
    ("paths", "fault"),
    [
        ("carrier: upd", "paths.carrier: expected option or udp"),
        ("mark-bits: 0xf0f0", "paths.mark-bits: the bits of 0xf0f0 are not one run"),
        ("mark-bits: 0x700", "at least 4 bits are needed, and 0x700 has 3"),
        ("mark-bits: 0", "at least 4 bits are needed"),
        ("mark-bits: 0x1f0000000", "expected a 32-bit mask"),
        ("mark-bits: -16", "expected a 32-bit mask"),
        ("mark-bits: high", "expected a 32-bit mask"),
        ("mark-bits: ", "expected a 32-bit mask"),
        ("mark-bits: true", "paths.mark-bits: expected a"),
    ],
)
def test_a_bad_value_is_refused(paths, fault):
    with pytest.raises(UserError, match=fault):
        load(paths)


@pytest.mark.parametrize(
    ("paths", "rest", "warning"),
    [
        ("encoding: index", "", "paths.encoding: index labels name no router"),
        ("k: 5", "steer: [{use: {tag: 7}}]", "steer[0].use.tag: tags name no router"),
    ],
)
def test_what_keeps_the_option_under_udp_is_named(paths, rest, warning):
    (found,) = load(f"carrier: udp, {paths}", rest).warnings
    assert warning in found and "keep the IP option" in found
    assert not load(paths, rest).warnings


def test_hashed_paths_under_udp_draw_no_warning():
    assert not load("carrier: udp", "steer: [{use: spread}]").warnings
