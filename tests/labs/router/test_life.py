"""Reload, crash, restart and stop, with a steered flow running; and the daemon as a service."""

import contextlib
import os
import signal
import stat
from pathlib import Path

import pytest

from tests.labs.fib.hooks import hooks
from tests.labs.harness import wait_for
from tests.labs.harness.flow import Flow
from tests.labs.router.detour import ID, await_paths, offered, restartable, settle, steer, way

pytestmark = pytest.mark.lab

VIA_E = {"use": {"via": ID["e"]}}
KERNEL_STATE = (
    "ip route show table all",
    "ip rule",
    "ip nexthop",
    "tc qdisc",
    "sysctl net.ipv4.ip_forward net.ipv4.fib_multipath_hash_policy net.ipv4.conf",
)


@pytest.fixture(scope="module")
def running():
    with restartable().up() as lab:
        yield lab


@pytest.fixture
def lab(running):
    await_paths(running)
    steer(running, VIA_E)
    wait_for(lambda: way(running) == "acmez", "the steered path")
    return running


def flow(lab):
    return Flow(lab["a-host"], lab["z-host"])


def kernel_state(node):
    return [*map(node.run, KERNEL_STATE), "\n".join(hooks(node))]


def sequence_of_own_lsa(node):
    own = node.show("status")["router_id"]
    return [row["sequence"] for row in node.show("database")["lsas"] if row["id"] == own]


def children(pid):
    return [int(x) for x in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def test_an_unchanged_reload_changes_nothing(lab):
    a = lab["a"]
    before = kernel_state(a), sequence_of_own_lsa(a)
    with flow(lab) as stream:
        a.config_file.write_text(a.config_file.read_text() + "\n# only a remark\n")
        assert a.manypath("reload")["changed"] == []
        settle(lab)
    assert stream.lost == 0
    assert (kernel_state(a), sequence_of_own_lsa(a)) == before


def test_sighup_applies_a_new_rule_without_a_drop(lab):
    before = sequence_of_own_lsa(lab["a"])
    with flow(lab) as stream:
        lab["a"].configure(reload=False, steer=[{"use": {"avoid": ID["b"]}}])
        lab["a"].signal(signal.SIGHUP)
        wait_for(lambda: way(lab) == "acmz", "the new path")
    assert stream.lost == 0
    assert sequence_of_own_lsa(lab["a"]) == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pahts": {}}, "pahts: unknown key; did you mean paths?"),
        ({"router_id": "10.9.9.9"}, "needs a restart"),
        ({"metrics": {"address": "192.0.2.99"}}, "metrics: cannot listen"),
    ],
)
def test_a_bad_file_changes_nothing(lab, change, message):
    a = lab["a"]
    good = a.config()
    a.configure(reload=False, steer=[], **change)
    done = a.attempt("manypath reload")
    try:
        assert done.returncode == 2 and message in done.stderr
        assert way(lab) == "acmez"
        assert message in str(a.show("status")["warnings"])
    finally:
        a.configure(good)
    assert message not in str(a.show("status")["warnings"])


def test_the_kernel_forwards_through_a_crash_and_the_next_process_tidies_up(lab):
    m, y = lab["m"], lab["y"]
    extra = "10.77.0.1/32"
    y.vtysh("configure terminal", "interface lo", f"ip address {extra}")
    wait_for(lambda: extra in m.routes(), "the extra route")
    settle(lab)
    with flow(lab) as stream, lab.capture("e", "z") as tap:
        worker = children(m.pid())
        m.kill()
        stream.await_more()
        assert way(lab) == "acmez"
    assert stream.lost == 0 and len(tap.packets(protocol=17)) > 10
    wait_for(lambda: not any(Path(f"/proc/{pid}/fd/0").exists() for pid in worker), "no orphan")

    y.vtysh("configure terminal", "interface lo", f"no ip address {extra}")
    wait_for(lambda: extra not in lab["z"].routes(), "the withdrawal")
    assert extra in m.routes()
    m.start()
    wait_for(lambda: extra not in m.routes(), "the stale route to go")
    await_paths(lab)
    wait_for(lambda: way(lab) == "acmez", "the steered path")


@pytest.mark.parametrize("name", ["a", "m"], ids=["first router", "transit router"])
def test_a_planned_restart_loses_no_packet_of_a_steered_flow(lab, name):
    lab.converge()
    with lab.capture("e", "z") as tap, flow(lab) as stream:
        assert lab[name].stop(number=signal.SIGUSR1) == 0
        stream.await_more()
        lab[name].start()
        lab.converge()
    assert stream.lost == 0
    assert len(tap.packets(protocol=17)) >= stream.arrived


