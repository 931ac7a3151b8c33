"""`lab up`, `exec` and `down`, through the command line."""

import contextlib
import json
import os
import signal
import subprocess
import textwrap
import uuid
from pathlib import Path

import pytest

from manypath.lab import running
from manypath.lab.shipped import locate
from tests.commands import MANYPATH, manypath
from tests.waiting import wait_for

pytestmark = pytest.mark.lab


@pytest.fixture
def write(tmp_path):
    files = []

    def write(topology, folder="lab", **others):
        (tmp_path / folder).mkdir()
        for name, text in others.items():
            (tmp_path / folder / name).write_text(textwrap.dedent(text))
        files.append(tmp_path / folder / "t.clab.yml")
        text = textwrap.indent(textwrap.dedent(topology).strip(), "  ")
        files[-1].write_text(f"name: t\ntopology:\n{text}\n")
        return files[-1]

    yield write
    for file in files:
        manypath("lab", "down", file, status=None)


def run(file, node, line, **options):
    return manypath("lab", "exec", file, node, "--", "sh", "-c", line, **options).stdout


def remains(file, marker):
    """The lab's record, and the processes that have the marker in their environment."""
    found = [x for x in [running.record_path(file)] if x.exists()]
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if marker.encode() in (process / "environ").read_bytes():
                found.append(process)
    return found


def test_a_node_gets_all_that_its_file_asks_for(write):
    unique = f"manypath-{uuid.uuid4().hex}"
    targets = [f"/{unique}/a", f"/etc/{unique}", f"/usr/share/{unique}/b/c"]
    file = write(
        f"""
        defaults: {{env: {{MARKER: {unique}}}}}
        nodes:
          a:
            binds: ["note:{targets[0]}", "note:{targets[1]}:ro", ".:/mnt", "note:{targets[2]}"]
            sysctls: {{net.ipv4.ip_default_ttl: 99}}
            cmd: sh -c 'echo started; sleep 1000'
            exec: [ip address add 10.0.0.1/24 dev eth1, "false", "mkdir /run/a;b"]
          b: {{binds: [".:/srv/lab", "note:/srv/lab/new"], exec: [ip a add 10.0.0.2/24 dev e]}}
          lan: {{kind: bridge}}
        links:
          - endpoints: ["a:eth1", "lan:p1"]
          - type: veth
            mtu: 1400
            endpoints: [{{node: b, interface: e, mac: "02:00:00:00:00:07"}}, "lan:p2"]
        """,
        note="hello\n",
    )
    assert "a: exec `false` ended with status 1" in manypath("lab", "up", file).stderr
    assert "already up" in manypath("lab", "up", file, status=2).stderr
    facts = "/sys/class/net/eth1/mtu /proc/sys/net/ipv4/ip_default_ttl /proc/sys/kernel/hostname"
    seen = run(file, "a", f"cat {' '.join(targets)} {facts}; echo $MARKER; ls -d /run/a*")
    assert seen.split() == [*["hello"] * 3, "9500", "99", "a", unique, "/run/a;b"]
    seen = run(file, "b", "cat /srv/lab/new /sys/class/net/e/mtu /sys/class/net/e/address")
    assert seen.split() == ["hello", "1400", "02:00:00:00:00:07"]
    run(file, "a", f"ping -c1 -w20 10.0.0.2 && ! echo x > {targets[1]}")
    assert run(file, "a", "cat; exit 7", input="piped", status=7) == "piped"
    assert str(locate("abilene")) in run(file, "a", "manypath lab list --json", cwd="/")
    assert manypath("lab", "logs", file, "a").stdout == "started\n"
    assert "did you mean lan?" in manypath("lab", "exec", file, "lam", "ls", status=2).stderr
    assert "cannot run nil" in manypath("lab", "exec", file, "a", "nil", status=2).stderr

    (file.parent / "saved").write_text("edited\n")
    (file.parent / "saved").replace(file.parent / "note")
    assert run(file, "a", f"cat {targets[1]}") == "edited\n"

    assert not any(os.path.exists(x) for x in (*targets, f"/{unique}", file.parent / "new"))
    assert len(remains(file, unique)) > 1
    file.unlink()
    assert "is down" in manypath("lab", "down", file).stdout
    assert not remains(file, unique)


def test_two_copies_of_a_lab_run_at_once(write):
    files = [write("nodes: {a: }", folder) for folder in ("one", "two")]
    for file in files:
        manypath("lab", "up", file, "--no-wait")
        run(file, "a", f"echo {file} | tee -a /run/manypath/x /var/lib/manypath/x /etc/manypath/x")
    listed = json.loads(manypath("lab", "list", "--json").stdout)["labs"]
    assert {str(file) for file in files} <= {row["file"] for row in listed if row["up"]}
    manypath("lab", "down", files[0])
    assert "not up" in manypath("lab", "exec", files[0], "a", "true", status=2).stderr
    assert "not up" in manypath("lab", "down", files[0]).stdout
    seen = run(files[1], "a", "cat /run/manypath/x /var/lib/manypath/x /etc/manypath/x")
    assert seen.split() == [str(files[1])] * 3


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ("{image: bird, binds: ['conf:/etc/bird.conf']}", "/etc/bird.conf:1:1 syntax error"),
        ("{image: manypath, binds: ['conf:/etc/manypath/manypath.yaml']}", "manypath.yaml:1: "),
        ("{sysctls: {net.ipv4.nonsense: 1}}", "b: sysctl net.ipv4.nonsense=1"),
    ],
)
def test_a_failed_up_gives_the_nodes_own_error_and_leaves_nothing(write, node, message):
    marker = uuid.uuid4().hex
    topology = f"nodes:\n  a: {{image: frr, env: {{MARKER: x{marker}}}}}\n  b: {node}"
    file = write(topology, conf="nonsense: 1\n")
    assert message in manypath("lab", "up", file, status=2).stderr
    assert not remains(file, marker)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_up_leaves_nothing(write, number):
    marker = uuid.uuid4().hex
    file = write(f"nodes: {{a: {{image: frr, env: {{MARKER: x{marker}}}, exec: [sleep 100]}}}}")
    with subprocess.Popen([*MANYPATH, "lab", "up", file], stderr=subprocess.PIPE) as up:
        wait_for(lambda: len(remains(file, marker)) > 3, "FRR to start")
        lab = running.find(file)
        up.send_signal(number)
        assert b"Traceback" not in up.communicate(timeout=60)[1]
    assert up.returncode
    if number == signal.SIGKILL:
        wait_for(lambda: not lab.alive, "the nodes to end")
        manypath("lab", "down", file)
    assert not lab.alive
    assert not remains(file, marker)


def test_an_adjacency_that_cannot_form_is_named(write):
    config = 'router id 1.1.1.%d; protocol device {} protocol ospf { area %d { interface "e"; }; }'
    file = write(
        """
        nodes:
          a: {image: bird, binds: ["a:/etc/bird.conf"]}
          b: {image: bird, binds: ["b:/etc/bird.conf"]}
        links: [{endpoints: ["a:e", "b:e"], ipv4: [10.0.0.1/24, 10.0.0.2/24]}]
        """,
        a=config % (1, 1),
        b=config % (2, 2),
    )
    said = manypath("lab", "up", file, "--timeout", "8", status=2).stderr
    assert "a: no OSPF adjacency on e with b" in said.partition("did not converge in 8 s")[2]
