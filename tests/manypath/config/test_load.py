import codecs
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from manypath.config.load import load_config
from manypath.errors import UserError
from tests.manypath.config.parsing import parse_config

GOOD = """\
router-id: 10.255.0.1   # Zürich
ospf:
  interfaces:
    eth1: {area: 0, cost: 10, type: point-to-point, hello: 1, dead: 4}
    eth2: {}
    eth3: {passive: true}
    lo: {passive: true}
trust-labels: [eth3]
paths: {k: 5, algorithm: best, encoding: hash}
multipath: ecmp
deflection: {rule: 2, ip-id: false}
steer:
  - match: {to: 10.9.0.0/24, protocol: tcp, port: 5201}
    use: {avoid: [10.255.0.4]}
  - match: {dscp: 10}
    use: spread
  - match: {to: 10.8.0.0/24}
    use: healthiest
bgp:
  as: 65001
  engine: exabgp
  announce: [203.0.113.0/24]
  multipath: {k: 3, ulmp: 1}
  neighbors:
    192.0.2.2: {as: 65002, relation: customer, as-path: set}
    192.0.2.6: {as: 65003, import: all, export: all, explicit-paths: true}
"""


def refusal(text):
    with pytest.raises(UserError) as caught:
        parse_config(text, "r.yaml")
    return str(caught.value)


def test_defaults():
    config = parse_config("router-id: 10.0.0.1").config
    assert (config.paths.k, config.paths.algorithm, config.paths.encoding) == (5, "best", "hash")
    assert (config.multipath, config.deflection.rule) == ("ecmp", 2)
    assert config.ospf is config.bgp is config.metrics is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "cost: 10",
            "cots: 10",
            "r.yaml:4: ospf.interfaces.eth1.cots: unknown key; did you mean cost?",
        ),
        (
            "trust-labels",
            "trust_labels",
            "r.yaml:8: trust_labels: unknown key; did you mean trust-labels?",
        ),
        ("k: 5", "k: 32", "r.yaml:9: paths.k: must be at most 31"),
        ("k: 5", "k: true", "r.yaml:9: paths.k: expected a number"),
        ("k: 5", "k: many", "r.yaml:9: paths.k: expected a whole number"),
        ("best", "bets", "did you mean best?"),
        ("10.9.0.0/24", "10.9.0.1/24", "r.yaml:13: steer[0].match.to: 10.9.0.1/24 has host bits"),
        ("protocol: tcp", "protocol: icmp", "r.yaml:13: steer[0].match.port: only tcp"),
        ("[10.255.0.4]", "[denver]", "r.yaml:14: steer[0].use.avoid[0]: denver is not a router ID"),
        ("use: spread", "use: {spread: [0]}", "r.yaml:16: steer[1].use.spread: at least one"),
        ("use: spread", "use: {tag: 1, via: 1.1.1.1}", "r.yaml:16: steer[1].use.tag: cannot be"),
        ("use: spread", "use: {tag: true}", "r.yaml:16: steer[1].use.tag: expected a whole number"),
        ("use: spread", "use: [spread]", "r.yaml:16: steer[1].use: expected spread or"),
        ("{dscp: 10}", "{to: }", "r.yaml:15: steer[1].match.to: has no value"),
        ("{rule: 2, ip-id: false}", "off", "r.yaml:11: deflection: expected true, false, or keys"),
        ("use: spread", "use: {}", "r.yaml:16: steer[1].use: say what to use"),
        ("use: healthiest", "use: healthy", "r.yaml:18: steer[2].use: expected spread or"),
        ("eth2: {}", "eth1: {}", "r.yaml:5: eth1: repeats the key on line 4"),
        ("    eth2", "\teth2", "r.yaml:5: not valid YAML: a tab"),
        ("router-id: 10.255.0.1", "", "router-id: this key is required"),
        ("multipath: ecmp", "distrust-labels: eth3", "r.yaml:10: distrust-labels: eth3 is in"),
    ],
)
def test_an_error_gives_file_line_and_key(old, new, message):
    assert message in refusal(GOOD.replace(old, new, 1))


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + GOOD.encode(),
        GOOD.encode("utf-16"),
        GOOD.encode("utf-16-be"),
        GOOD.replace("\n", "\r\n").encode(),
        GOOD.replace("\n", "\r").encode(),
        GOOD.replace("\n", " \t\n").encode(),
        GOOD.replace("\n  ", "\n\xa0\xa0").encode(),
        GOOD.replace(": ", ":\xa0", 1).encode(),
        GOOD.encode("cp1252"),
        f"---\n{GOOD}...\n".encode(),
    ],
    ids=[
        "bom",
        "utf-16",
        "no mark",
        "crlf",
        "cr",
        "trailing",
        "indent",
        "key",
        "code page",
        "markers",
    ],
)
def test_files_as_people_save_them(tmp_path, saved):
    (tmp_path / "r.yaml").write_bytes(saved)
    assert load_config(tmp_path / "r.yaml").config == parse_config(GOOD).config


