"""`lab new`, and the labs that ship."""

import json
from ipaddress import IPv4Address

import jsonschema
import pytest

from manypath.cli.lab.new import new as new_command
from manypath.config.document import read_document
from manypath.config.load import check_config, load_config
from manypath.errors import UserError
from manypath.lab import running
from manypath.lab.beside import put_beside
from manypath.lab.draft import DraftNode
from manypath.lab.model import MANYPATH_CONFIG, SPLITS
from manypath.lab.reader import read_lab
from manypath.lab.shipped import locate, shipped_labs, summary
from manypath.splits import read_splits
from manypath.suites import ospf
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
    assert config["paths"] == {"k": 3, "carrier": "udp", "algorithm": "shortest"}
    assert (config["multipath"], config["deflection"]) == ("downhill", False)
    assert config["trust-labels"] == ["eth2"]
    assert config["ospf"]["interfaces"]["eth2"] == {"passive": True}
    assert config["ospf"]["interfaces"]["eth1"]["cost"] == 5
    assert "ip ospf cost 9\n" in (tmp_path / "out/b/frr.conf").read_text()
    assert not load_config(configs(lab)[0]).warnings


def runs(tmp_path, text, options):
    rows = json.loads(new(tmp_path, text, *options.split(), "--json").stdout)["routers"]
    lab = read_lab(tmp_path / "out/lab.clab.yml")
    read = [node.role.caption(node.beside) for node in lab.nodes if node.role.routes]
    assert read == [row["runs"] for row in rows]
    return read


def test_routers_beside_a_suite_get_its_lines_and_the_settings_of_any_upgraded_router(tmp_path):
    options = "--beside all=3 --upgrade c --multipath downhill"
    assert runs(tmp_path, "a b 1\nb c 1\n", options) == [
        "frr+manypath",
        "bird+manypath",
        "manypath",
    ]
    for name, file, lines in (
        ("a", "frr.conf", ospf.frr("mp0", "0")),
        ("b", "bird.conf", ospf.bird("mp0")),
    ):
        assert "\n".join(lines) in (tmp_path / "out" / name / file).read_text()
        loaded = load_config(tmp_path / "out" / name / "manypath.yaml")
        config = loaded.config
        assert (config.beside.ospf, config.paths.k, config.multipath) == (("mp0",), 3, "downhill")
        assert config.trust_labels and not loaded.warnings
    validate(tmp_path / "out/lab.clab.yml")


def test_under_isis_all_run_frr_and_the_routers_of_splits_run_beside_it(tmp_path):
    options = "--protocol isis {} {}".format(*splits_option(tmp_path))
    found = runs(tmp_path, "a b 70000\na c 1\nc b 1\n", options)
    assert found == ["frr+manypath", "frr", "frr+manypath"]
    config = read_document(tmp_path / "out/a/manypath.yaml").value
    assert (config["beside"], config["steer"]) == ({"isis": ["mp0"]}, [{"use": {"splits": SPLITS}}])
    assert " isis metric 70000\n" in (tmp_path / "out/b/frr.conf").read_text()
    assert (tmp_path / "out/b/daemons").read_text() == "zebra=yes\nisisd=yes\n"


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--upgrade a --beside a=2", "both name a"),
        ("--upgrade all --beside all", "both name all"),
        ("--beside a=many", "--beside a=many: k must"),
        ("--beside a --multipath mara-mc", "not safe beside a suite"),
        ("--protocol isis --legacy bird", "BIRD has no IS-IS"),
        ("--protocol isis --hello 601", "lower --hello"),
    ],
)
def test_what_cannot_run_beside_a_suite_is_refused(tmp_path, options, said):
    (tmp_path / "map.txt").write_text("a b 1\n")
    arguments = [str(tmp_path / "map.txt"), str(tmp_path / "out"), *options.split()]
    with pytest.raises(UserError, match=said):
        new_command.main(arguments, standalone_mode=False)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", ["--carrier option", "--encoding index"])
def test_the_option_is_the_carrier_if_asked_for_or_needed(tmp_path, options):
    new(tmp_path, "a b 1\n", "--upgrade", "a", *options.split())
    loaded = load_config(tmp_path / "out/a/manypath.yaml")
    assert (loaded.config.paths.carrier, loaded.warnings) == ("option", ())


def test_odd_names_are_made_safe_and_stay_apart(tmp_path):
    rows = json.loads(new(tmp_path, ODD, "--upgrade", "all", "--json").stdout)["routers"]
    nodes = {row["router"]: row["node"] for row in rows}
    assert (nodes["São/Paulo"], nodes["a-b"], nodes["007"]) == ("Sao-Paulo", "a-b", "007")
    lab = read_lab(tmp_path / "out/lab.clab.yml")
    assert len({node.name.lower() for node in lab.nodes}) == 2 * len(nodes) == 14
    addresses = [x[3] for node in lab.nodes for x in node.exec if x[1] == "address"]
    assert [x for x in addresses if x.startswith("10.0.1.")] == ["10.0.1.1/32"]
    validate(lab.file)


