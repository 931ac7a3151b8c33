"""Graceful restart beside FRR and BIRD, as the one that restarts and as the one that helps."""

import contextlib
import shlex
from signal import SIGUSR1

import pytest

from manypath.lab.node import HOME
from tests.labs.harness import Net, wait_for
from tests.labs.harness.flow import Flow

pytestmark = pytest.mark.lab

OURS = "10.255.0.2"
DEAD = 6


def frr_config(lan):
    return f"""\
no zebra nexthop kernel enable
interface eth1
 ip ospf area 0
 ip ospf network {"broadcast" if lan else "point-to-point"}
 ip ospf priority 9
 ip ospf hello-interval 1
 ip ospf dead-interval {DEAD}
 ip ospf retransmit-interval 2
exit
interface eth2
 ip ospf area 0
 ip ospf passive
exit
router ospf
 ospf router-id 10.255.0.1
 capability opaque
 timers throttle spf 0 50 500
 graceful-restart grace-period 120
 graceful-restart helper enable
exit
"""


def bird_config(lan, dead=DEAD):
    kind = "bcast" if lan else "ptp"
    return f"""\
router id 10.255.0.3;
log stderr all;
protocol device {{ }}
protocol kernel {{ graceful restart; persist; ipv4 {{ export all; }}; }}
protocol ospf v2 {{
  graceful restart on;
  area 0 {{
    interface "eth1" {{ type {kind}; hello 1; dead {dead}; priority 0; retransmit 2; }};
    interface "eth2" {{ stub yes; }};
  }};
}}
"""


@pytest.fixture(scope="module", params=["point-to-point", "broadcast"])
def lab(request):
    """left - frr - m - bird - right. On LANs, m is the backup beside FRR and the DR beside BIRD."""
    lan = request.param == "broadcast"
    link = {"type": request.param, "hello": 1, "dead": DEAD, "retransmit": 2}
    ospf = {"interfaces": {"eth1": link, "eth2": link, "lo": {}}}
    net = Net()
    net.frr("frr", frr_config(lan))
    net.manypath("m", {"router-id": OURS, "ospf": ospf}, loopback=OURS)
    net.bird("bird", bird_config(lan))
    net.host("left", gateway="10.1.0.1")
    net.host("right", gateway="10.2.0.1")
    net.link("frr", "m", "10.0.1.1/24", "10.0.1.2/24")
    net.link("m", "bird", "10.0.2.1/24", "10.0.2.2/24")
    net.link("frr", "left", "10.1.0.1/24", "10.1.0.2/24")
    net.link("bird", "right", "10.2.0.1/24", "10.2.0.2/24")
    with net.up() as live:
        live.lan = lan
        yield live
        assert live["m"].show("status")["internal_errors"] == 0


@contextlib.contextmanager
def lossless_flows(lab):
    """Traffic both ways through all three routers, of which nothing may be lost."""
    lab.converge()
    with Flow(lab["left"], lab["right"]) as there, Flow(lab["right"], lab["left"]) as back:
        yield
    assert (there.lost, back.lost) == (0, 0)


@pytest.fixture
def flows(lab):
    with lossless_flows(lab):
        yield
        lab.converge()


def outlast_the_dead_interval(listener, interface):
    with listener.capture(interface) as capture:
        wait_for(
            lambda: (
                sum(x.payload[1] == 1 for x in capture.packets(protocol=89, outgoing=True))
                > DEAD + 1
            ),
            "a dead interval of hellos",
        )


def await_log(node, start, text):
    wait_for(lambda: text in node.log()[start:], f"{text!r} in the log")


def come_back(lab, roles):
    node, report = lab["m"], "show ip ospf graceful-restart helper json"
    start = len(node.log())
    node.start()
    await_log(node, start, "ends its graceful restart: every adjacency is back")
    assert roles_of(node) == roles
    wait_for(lambda: not lab["frr"].vtysh(report).get("activeRestarterCnt"), "FRR to stop helping")
    assert lab["frr"].vtysh(report)["LastExitReason"] == "Successful graceful restart"


def roles_of(node):
    return [row["state"] for row in node.show("interfaces")["interfaces"]]


def test_frr_and_bird_help_us(lab, flows):
    roles = roles_of(lab["m"])
    assert not lab.lan or roles[:2] == ["backup", "dr"]
    lab["m"].stop(number=SIGUSR1)
    outlast_the_dead_interval(lab["frr"], "eth1")
    assert lab["frr"].vtysh("show ip ospf graceful-restart helper json")["activeRestarterCnt"] == 1
    come_back(lab, roles)


def restarting(lab):
    return [x["router_id"] for x in lab["m"].show("neighbors")["neighbors"] if x["restarting"]]


def start_again(node, daemon, *options):
    command = node.path(f"{HOME}/{daemon}.sh").read_text().partition("\nexec ")[2]
    node.daemon(daemon).start([*shlex.split(command), *options])


def test_we_help_frr(lab, flows):
    start = len(lab["m"].log())
    lab["frr"].vtysh("graceful-restart prepare ip ospf")
    wait_for(lambda: restarting(lab) == ["10.255.0.1"])
    lab["frr"].kill("ospfd")
    outlast_the_dead_interval(lab["m"], "eth1")
    start_again(lab["frr"], "ospfd", "-f", "/etc/frr/frr.conf")
    await_log(lab["m"], start, "stops helping 10.255.0.1 on eth1: it has restarted")


def test_we_help_bird(lab):
    """BIRD 2.0 ends a restart by flushing its own router-LSA, so only its absence is lossless."""
    start, bird = len(lab["m"].log()), lab["bird"].daemon()
    with lossless_flows(lab):
        lab["bird"].birdc("graceful restart")
        wait_for(lambda: restarting(lab) == ["10.255.0.3"] and bird.status is not None)
        outlast_the_dead_interval(lab["m"], "eth2")
    start_again(lab["bird"], "bird", "-R")
    await_log(lab["m"], start, "stops helping 10.255.0.3 on eth2: it has restarted")
    wait_for(lambda: lab["left"].ping(lab["right"].address()))


def test_frr_and_bird_help_us_after_a_kill(lab, flows):
    """The next process must be there within the dead interval, even on a busy machine."""
    config = lab["m"].config()
    for name in ("eth1", "eth2"):
        config["ospf"]["interfaces"][name]["dead"] = 60
    lab["frr"].vtysh("configure terminal", "interface eth1", "ip ospf dead-interval 60")
    lab["m"].configure(config)
    lab["bird"].configure(bird_config(lab.lan, dead=60))
    wait_for(lambda: all(x["dead_in"] > DEAD for x in lab["m"].show("neighbors")["neighbors"]))
    lab.converge()
    roles = roles_of(lab["m"])
    lab["m"].kill()
    come_back(lab, roles)