@pytest.mark.parametrize(
    ("first", "second", "hidden"),
    [
        ("use: spread", "{dscp: 10}", True),
        ("match: {to: 10.0.0.0/8, port: 1-9}, use: spread", "{to: 10.1.0.0/16, port: 9}", True),
        ("match: {to: 10.1.0.0/16}, use: spread", "{to: 10.0.0.0/8}", False),
        ("match: {port: 1-9}, use: spread", "{port: 9-10}", False),
        ("match: {dscp: 0}, use: spread", "{protocol: tcp}", False),
        ("use: {exit: 2.2.2.2}", "{dscp: 10}", False),  # which leaves transit traffic alone
    ],
)
def test_a_rule_that_never_applies_gets_a_warning(first, second, hidden):
    text = f"router-id: 1.1.1.1\nsteer:\n- {{{first}}}\n- {{match: {second}, use: {{tag: 3}}}}"
    text += "\nbgp: {as: 1, neighbors: {2.2.2.2: {as: 1, explicit-paths: true}}}"
    warning = "r.yaml:4: steer[1]: never applies, as steer[0] takes all that it matches"
    assert parse_config(text, "r.yaml").warnings == (warning,) * hidden


def test_avoiding_oneself_gets_a_warning():
    (warning,) = parse_config("router-id: 1.1.1.1\nsteer: {use: {avoid: 1.1.1.1}}").warnings
    assert "names this router" in warning


def test_anchors_and_merges():
    text = "router-id: 1.1.1.1\nospf:\n interfaces:\n  a: &x {cost: 7}\n  b: {<<: *x, hello: 2}"
    interface = parse_config(text).config.ospf.interfaces["b"]
    assert (interface.cost, interface.hello) == (7, 2)


def test_limits(tmp_path):
    assert "nested deeper" in refusal("a: " + "[" * 5000)
    bomb = "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20))
    assert "limit of 200,000 values" in refusal("a0: &a0 x\n" + bomb)
    assert "limit of 64 rules" in refusal("router-id: 1.1.1.1\nsteer:\n" + "- use: spread\n" * 65)
    (tmp_path / "big").write_bytes(b"#" * (2 << 20))
    with pytest.raises(UserError, match="larger than the limit"):
        load_config(tmp_path / "big")


@settings(max_examples=300)
@given(
    st.integers(0, len(GOOD)),
    st.integers(0, 12),
    st.sampled_from([*"[]{}:,-*&!|>'\"#%? \n\0", "", "null", "-1", "1e999", "[[1]]", "{a: 1}"]),
)
def test_a_damaged_file_is_read_or_refused_with_a_line(start, length, insert):
    try:
        parse_config(GOOD[:start] + insert + GOOD[start + length :], "r.yaml")
    except UserError as error:
        assert str(error).split(":")[1].isdigit()


def test_check_from_the_command_line(tmp_path):
    def check(text, *options):
        (tmp_path / "r.yaml").write_text(text)
        command = [sys.executable, "-m", "manypath", "check", tmp_path / "r.yaml", *options]
        return subprocess.run(command, capture_output=True, text=True)

    assert '"valid": true' in check(GOOD, "--json").stdout
    done = check(GOOD.replace("steer", "stear"), "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.endswith("r.yaml:12: stear: unknown key; did you mean steer?\n")


@pytest.mark.parametrize("slip", ["password:sesame", "password: open,sesame", "password sesame"])
def test_a_secret_that_yaml_takes_for_a_key_is_not_shown(slip):
    text = f"router-id: 10.0.0.1\nbgp:\n  as: 1\n  neighbors:\n    10.0.0.2: {{as: 2, {slip}}}"
    with pytest.raises(
        UserError, match=r":5: bgp\.neighbors\.10\.0\.0\.2: an unknown key"
    ) as error:
        parse_config(text)
    assert "sesame" not in str(error.value)