def test_deleted_routes_come_back(lab):
    a = lab["a"]
    routes = a.routes()
    for deletion in (f"ip route del {ID['y']}/32", "ip nexthop flush protocol 158"):
        a.run(deletion)
        wait_for(lambda: a.routes() == routes, "the routes")
    wait_for(lambda: way(lab) == "acmez", "the steered path")


def test_status_names_the_work_that_is_pending(lab):
    a = lab["a"]
    (worker,) = children(a.pid())
    os.kill(worker, signal.SIGSTOP)
    try:
        a.configure(paths={"k": 2})
        wait_for(lambda: a.show("status")["pending"] == ["paths"], "only paths to be pending")
        assert not a.show("status")["converged"]
    finally:
        os.kill(worker, signal.SIGCONT)
    a.configure(paths={"k": 5})
    wait_for(lambda: a.show("status")["pending"] == [], "no work to be pending")


def test_a_lost_worker_is_replaced(lab):
    (worker,) = children(lab["a"].pid())
    os.kill(worker, signal.SIGKILL)
    lab["a"].configure(paths={"k": 2})
    wait_for(lambda: len(offered(lab)) == 2, "paths from a new worker")
    lab["a"].configure(paths={"k": 5})


def test_a_plain_stop_leaves_the_kernel_as_it_was_found(lab):
    a = lab["a"]
    a.stop()
    a.run(f"ip route add 198.51.100.0/24 via {lab['a-host'].address()}")
    a.run("ip rule add fwmark 7 lookup 7")
    found = kernel_state(a)
    assert "proto 158" not in found[0]
    a.start()
    await_paths(lab)
    wait_for(lambda: way(lab) == "acmez", "the steered path")
    a.run("manypath stop")
    assert kernel_state(a) == found
    wait_for(lambda: f"{ID['a']}/32" not in lab["z"].routes(), "the withdrawal")
    wait_for(lambda: not a.daemon().running, "the process to end")
    a.start()


def test_only_the_needed_capabilities_remain(lab):
    needed = {10, 12, 13, 39}  # NET_BIND_SERVICE, NET_ADMIN, NET_RAW, BPF
    pid = lab["a"].pid()
    for process in (pid, *children(pid)):
        fields = dict(
            x.split(":\t") for x in Path(f"/proc/{process}/status").read_text().splitlines()
        )
        for kind in ("CapEff", "CapPrm", "CapBnd"):
            held = {bit for bit in range(64) if int(fields[kind], 16) >> bit & 1}
            assert held - {2} == needed  # DAC_READ_SEARCH, if the checkout is in a private home


def test_the_control_socket_is_for_root_alone(lab):
    mode = lab["a"].path("/run/manypath/control.sock").stat()
    assert (mode.st_uid, stat.S_IMODE(mode.st_mode)) == (0, 0o600)


def test_metrics_are_off_until_asked_for_and_then_on_loopback(lab):
    a = lab["a"]

    def scrape(address):
        with a.socket() as client, contextlib.suppress(ConnectionError):
            client.connect((address, 9658))
            client.sendall(b"GET /metrics HTTP/1.1\r\nHost: router\r\n\r\n")
            return client.makefile().read()

    assert scrape("127.0.0.1") is None
    a.configure(metrics=True)
    text = wait_for(lambda: scrape("127.0.0.1"), "metrics")
    assert f"manypath_routes {a.show('status')['routes']}.0" in text
    assert 'manypath_steer_packets_total{outcome="steered",rule="1"}' in text
    assert scrape(ID["a"]) is None
    a.configure(metrics=False)
    wait_for(lambda: scrape("127.0.0.1") is None, "the port to close")


def test_without_ebpf_it_is_a_plain_router_and_says_why(lab):
    m = lab["m"]
    m.stop()
    plain = m.spawn("setpriv --bounding-set=-bpf,-sys_admin,-perfmon manypath run")
    try:
        await_paths(lab, ["abz", "acmz"])  # a sees no MPC bit, so m is a legacy router to it
        status = m.show("status")
        assert status["upgraded"] is False
        assert "plain router" in status["warnings"][0]
        steer(lab, {"use": {"avoid": ID["b"]}})
        wait_for(lambda: way(lab) == "acmz", "traffic through the plain router")
    finally:
        m.run("manypath stop")
        plain.wait()
    m.start()
