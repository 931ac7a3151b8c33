"""Warnings for `as-path` patterns that are valid, but mistaken."""

import pytest

from tests.manypath.config.parsing import parse_config

CONFIG = """
router-id: 10.255.0.1
bgp:
  as: 65001
  neighbors:
    192.0.2.2:
      as: 65002
      relation: peer
      import: [{match: {as-path: %s}, action: reject}, {action: accept}]
"""


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("pattern", "advice"),
    [
        ("AS174", "no AS path contains 'A'"),
        ("'174,3356'", "no AS path contains ','"),
        (r'"\b174\b"', "single quotes"),
        (r"'_([0-9]+)_\\1_'", "single backslashes"),
        ("'^[[:digit:]]+ 174'", "write [0-9]"),
        ("'_[64512-65534]_'", "not a range"),
        ("''", "matches every path"),
    ],
)
def test_a_mistaken_pattern_is_warned_of(pattern, advice):
    (warning,) = parse_config(CONFIG % pattern).warnings
    assert "import[0].match.as-path" in warning and advice in warning


@pytest.mark.parametrize(
    "pattern", ["174", "'^$'", r"'_([0-9]+)_\1_'", "'_6[0-24-68-9]_'", "'174[ ,]3356'", "'1 {2 3}'"]
)
def test_a_sound_pattern_is_not(pattern):
    assert not parse_config(CONFIG % pattern).warnings
