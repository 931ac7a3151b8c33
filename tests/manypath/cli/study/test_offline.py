import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from manypath.cli.main import cli
from manypath.errors import UserError

EXAMPLES = Path(__file__).parents[3] / "examples"


def run(command, file, arguments):
    words = [command, str(EXAMPLES / file), *arguments.split()]
    result = CliRunner().invoke(cli, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def paths(file, arguments):
    return json.loads(run("paths", file, arguments + " --json"))["paths"]


def last_numbers(path):
    return "-".join(name.rpartition(".")[2] for name in path["routers"])


def test_the_papers_table_of_hashed_path_ids():
    common = "--from 192.168.1.1 -k 3 --upgrade 192.168.1.2=2 --algorithm shortest --to"
    rows = [p for to in ("6.6", "8.8") for p in paths("bananas-hash.txt", f"{common} 192.168.{to}")]
    assert [(last_numbers(p), p["path_id"], p["next_path_id"]) for p in rows] == [
        ("1-2-6", 1989316858, 3491782861),
        ("1-2-7-6", 656924081, 3645081405),
        ("1-3-9-6", 534784006, 0),
        ("1-2-8", 3654096761, 1973392862),
        ("1-2-6-7-8", 1777786090, 2123671348),
    ]


def test_the_papers_index_example_with_core_routers():
    arguments = "--from 10.0.0.1 --to 10.0.1.7 --upgrade 10.0.1.6=0 --upgrade 10.0.1.4=0"
    rows = paths("bananas-index.txt", arguments + " --encoding index")
    assert [(last_numbers(p), p["next_path_id"]) for p in rows] == [
        ("1-6-2-4-1-7", 0b00110),
        ("1-6-2-4-3-7", 0b01110),
    ]


def test_via_avoid_and_an_algorithm_for_one_router():
    common = "--from seattle --to new-york --upgrade sunnyvale --upgrade los-angeles"
    assert [path["cost"] for path in paths("abilene.txt", common)] == [4242, 4303, 5375]
    assert [p["cost"] for p in paths("abilene.txt", common + " --avoid denver")] == [5375]
    assert [p["cost"] for p in paths("abilene.txt", common + " --via denver")] == [4242, 4303]
    disjoint = paths("abilene.txt", common + " --algorithm seattle=disjoint")
    assert [path["cost"] for path in disjoint] == [4242, 5375]


def test_costs_are_in_the_files_units_and_ties_are_exact(tmp_path):
    (tmp_path / "net").write_text("s a 1\na b 0.1\nb c 0.2\na c 0.3\n")
    (path,) = paths(tmp_path / "net", "--from s --to c --upgrade s")
    assert (path["routers"], path["cost"], path["loose"]) == (["s", "a", "c"], 1.3, True)


def test_the_table_says_why_nothing_is_offered(tmp_path):
    assert "seattle is a core router" in run(
        "paths", "abilene.txt", "--from seattle --to denver -k0"
    )
    (tmp_path / "net").write_text("a b 1\nc d 1\n")
    assert run("paths", tmp_path / "net", "--from a --to d") == "a cannot reach d.\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--from Seatle --to denver", "did you mean seattle"),
        ("--from denver --to denver", "both denver"),
        ("--from seattle --to denver --algorithm fast", "choose from"),
    ],
)
def test_mistakes_are_named(arguments, words):
    with pytest.raises(UserError, match=words):
        run("paths", "abilene.txt", arguments)


def next_hops(arguments):
    rows = json.loads(run("next-hops", "abilene.txt", arguments + " --json"))["next_hops"]
    return {(row["router"], row["from"]): row for row in rows}


def test_next_hops_of_a_mode_have_a_row_for_each_other_router():
    ecmp, downhill = (next_hops(f"--to kansas-city --scheme {s}") for s in ("ecmp", "downhill"))
    assert len(ecmp) == len(downhill) == 10
    assert ecmp["seattle", None]["via"] == ["denver"]
    assert downhill["seattle", None]["via"] == ["denver", "sunnyvale"]


def test_next_hops_of_a_rule_depend_on_where_the_packet_came_from():
    rows = next_hops("--to kansas-city --scheme rule2 --tag 1")
    assert len(rows) == 10 + 2 * 14 - 3
    assert rows["sunnyvale", "seattle"]["members"] == ["denver", "los-angeles"]
    assert rows["sunnyvale", "seattle"]["chosen"] == "los-angeles"
    assert rows["sunnyvale", "los-angeles"]["via"] == ["denver"]
    with pytest.raises(UserError, match="needs a deflection rule"):
        next_hops("--to denver --tag 1")
