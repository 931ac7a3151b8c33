import re
from pathlib import Path

import pytest

from bgpxm.policy import ACCEPT_ALL, REJECT_ALL
from fib.entries import parse_address, parse_prefix
from manypath.errors import UserError
from tests.bgpxm.routers import Router
from tests.manypath.config.parsing import parse_config

ROOT = Path(__file__).parents[3]


def load(neighbor="as: 2, relation: peer", section="", address="192.0.2.2"):
    return parse_config(
        f"router-id: 10.0.0.1\nbgp:\n  as: 100\n  {section}\n"
        f"  neighbors:\n    {address}: {{{neighbor}}}\n",
        "r.yaml",
    )


def peer(neighbor):
    return load(neighbor).config.bgp.compile(1).peers[parse_address("192.0.2.2")]


def accepts(match, prefix="10.1.0.0/16", path="2 9", **fields):
    neighbor = peer(f"as: 2, import: [{{match: {{{match}}}}}]")
    router = Router(neighbor)
    router.learn(neighbor.address, path, [parse_prefix(prefix)], **fields)
    return bool(router.selected(parse_prefix(prefix)))


def test_the_defaults_are_plain_bgp_that_every_peer_accepts():
    bgp = load().config.bgp
    assert (bgp.engine, bgp.multipath.k, bgp.multipath.ulmp) == ("exabgp", 1, 0)
    assert (peer("as: 2").encoding, peer("as: 2").explicit_paths) == ("sequence", 0)
    assert peer("as: 2, explicit-paths: true").explicit_paths == 4


@pytest.mark.parametrize(
    ("neighbor", "imports", "exports", "warning"),
    [
        ("as: 2", REJECT_ALL, REJECT_ALL, "gets and gives nothing (RFC 8212)"),
        ("as: 2, import: all", ACCEPT_ALL, REJECT_ALL, "it is sent nothing"),
        ("as: 2, export: all", REJECT_ALL, ACCEPT_ALL, "none of its routes is accepted"),
        ("as: 2, import: all, export: none", ACCEPT_ALL, REJECT_ALL, ""),
        ("as: 2, relation: provider", ACCEPT_ALL, ACCEPT_ALL, ""),
        ("as: 100", ACCEPT_ALL, ACCEPT_ALL, ""),
    ],
)
def test_an_external_neighbor_needs_a_relation_or_a_policy(neighbor, imports, exports, warning):
    assert (peer(neighbor).imports, peer(neighbor).exports) == (imports, exports)
    assert [warning in each for each in load(neighbor).warnings] == [True] * bool(warning)


@pytest.mark.parametrize("multipath", ["{ulmp: 1}", "{prefixes: {prefix: 10.0.0.0/8, ulmp: 1}}"])
def test_ulmp_without_relations_draws_a_warning(multipath):
    (warning,) = load("as: 2, import: all, export: all", f"multipath: {multipath}").warnings
    assert "can oscillate" in warning and "192.0.2.2" in warning
    assert not load(section=f"multipath: {multipath}").warnings


@pytest.mark.parametrize(
    ("use", "neighbor", "warning"),
    [
        ("as-path: [2, 9]", None, "without a bgp section"),
        ("exit: 10.0.0.2", "as: 100", "internal session with explicit-paths"),
        ("exit: 10.0.0.2", "as: 100, explicit-paths: true", ""),
        ("exit: 10.0.0.1", "as: 100", ""),
    ],
)
def test_a_rule_that_can_find_no_exit_draws_a_warning(use, neighbor, warning):
    text = f"router-id: 10.0.0.1\nsteer: [{{match: {{dscp: 10}}, use: {{{use}}}}}]\n"
    if neighbor:
        text += f"bgp: {{as: 100, neighbors: {{10.0.0.2: {{{neighbor}}}}}}}"
    assert [warning in each for each in parse_config(text).warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("inside", "outside", "warns"),
    [
        ("", "relation: provider", True),
        ("", "relation: peer", True),
        ("import: [{match: {as-path: 7}, set: {relation: peer}}, {}]", "relation: peer", True),
        ("trust-relation: true", "relation: provider", False),
        ("trust-relation: false", "relation: provider", False),
        ("explicit-paths: true", "relation: provider", False),
        ("import: none", "relation: provider", False),
        ("import: [{match: {as-path: 7}, set: {relation: customer}}]", "relation: peer", False),
        ("import: [{set: {relation: peer}, action: continue}, {}]", "relation: peer", False),
        ("", "relation: provider, export: none", False),
        ("", "relation: customer", False),
        ("", "import: all, export: all", False),
    ],
)
def test_an_unset_trust_relation_draws_a_warning_where_a_mark_decides(inside, outside, warns):
    neighbors = f"10.0.0.2: {{as: 100, {inside}}}, 192.0.2.2: {{as: 2, {outside}}}"
    loaded = parse_config(f"router-id: 10.0.0.1\nbgp: {{as: 100, neighbors: {{{neighbors}}}}}")
    assert ["10.0.0.2: trust-relation is unset" in each for each in loaded.warnings] == [
        True
    ] * warns


def test_only_trust_relation_false_ends_the_trust():
    keys = "", "trust-relation: true", "trust-relation: false"
    assert [peer(f"as: 100, {key}").trust_relation for key in keys] == [True, True, False]


def test_shipped_labs_and_the_manuals_examples_leave_no_trust_unset():
    loaded = [parse_config(file.read_text()) for file in ROOT.glob("labs/*/*/manypath.yaml")]
    for page in "bgp", "exits":
        text = (ROOT / "docs" / f"{page}.md").read_text()
        example = re.search(r"(?s)```yaml\n(?:router-id: \S+\n)?(.*?)```", text)[1]
        loaded.append(parse_config(f"router-id: 10.0.0.1\n{example}"))
    assert sum(bool(each.config.bgp) for each in loaded) > 10
    assert [text for each in loaded for text in each.warnings if "trust-relation" in text] == []


