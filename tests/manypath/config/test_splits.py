"""`use: {splits: FILE}` as `check` sees it."""

import pytest

from manypath.config.load import load_config
from manypath.errors import UserError
from tests.commands import manypath
from tests.manypath.splits_files import splits_text

IDS = {name: f"0.0.0.{n}" for n, name in enumerate("abcd", 1)}
RULE = "steer: [{use: {splits: plans/s.json}}]"
BGP = "bgp: {as: 1, neighbors: {0.0.0.2: {as: 1}, 0.0.0.3: {as: 1, explicit-paths: %s}}}"


@pytest.fixture
def load(tmp_path):
    (tmp_path / "plans").mkdir()
    text = splits_text(IDS, {"abc": 0.5}, {"acb": 0.5}, k={"a": 4, "c": 2, "d": 0})
    (tmp_path / "plans/s.json").write_text(text)

    def load(config=RULE, router=1):
        (tmp_path / "r.yaml").write_text(f"router-id: 0.0.0.{router}\n{config}")
        return load_config(tmp_path / "r.yaml")

    return load


def test_the_file_is_found_beside_the_config_and_its_content_counts(load, tmp_path):
    first = load().config
    assert first.steer[0].use.splits.of(1) == {3: {(1, 2, 3): 0.5}, 2: {(1, 3, 2): 0.5}}
    assert load(RULE.replace("plans", f"{tmp_path}/plans")).config == first
    assert manypath("check", "../r.yaml", cwd=tmp_path / "plans").stdout == "../r.yaml is valid\n"
    (tmp_path / "plans/s.json").write_text(splits_text(IDS, {"abc": 0.6}))
    assert load().config != first


@pytest.mark.parametrize(
    ("router", "more"),
    [(1, "paths: {k: 4}"), (1, BGP % "true"), (2, "paths: {algorithm: all}"), (4, "paths: {k: 0}")],
)
def test_what_fits_the_plan_gets_no_warning(load, router, more):
    assert load(f"{RULE}\n{more}", router).warnings == ()


@pytest.mark.parametrize(
    ("router", "more", "message"),
    [
        (9, "", "s.json has no router with the ID 0.0.0.9"),
        (1, "paths: {k: 3}", "need paths.k 4 or more here, and it is 3"),
        (3, "paths: {k: 0}", "need paths.k 2 or more here, and it is 0"),
        (3, "paths: {algorithm: disjoint}", "need paths.algorithm best"),
        (1, "paths: {encoding: index}", "need paths.encoding hash"),
        (4, "multipath: downhill", "assume multipath ecmp"),
        (1, BGP % "false", "BGP routes by c are not split"),
    ],
)
def test_what_departs_from_the_plan_is_warned_of(load, router, more, message):
    (warning,) = load(f"{RULE}\n{more}", router).warnings
    assert "r.yaml:2: steer[0].use.splits: " in warning and message in warning


def test_a_rule_that_hides_or_is_hidden_is_warned_of(load):
    splits, voice = "{use: {splits: plans/s.json}}", "{match: {dscp: ef}, use: spread}"
    assert load(f"steer: [{voice}, {splits}]").warnings == ()
    (warning,) = load(f"steer: [{splits}, {voice}]").warnings
    assert "steer[1]: never applies" in warning and "put the splits last" in warning
    (warning,) = load(f"steer: [{{use: spread}}, {splits}]").warnings
    assert "steer[1]: never applies" in warning


@pytest.mark.parametrize(
    ("use", "message"),
    [
        ("{splits: gone.json}", "gone.json: No such file or directory"),
        ("{splits: plans}", "plans: Is a directory"),
        ("{splits: r.yaml}", "r.yaml: line 1, column 1: not valid JSON"),
        ("{splits: }", "expected the name of a file"),
        ("{splits: [a.json]}", "expected the name of a file"),
        ('{splits: "a\\0"}', "expected the name of a file"),
        ("splits", "needs a file"),
        ("{splits: plans/s.json, avoid: 0.0.0.2}", "cannot be combined with avoid"),
        ("{splits: plans/s.json, spread: true}", "cannot be combined with spread"),
        ("{splits: plans/s.json, exit: 0.0.0.2}", "cannot be combined with exit"),
    ],
)
def test_what_cannot_work_is_refused(load, use, message):
    with pytest.raises(UserError) as caught:
        load(f"steer: [{{use: {use}}}]")
    assert "r.yaml:2: steer[0].use" in str(caught.value) and message in str(caught.value)
