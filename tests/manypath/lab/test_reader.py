import textwrap

import pytest

from manypath.errors import UserError
from manypath.lab.model import Bind, Endpoint, Role
from manypath.lab.reader import read_lab
from tests.shared_data import shared


@pytest.fixture
def read(tmp_path):
    def read(topology, encoding="utf-8", newline="\n"):
        text = "name: t\ntopology:\n" + textwrap.indent(textwrap.dedent(topology).strip(), "  ")
        (tmp_path / "t.clab.yml").write_text(text + "\n", encoding, newline=newline)
        return read_lab(tmp_path / "t.clab.yml")

    return read


LAYERED = """
    defaults: {image: alpine, exec: [echo defaults], env: {A: d, B: d, C: d, D: d}, cmd: one}
    kinds:
      linux: {exec: [echo kind], env: {B: k, C: k, D: k}, image: frr, sysctls: {net.a.b: 1}}
    groups:
      g: {exec: [echo group], env: {C: g, D: g}, cmd: bird -f, image: bird}
    nodes:
      a: {group: g, exec: ["echo 'one word' > $HOME"], env: {D: 007}}
      b:
"""


def test_settings_inherit_from_group_then_kind_then_defaults(read):
    a, b = read(LAYERED).nodes
    assert (a.role, a.cmd, a.sysctls) == (Role.BIRD, ("bird", "-f"), {"net.a.b": "1"})
    assert a.env == {"A": "d", "B": "k", "C": "g", "D": "007"}
    assert [line[1] for line in a.exec] == ["defaults", "kind", "group", "one word"]
    assert a.exec[-1][2:] == (">", "$HOME")
    assert (b.role, b.cmd, b.env["C"]) == (Role.HOST, ("one",), "k")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(read, encoding):
    assert read(LAYERED, encoding, "\r\n") == read(LAYERED)


@pytest.mark.parametrize(
    ("image", "role"),
    [
        ("quay.io/frrouting/frr:10.5.1", Role.FRR),
        ("frr-ssh:latest", Role.FRR),
        ("ghcr.io/srl-labs/bird:2.13", Role.BIRD),
        ("localhost:5000/bird2", Role.BIRD),
        ("manypath", Role.MANYPATH),
        ("${NO_SUCH_VARIABLE:=manypath:dev}", Role.MANYPATH),
        ("frrouting/thunderbird", Role.HOST),
        ("alpine:frr", Role.HOST),
    ],
)
def test_the_image_tells_the_role(read, image, role):
    assert read(f'nodes: {{a: {{image: "{image}"}}}}').nodes[0].role is role


@pytest.mark.parametrize(
    ("settings", "runs"),
    [
        ("image: manypath-frr", "frr+manypath"),
        ("image: bird-and-manypath", "bird+manypath"),
        ("image: manypath/frr", "frr"),
        ("image: manypath-frr, cmd: manypath run", "manypath"),
        ("image: manypath-bird, cmd: bird -f", "bird"),
    ],
)
def test_an_image_that_names_a_suite_and_manypath_runs_both(read, settings, runs):
    (node,) = read(f"nodes: {{a: {{{settings}}}}}").nodes
    assert node.role.caption(node.beside) == runs


def test_binds_are_relative_to_the_file_and_the_nearest_wins(read, tmp_path):
    (tmp_path / "x").touch()
    (tmp_path / "y").touch()
    lab = read("defaults: {binds: ['x:/a', 'x:/b']}\nnodes: {a: {binds: ['y:/a:ro']}}")
    assert lab.nodes[0].binds == (Bind(tmp_path / "y", "/a", True), Bind(tmp_path / "x", "/b"))


def test_both_ways_of_writing_a_link(read):
    short, long = read("""
        nodes: {a: , b: }
        links:
          - {endpoints: ["a:eth1", "b:eth1"], ipv4: ["", 10.0.0.2/24]}
          - type: veth
            mtu: 1400
            endpoints:
              - {node: a, interface: eth2, mac: 02-00-00-00-00-01}
              - {node: b, interface: eth2, ipv6: "2001:db8::1/64"}
    """).links
    assert (short.mtu, long.mtu) == (9500, 1400)
    assert short.ends == (Endpoint("a", "eth1"), Endpoint("b", "eth1", None, ("10.0.0.2/24",)))
    assert long.ends[0].mac == "02:00:00:00:00:01"
    assert long.ends[1].addresses == ("2001:db8::1/64",)


def test_ignored_keys_are_named(read):
    lab = read("nodes: {a: {ports: [22], bind: [], sysctls: {kernel.panic: 1}}}")
    assert "t.clab.yml:3: ports is ignored" in lab.ignored[0]
    assert "did you mean binds?" in lab.ignored[1]
    assert "kernel.panic is ignored" in lab.ignored[2]
    assert not lab.nodes[0].sysctls


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        ("nodes: {a: {kind: nokia_srlinux}}", ":3: topology.nodes.a.kind: nokia_srlinux cannot"),
        ("nodes: {a: {binds: ['gone:/x']}}", "gone does not exist"),
        ("nodes: {a: {binds: ['.:/proc/x']}}", "nothing can be bound on /proc/x"),
        ("nodes: {a: {binds: [x]}}", "is not SOURCE:/TARGET"),
        ("nodes: {a: {exec: ls}}", "must be a list"),
        ('nodes: {a: {exec: ["echo \'"]}}', "no closing quotation"),
        ("nodes: {../a: }", "a node's name"),
        ("nodes: [a]", "must be a mapping"),
        ("links: []", "topology.nodes: is missing"),
        ("nodes: {r1: }\nlinks: [{endpoints: ['r1:e', 'r11:e']}]", ":4: .*did you mean r1"),
        ("nodes: {a: }\nlinks: [{endpoints: ['a:e', 'a:e']}]", "a:e is already"),
        ("nodes: {a: }\nlinks: [{endpoints: ['a:e', 'a:e netns 1']}]", "not a name for"),
        ("nodes: {a: }\nlinks: [{endpoints: ['a:e']}]", "exactly two"),
        ("nodes: {a: }\nlinks: [{type: vxlan}]", "vxlan links cannot"),
        ("nodes: {a: }\nlinks: [{endpoints: ['a:e', 'a:f'], mtu: 1}]", "from 68"),
    ],
)
def test_a_mistake_is_named(read, topology, message):
    with pytest.raises(UserError, match=message):
        read(topology)


def test_a_published_lab():
    lab = read_lab(shared("clab/bgp-ebgp-basics/topology.clab.yml"))
    assert [node.role for node in lab.nodes] == [Role.FRR] * 4
    assert [remark.split()[1] for remark in lab.ignored] == ["mgmt", "ports", "labels"]
