"""How `scripts/test --platforms` reads its arguments, and reports."""

import click
import pytest

from tests.platforms.__main__ import attempt, chosen
from tests.platforms.checks import CHECKS
from tests.platforms.host import run


def test_a_name_chooses_a_check_or_a_family_of_them():
    assert chosen([]) == list(CHECKS)
    assert chosen(["image", "debian-13"]) == ["debian-13-bird2", "debian-13-bird3", "image"]
    assert "linux-6.12" not in chosen(["linux-6.1"])
    with pytest.raises(click.UsageError, match=r"no check is named debian-1; there are .*image"):
        chosen(["image", "debian-1"])


def test_a_command_that_fails_fails_its_check(monkeypatch):
    monkeypatch.setitem(CHECKS, "image", lambda: run("false"))
    assert attempt("image") == "false ended with status 1"