def test_rules_that_accept_nothing_draw_a_warning():
    (warning,) = load("as: 2, relation: peer, import: {action: reject}").warnings
    assert "no rule accepts" in warning


@pytest.mark.parametrize(
    ("written", "lengths"),
    [
        ("10.0.0.0/8", [8]),
        ("10.0.0.0/8+", [8, 16, 24, 32]),
        ("10.0.0.0/8 le 16", [8, 16]),
        ("10.0.0.0/8 ge 24", [24, 32]),
        ("10.0.0.0/8 ge 16 le 24", [16, 24]),
        ("[10.0.0.0/7, 10.0.0.0/24, '::/0+']", [7, 24]),
    ],
)
def test_prefix_ranges(written, lengths):
    tried = 7, 8, 16, 24, 32
    assert [n for n in tried if accepts(f"prefix: {written}", f"10.0.0.0/{n}")] == lengths


@pytest.mark.parametrize(
    ("pattern", "paths"),
    [
        ("9", ["2 9", "2 {8 9}"]),
        ("_9$", ["2 9"]),
        ("^2$", ["2"]),
        ("^2_9+_", ["2 9", "2 99 3"]),
    ],
)
def test_as_path_patterns(pattern, paths):
    tried = "2", "2 9", "2 99 3", "2 {8 9}"
    assert [path for path in tried if accepts(f"as-path: {pattern}", path=path)] == paths


def test_equal_prefix_lists_are_one_object_even_across_reloads():
    neighbor = "as: 2, import: &r {match: {prefix: [10.0.0.0/8, 11.0.0.0/8]}}, export: *r"
    before, after = peer(neighbor), peer(neighbor)
    assert before.imports[0].prefixes is after.imports[0].prefixes is after.exports[0].prefixes


def test_communities_need_no_quotes():
    match = "community: [65000:10, 1:2:3, no-export]"
    assert accepts(match, communities=(65000 << 16 | 10,))
    assert accepts(match, communities=(0xFFFFFF01,))
    assert accepts(match, large_communities=((1, 2, 3),))
    assert not accepts(match, communities=(65000 << 16 | 1,))


@pytest.mark.parametrize(
    ("neighbor", "message"),
    [
        ("relation: peer", "as"),
        ("as: 0", "as: expected an AS number"),
        ("as: 23456", "reserved"),
        ("as: 2, relation: upstream", "relation"),
        ("as: 100, relation: peer", "relation: only an external neighbour"),
        ("as: 2, trust-relation: true", "trust-relation: only an internal neighbour"),
        ("as: 100, trust-relation: ", "trust-relation: it has no value"),
        ("as: 2, as-path: sets", "did you mean set?"),
        ("as: 2, hold-time: 2", "hold-time: expected 0, or at least 3"),
        ("as: 2, local-address: '::1'", "not of the same family"),
        ("as: 2, families: ipv6, explicit-paths: true", "need the ipv4 family"),
        ("as: 2, ttl: 2, explicit-paths: true", "needs an IPv4 address on our link"),
        ("as: 2, password: ", "password: it has no value"),
        ("as: 2, max-prefixes: ", "max-prefixes: it has no value"),
        ("as: 2, import: ", "expected all, none or a list of rules"),
        ("as: 2, import: any", "expected all, none or a list of rules"),
        ("as: 2, import: [{match: {prefix: }}]", "would match every route"),
        ("as: 2, import: [{match: }]", "match: it has no value"),
        ("as: 2, import: [null]", "a rule is empty"),
        ("as: 2, import: [{match: {prefix: 10.0.0.0/8 le 7}}]", "the lengths must rise"),
        ("as: 2, import: [{match: {prefix: 10.0.0.1/8}}]", "did you mean 10.0.0.0/8?"),
        ("as: 2, import: [{match: {as-path: '('}}]", "is not a regular expression"),
        ("as: 2, import: [{match: {community: 70000:1}}]", "is not a community"),
        ("as: 2, import: [{match: {community: 1:1297088513:0}}]", "one of the marks"),
        ("as: 2, import: [{set: {med: 1}, action: reject}]", "has nothing to set"),
        ("as: 2, export: [{set: {local-preference: 1}}]", "does not leave the AS"),
        ("as: 100, export: [{set: {prepend: 1}}]", "would see a loop"),
    ],
)
def test_a_mistake_is_named_with_its_line(neighbor, message):
    with pytest.raises(UserError, match=r"^r\.yaml:6: ") as caught:
        load(neighbor)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("address", "message"),
    [("upstream", "named by its IP address"), ("224.0.0.1", "unicast"), ("fe80::1", "link-local")],
)
def test_a_neighbor_has_a_global_unicast_address(address, message):
    with pytest.raises(UserError, match=message):
        load(address=address)


def test_only_a_routable_prefix_is_announced():
    with pytest.raises(
        UserError, match=r"r\.yaml:4: bgp\.announce: 127\.0\.0\.0/8 is not routable"
    ):
        load(section="announce: [0.0.0.0/0, 127.0.0.0/8]")


def test_a_password_is_text_and_is_in_no_message():
    neighbor = load("as: 2, password: 0123").config.bgp.neighbors["192.0.2.2"]
    assert neighbor.password.get_secret_value() == "0123"
    assert "0123" not in repr(neighbor)
    for password in "hunter2" * 12, "[hunter2]":
        with pytest.raises(UserError, match="password") as caught:
            load(f"as: 2, password: {password}")
        assert "hunter2" not in str(caught.value)
