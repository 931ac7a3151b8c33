"""`lab new`, and the labs that ship."""

import json

import jsonschema
import pytest

from manypath.config.document import read_document
from manypath.config.load import load_config
from manypath.lab.model import MANYPATH_CONFIG, Role
from manypath.lab.reader import read_lab
from manypath.lab.shipped import locate, shipped_labs, summary
from tests.commands import manypath
from tests.shared_data import shared

ODD = "São/Paulo a;b 1\na;b a-b 2\na-b a;b 7\na-b a-b-host 3\nA-B 10.0.1.1 4\n10.0.1.1 007 1\n"


def new(tmp_path, text, *options, status=0):
    (tmp_path / "map.txt").write_text(text, encoding="utf-8")
    return manypath("lab", "new", tmp_path / "map.txt", tmp_path / "out", *options, status=status)


def configs(lab):
    binds = (bind for node in lab.nodes for bind in node.binds)
    return [bind.source for bind in binds if bind.target == MANYPATH_CONFIG]


def validate(file):
    schema = json.loads(shared("clab/clab.schema.json").read_text())
    jsonschema.Draft7Validator(schema).validate(read_document(file).value)


def test_routers_hosts_and_options(tmp_path):
    options = "--upgrade a=3 --algorithm shortest --multipath downhill --deflection off"
    new(tmp_path, "a b 5\nb a 9\nb c 1\n", *options.split())
    lab = read_lab(locate(str(tmp_path / "out")))
    roles = {node.name: node.role.value for node in lab.nodes}
    assert roles == {"a": "manypath", "b": "frr", "c": "bird", "a-host": "host"}
    assert configs(lab) == [tmp_path / "out/a/manypath.yaml"]
    config = read_document(configs(lab)[0]).value
    assert config["paths"] == {"k": 3, "algorithm": "shortest"}
    assert (config["multipath"], config["deflection"]) == ("downhill", False)
    assert config["trust-labels"] == ["eth2"]
    assert config["ospf"]["interfaces"]["eth2"] == {"passive": True}
    assert config["ospf"]["interfaces"]["eth1"]["cost"] == 5
    assert "ip ospf cost 9\n" in (tmp_path / "out/b/frr.conf").read_text()
    assert not load_config(configs(lab)[0]).warnings


def test_odd_names_are_made_safe_and_stay_apart(tmp_path):
    rows = json.loads(new(tmp_path, ODD, "--upgrade", "all", "--json").stdout)["routers"]
    nodes = {row["router"]: row["node"] for row in rows}
    assert (nodes["São/Paulo"], nodes["a-b"], nodes["007"]) == ("Sao-Paulo", "a-b", "007")
    lab = read_lab(tmp_path / "out/lab.clab.yml")
    assert len({node.name.lower() for node in lab.nodes}) == 2 * len(nodes) == 14
    addresses = [x[3] for node in lab.nodes for x in node.exec if x[1] == "address"]
    assert [x for x in addresses if x.startswith("10.0.1.")] == ["10.0.1.1/32"]
    validate(lab.file)


def test_an_edited_config_is_not_overwritten(tmp_path):
    new(tmp_path, "a b 1\n")
    new(tmp_path, "a b 1\n")
    (tmp_path / "out/b/bird.conf").write_text("mine")
    assert "--force" in new(tmp_path, "a b 1\n", status=2).stderr
    assert (tmp_path / "out/b/bird.conf").read_text() == "mine"
    new(tmp_path, "a b 1\n", "--force")
    assert "protocol ospf" in (tmp_path / "out/b/bird.conf").read_text()


def test_a_cost_that_ospf_cannot_carry(tmp_path):
    assert "a - b needs an OSPF cost" in new(tmp_path, "a b 70000\n", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_a_misspelt_lab():
    assert "did you mean abilene?" in manypath("lab", "up", "abiline", status=2).stderr


@pytest.mark.parametrize("name", shipped_labs())
def test_a_shipped_lab_reads_cleanly(name):
    lab = read_lab(locate(name))
    assert (lab.name, lab.ignored) == (name, ())
    assert summary(lab.file), "open the file with a one-line comment, for `lab list`"
    assert len(configs(lab)) == sum(node.role is Role.MANYPATH for node in lab.nodes) > 0
    assert [load_config(file).warnings for file in configs(lab) if load_config(file).warnings] == []


@pytest.mark.parametrize("name", shipped_labs())
def test_a_shipped_lab_is_valid_for_containerlab(name):
    validate(locate(name))