def test_capacities_and_the_topologys_names_are_recorded(tmp_path):
    rows = "a,${HOME} $$,1,10G\n${HOME} $$,a,1,2500.5\na,c,1,1.5M\nc,d,1,\n"
    new(tmp_path, f"source,target,cost,capacity\n{rows}")
    lab = read_lab(tmp_path / "out/lab.clab.yml")
    assert [node.router or node.name for node in lab.nodes] == ["a", "${HOME} $$", "c", "d"]
    capacities = [[end.capacity for end in link.ends] for link in lab.links]
    assert capacities == [[1e10, 2500.5], [1.5e6, 1.5e6], [None, None]]
    assert not lab.ignored
    validate(lab.file)


@pytest.mark.parametrize(("value", "said"), [("fast", "not a rate"), ("[1G]", "two endpoints")])
def test_a_bad_capacity_is_named_with_its_line(tmp_path, value, said):
    new(tmp_path, "source,target,cost,capacity\na,b,1,10G\n")
    file = tmp_path / "out/lab.clab.yml"
    file.write_text(file.read_text().replace("10G", value))
    with pytest.raises(UserError, match=rf"yml:\d+: .*manypath_capacity: .*{said}"):
        read_lab(file)


def test_a_lab_that_an_earlier_release_brought_up_has_no_capacities(tmp_path):
    node = {
        "name": "a",
        "role": "frr",
        "binds": [],
        "exec": [],
        "cmd": [],
        "env": {},
        "sysctls": {},
    }
    end = {"node": "a", "interface": "eth1", "mac": None, "addresses": []}
    lab = {"name": "x", "file": "/x", "nodes": [node], "links": [{"ends": [end] * 2, "mtu": 1500}]}
    (tmp_path / "record").write_text(json.dumps({"lab": lab, "sandboxes": {"a": [1, "0"]}}))
    spec = running.load(tmp_path / "record").spec
    assert (spec.nodes[0].router, spec.links[0].ends[0].capacity) == (None, None)


def splits_option(tmp_path, middle="c"):
    ids = {name: f"192.0.2.{9 - n}" for n, name in enumerate(["a", "b", middle, "d"])}
    split = {"router": "a", "to": "b", "paths": [{"routers": ["a", middle, "b"], "share": 0.25}]}
    document = {"format": 1, "router_ids": ids, "k": {"a": 7, middle: 0}, "splits": [split]}
    (tmp_path / "splits.json").write_text(json.dumps(document))
    return "--splits", tmp_path / "splits.json"


def test_splits_upgrade_their_routers_and_are_one_file_under_the_labs_router_ids(tmp_path):
    options = *splits_option(tmp_path), "--upgrade", "a=2", "--upgrade", "splits.json=3"
    new(tmp_path, "a b 1\na c 1\nc b 1\nb splits.json 1\n", *options)
    lab = read_lab(tmp_path / "out/lab.clab.yml")
    loaded = {file.parent.name: read_document(file).value for file in configs(lab)}
    assert {x: y["paths"]["k"] for x, y in loaded.items()} == {"a": 7, "c": 5, "splits.json-2": 3}
    assert all(x["steer"] == [{"use": {"splits": SPLITS}}] for x in loaded.values())
    bound = [x.source for node in lab.nodes for x in node.binds if x.target == SPLITS]
    assert bound == [tmp_path / "out/splits.json"] * 3
    a, b, c = (int(IPv4Address(f"10.255.0.{n}")) for n in (1, 2, 3))
    assert read_splits(bound[0]).splits == {(a, b): {(a, c, b): 0.25}}
    validate(lab.file)


def test_routers_get_the_k_that_the_splits_assumed_and_never_more(tmp_path):
    option = splits_option(tmp_path)
    document = json.loads(option[1].read_text())
    option[1].write_text(json.dumps(document | {"max_k": {"a": 16, "c": 3}}))
    new(tmp_path, "a b 1\na c 1\nc b 1\n", *option, "--upgrade", "c=9")
    lab = read_lab(tmp_path / "out/lab.clab.yml")
    ks = {file.parent.name: read_document(file).value["paths"]["k"] for file in configs(lab)}
    assert ks == {"a": 16, "c": 3}


def test_the_splits_of_another_network_are_refused(tmp_path):
    done = new(tmp_path, "a b 1\n", *splits_option(tmp_path, "elsewhere"), status=2)
    assert "the router elsewhere, which the network lacks" in done.stderr
    assert not (tmp_path / "out").exists()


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
    assert len(configs(lab)) == sum(node.upgraded for node in lab.nodes) > 0
    splits = lab.file.with_name("splits.json")
    for file in configs(lab):
        loaded = check_config(read_document(file), lambda _: read_splits(splits))
        assert not loaded.warnings


@pytest.mark.parametrize("name", ["abilene", "beside-ospf", "beside-isis", "beside-bgp"])
def test_a_shipped_suite_has_the_lines_that_manypath_asks_for(name):
    lab = read_lab(locate(name))
    hosts = [node for node in lab.nodes if node.beside]
    assert hosts
    for node in hosts:
        folder = lab.file.with_name(node.name)
        text = (folder / f"{node.role}.conf").read_text()
        draft = DraftNode(node.role, text)
        put_beside(draft, read_document(folder / "manypath.yaml").value)
        assert set(draft.config.splitlines()) == set(text.splitlines()), node.name


@pytest.mark.parametrize("name", shipped_labs())
def test_a_shipped_lab_is_valid_for_containerlab(name):
    validate(locate(name))
