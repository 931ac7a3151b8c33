"""An area goes from the first release to this version, one router at a time, under traffic.

a, m and z run manypath, d runs BIRD, and b and e run FRR. a and z steer to each other by d and e,
so m must follow a label in both directions.

  a ------- b ------- z
  | \\               / |
  |  `----- m -----'  |
  |        / \\        |
  `-- d --'   `-- e --'
"""

import contextlib
import socket
from ipaddress import ip_network

import pytest

from fib.bpf import tcx
from tests.labs.fib.hooks import hooks
from tests.labs.harness import Net, wait_for
from tests.labs.harness.flow import Flow
from tests.labs.upgrade.leftovers import await_tidiness, leftovers
from tests.labs.upgrade.releases import runs_release, upgrade, use_release

pytestmark = pytest.mark.lab

LINKS = "a b 5\nb z 5\na m 6\nm z 6\na d 4\nd m 3\nm e 3\ne z 4"
ID = {name: f"10.255.0.{n}" for n, name in enumerate("abzmde", 1)}
VIA = {"a": "de", "m": "e", "z": "ed"}
FAR_HOST = {"a": "z-host", "m": "z-host", "z": "a-host"}
OFF_PATH = ("ab", "am", "mz")
HOST_STATE = (
    "sysctl -r 'forward|redirects|accept_local|linkdown|multipath|rp_filter' net.ipv4; "
    "ip rule; ip nexthop; ip -4 route show table all; tc qdisc"
)


def network():
    net = Net.from_text(LINKS, list(VIA), frr="be", bird="d", dead=60)
    for name in VIA:
        net.nodes[name].config["steer"] = "to come"  # so the daemon refuses to run before `start`
    use_release(net, *VIA)
    return net


def start(lab, name):
    """Start the router's daemon, with its rule. Returns what its host was like before."""
    node = lab[name]
    wait_for(lambda: node.daemon().status, f"{name} to refuse its config")
    found = node.run("sh", "-c", HOST_STATE)
    lan = str(ip_network(f"{lab[FAR_HOST[name]].address()}/24", strict=False))
    rule = {"match": {"to": lan}, "use": {"via": [ID[x] for x in VIA[name]]}}
    node.configure(reload=False, steer=[rule])
    node.start()
    return found


def carriers(lab, sender, receiver, path):
    """How a datagram crosses each link of the path: "udp", "option", "plain", or not at all."""
    address = lab[receiver].address()
    with contextlib.ExitStack() as stack:
        taps = [stack.enter_context(lab.capture(*path[n : n + 2])) for n in range(len(path) - 1)]
        out, into = (
            stack.enter_context(lab[x].socket(socket.AF_INET, socket.SOCK_DGRAM))
            for x in (sender, receiver)
        )
        into.bind((address, 9000))
        out.sendto(b"by which carrier?", (address, 9000))
        into.recv(64)
        packets = [x for tap in taps for x in tap.packets(protocol=17, destination=address)]
    probes = (packet for packet in packets if packet.ports[1] == 9000)
    return ["udp" if x.outer else "option" if x.label else "plain" for x in probes]


def await_paths(lab):
    def tunnels(name):
        paths = lab[name].config().get("paths", {})
        return not runs_release(lab[name]) and paths.get("carrier") == "udp"

    def is_followed(sender, path):
        seen = carriers(lab, sender, f"{path[-1]}-host", path)
        assert len(seen) == len(path) - 1, f"from {sender} by {path}: {seen}"
        if path[0] != "m":
            carrier = "udp" if tunnels(path[0]) and tunnels("m") else "option"
            assert seen[:2] == [carrier] * 2, f"from {sender} by {path}: {seen}"
        return True

    ways = {"a-host": "admez", "a": "admez", "z-host": "zemda", "z": "zemda", "m": "mez"}
    wait_for(lambda: all(is_followed(*way) for way in ways.items()), "the steered paths")


@contextlib.contextmanager
def undisturbed_traffic(lab, name):
    """Between the hosts in both directions, and from the router itself."""
    ends = [("a-host", "z-host"), ("z-host", "a-host"), (name, FAR_HOST[name])]
    with contextlib.ExitStack() as stack:
        taps = {link: stack.enter_context(lab.capture(*link)) for link in OFF_PATH}
        flows = {
            sender: stack.enter_context(Flow(lab[sender], lab[receiver], 9100 + n, interval=0.001))
            for n, (sender, receiver) in enumerate(ends)
        }
        yield
    assert {sender: flow.lost for sender, flow in flows.items()} == dict.fromkeys(flows, 0), name
    strays = {
        link: sum(packet.ports[1] in (9100, 9101) for packet in tap.packets(protocol=17))
        for link, tap in taps.items()
    }
    assert strays == dict.fromkeys(OFF_PATH, 0), name


@pytest.mark.parametrize(
    ("hook", "steps"),
    [
        ("tcx", {"z": "udp", "a": "option", "m": "udp"}),
        ("clsact", {"m": "option", "z": "udp"}),
    ],
    ids=["entries first, on tcx", "landing first, on clsact"],
)
def test_a_rolling_upgrade_loses_no_packet_and_leaves_nothing_behind(hook, steps):
    with network().up(wait=False) as lab:
        found = {name: start(lab, name) for name in VIA}
        lab.converge()
        await_paths(lab)
        for name, carrier in steps.items():
            node = lab[name]
            assert {"rules", "tables", "filters"} <= leftovers(node).keys()
            changes = {"paths": {"carrier": "udp"}} if carrier == "udp" else {}
            with undisturbed_traffic(lab, name):
                upgrade(node, env={"MANYPATH_HOOKS": hook}, **changes)
                lab.converge()
                await_tidiness(node)
                await_paths(lab)
            used = {line.split()[-1] for line in hooks(node)}
            assert used == {hook if tcx.is_available() else "clsact"}
            status = node.show("status")
            assert (status["warnings"], status["internal_errors"]) == ([], 0)
        if steps.keys() == VIA.keys():
            lab.verify()  # it reads only this version's tables
        for node in map(lab.__getitem__, steps):
            assert node.stop() == 0
            assert node.run("sh", "-c", HOST_STATE) == found[node.name]
            assert hooks(node) == []
