"""The password must be the same text in all three configs."""

import json

import pytest

from manypath.errors import UserError
from tests.manypath.config.parsing import parse_config


def parse(password):
    section = f"{{as: 1, password: {json.dumps(password)}}}"
    return parse_config(f"router-id: 10.0.0.1\nbeside: {{bgp: {section}}}").config.beside.bgp


@pytest.mark.parametrize(
    "password", ["", "zq" * 41, "zq zq", "zq\n", 'zq"', "zq\\", "zq?", "zq|", "!zq", "#zq", "zqé"]
)
def test_one_that_a_suite_would_misread_is_refused_unshown(password):
    with pytest.raises(UserError, match=r"beside\.bgp\.password: expected 1 to 80") as refusal:
        parse(password)
    assert "zq" not in str(refusal.value)


def test_other_signs_are_accepted():
    assert parse("a!#$%&'()*+,-./:;<=>@[]^_`{}~").password
