"""How far away a neighbour may be, by `ttl` and `ttl-security`."""

import pytest

from manypath.errors import UserError
from tests.manypath.config.test_bgp import load


@pytest.mark.parametrize(
    ("keys", "multihop"),
    [
        ("passive: true", False),
        ("ttl: 1", False),
        ("ttl: 2", True),
        ("ttl: 255, bfd: true", True),
        ("ttl-security: 1, bfd: true", False),
        ("ttl-security: 1, ttl: 255", False),
        ("ttl-security: 2", True),
    ],
)
def test_whether_a_neighbour_may_be_distant(keys, multihop):
    (neighbor,) = load(f"as: 2, {keys}").config.bgp.enabled.values()
    assert neighbor.multihop == multihop


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("ttl-security: 0", "ttl-security: .*1"),
        ("ttl-security: 255", "ttl-security: .*254"),
        ("ttl-security: true", "ttl-security: .*number"),
        ("ttl-security: ", "ttl-security: it has no value"),
        ("ttl-security: 1, ttl: 2", "ttl: with ttl-security, packets leave with a TTL of 255"),
    ],
)
def test_what_is_refused(keys, message):
    with pytest.raises(UserError, match=message):
        load(f"as: 2, {keys}")
