"""The `beside` section, and the lines that `check` prints for it."""

import json

import pytest

from manypath.errors import UserError
from tests.commands import manypath
from tests.manypath.config.parsing import parse_config

HEAD = "router-id: 10.255.0.1\n"
BGP = "bgp: {as: 65000, password: sesame, multipath: {k: 3, ulmp: 1}}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("beside: {}", "name at least one of ospf, isis and bgp"),
        ("beside: frr", "the protocols to follow, such as"),
        ("beside:", "name at least one of ospf, isis and bgp"),
        ("beside: {ospf: [mp0], isis: [mp1]}", "beside.isis: manypath follows OSPF or IS-IS"),
        ("beside: {ospf: [mp0, mp0]}", r"beside.ospf\[1\]: mp0 is named twice"),
        ("beside: {isis: [mp0, mp1]}", "one device serves both levels"),
        ("beside: {ospf: ['mp\"0']}", "a device's name"),
        ("beside: {ospf: ['mp%d']}", "a device's name"),
        ("beside: {ospf: mp0}\nospf: {interfaces: {eth1: {}}}", "ospf: beside a suite, the suite"),
        ("beside: {ospf: mp0}\nbgp: {as: 1}", "use beside.bgp"),
        ("beside: {ospf: mp0}\nmultipath: mara-mc", "mara-mc would loop while manypath is down"),
        ("beside: {ospf: mp0}\nmultipath: mara-mmmf", "use downhill or mara-spe"),
        ("beside: {ospf: mp0}\nsteer: {use: {exit: 10.0.0.2}}", "no exit or AS path"),
        ("beside: {bgp: {as: 1}}", "beside.bgp.password"),
    ],
)
def test_what_cannot_work_is_refused_by_name(text, message):
    with pytest.raises(UserError, match=message):
        parse_config(HEAD + text)


def test_keys_that_the_suite_looks_after_are_warned_of():
    def warnings(text):
        return "\n".join(parse_config(f"{HEAD}beside: {{ospf: mp0}}\n{text}").warnings)

    assert warnings("") == warnings("alternates: false") == ""
    assert "alternates: has no effect" in warnings("alternates: true")
    assert "bfd: has no effect" in warnings("bfd: {}")


def check(tmp_path, section, *options):
    (tmp_path / "r.yaml").write_text(f"{HEAD}beside: {section}")
    return manypath("check", "r.yaml", "--frr-conf", "/dev/null", *options, cwd=tmp_path).stdout


def test_check_prints_the_lines_for_both_suites(tmp_path):
    section = f"{{ospf: [mp0, mp1], {BGP}}}"
    add = json.loads(check(tmp_path, section, "--json"))["add"]
    assert {"interface mp0", "interface mp1", "router bgp 65000"} <= set(add["frr.conf"])
    assert 'interface "mp1"' in "".join(add["bird.conf"])
    text = check(tmp_path, section)
    assert text.startswith("r.yaml is valid\n")
    assert all("\n".join(lines) in text for lines in add.values())


def test_bird_has_no_isis(tmp_path):
    assert list(json.loads(check(tmp_path, "{isis: mp0}", "--json"))["add"]) == ["frr.conf"]
