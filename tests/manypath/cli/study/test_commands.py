"""The forms in which the studies and the plan give their results."""

import csv
import json
import os
import sys

import pytest
from click.testing import CliRunner

from manypath.cli.main import cli
from manypath.cli.study import reporting
from manypath.errors import UserError
from tests.commands import manypath
from tests.manypath.study.internet import dumps
from tests.manypath.study.networks import ABILENE

# A command, a line of its table, and a cell of its CSV's first row.
COMMANDS = {
    "mara": (["study", "mara", "net"], "Paths", "mean_paths", "1.0"),
    "deflections": (["study", "deflections", "net"], "Node difference", "rule", "rule1"),
    "bgp-xm": (["study", "bgp-xm", "rel"], "Table growth", "encoding", "set"),
    "table": (["study", "table", "rib"], "With an AS_SET", "routes", "2"),
    "plan": (["plan", "net", "--budget", "1"], "By degree", "router", "'=a"),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "net").write_text("=a b 1\nb c 1\nc =a 1\n")
    (tmp_path / "rel").write_text("1|2|0\n1|3|-1\n2|3|-1\n")
    (tmp_path / "rib").write_bytes(dumps.peer_index(2) + dumps.rib("10.0.0.0/8", (1, 8), (2, 8)))
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(cli, words, catch_exceptions=False)


@pytest.mark.parametrize("name", COMMANDS)
def test_results_come_as_a_table_json_csv_and_a_plot(run, tmp_path, name):
    command, label, key, value = COMMANDS[name]
    assert label in run(*command).stdout
    assert next(csv.DictReader(run(*command, "--csv").stdout.splitlines()))[key] == value
    assert isinstance(json.loads(run(*command, "--json", "--plot", "plot.svg").stdout), dict)
    assert "Share of" in (tmp_path / "plot.svg").read_text()


def test_the_documents_have_their_fixed_shapes():
    schemes = json.loads(manypath("study", "mara", ABILENE, "--json").stdout)
    assert list(schemes) == ["ecmp", "downhill", "mara-spe", "mara-mc"]
    assert schemes["ecmp"]["mean_paths"] == 1
    rules = json.loads(manypath("study", "deflections", ABILENE, "--runs", 1, "--json").stdout)
    means = {rule: round(figures["mean_neighbors"], 3) for rule, figures in rules.items()}
    assert means == {"rule1": 1.195, "rule2": 1.590, "rule3": 1.587}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--json", "--csv"], "not both"),
        (["--plot", "plot.doc"], "must end in one of .png"),
        (["--plot", "absent/plot.png"], "no folder absent"),
        (["--plot", "plot.png"], "`plot` extra"),
    ],
)
def test_a_mistake_is_found_before_the_work_begins(run, monkeypatch, options, words):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(UserError, match=words):
        run("study", "mara", "absent", *options)


def test_progress_goes_to_standard_error(run, monkeypatch):
    monkeypatch.setattr(reporting, "_QUIET_SECONDS", 0)
    done = run("study", "mara", "net", "--json")
    assert "Destinations: 50%" in done.stderr
    assert "ecmp" in json.loads(done.stdout)


@pytest.mark.parametrize("name", ["mara", "deflections", "plan"])
def test_too_large_a_network_is_refused(run, tmp_path, name):
    (tmp_path / "net").write_text("".join(f"a r{n} 1\n" for n in range(2000)))
    with pytest.raises(UserError, match="up to 2,000 routers, not 2,001"):
        run(*COMMANDS[name][0])


def test_a_name_that_the_locale_lacks_is_escaped(tmp_path):
    (tmp_path / "net").write_text("zürich b 1", "utf-8")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = manypath("plan", tmp_path / "net", "--budget", 1, "--csv", env=environment)
    assert "z\\xfcrich" in done.stdout


def test_a_misused_option_gives_one_line():
    assert manypath("plan", ABILENE, status=2).stderr == (
        "manypath: Missing option '--budget'. (see `manypath plan --help`)\n"
    )


def test_control_characters_in_a_name_stay_text(run, tmp_path):
    names = ["a\r=1+1", "\x1b[31m"]
    link = {"source": names[0], "target": names[1]}
    (tmp_path / "net").write_text(
        json.dumps({"nodes": [{"id": x} for x in names], "links": [link]})
    )
    rows = csv.DictReader(run("plan", "net", "--budget", "2", "--csv").stdout.splitlines())
    assert [row["router"] for row in rows] == ["a\\r=1+1", "\\x1b[31m"]
    for name in ("31m", "zzz"):
        with pytest.raises(UserError, match=r"\\x1b\[31m"):
            run("next-hops", "net", "--to", name)


@pytest.mark.parametrize("command", ["map absent -o", "study mara absent --plot"])
def test_an_output_that_cannot_be_written_is_found_before_the_work(run, monkeypatch, command):
    with pytest.raises(UserError, match="File name too long"):
        run(*command.split(), "x" * 300 + "/out.png")
    monkeypatch.setattr(os, "access", lambda *_: False)  # as root may write anywhere
    with pytest.raises(UserError, match=r"out\.png: no permission to write"):
        run(*command.split(), "out.png")
