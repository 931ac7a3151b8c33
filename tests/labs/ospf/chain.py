"""a - frr = bird - b, where a and b run manypath and `=` is a LAN, with a host at each end."""

from tests.labs.harness import Net

A, FRR, BIRD, B = (f"10.255.0.{n}" for n in range(1, 5))
TIMERS = {"hello": 1, "dead": 8}

FRR_CONFIG = f"""\
no zebra nexthop kernel enable
interface eth1
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 8
 ip ospf retransmit-interval 2
exit
interface eth2
 ip ospf area 0
 ip ospf priority 0
 ip ospf hello-interval 1
 ip ospf dead-interval 8
 ip ospf retransmit-interval 2
exit
interface lo
 ip ospf area 0
exit
router ospf
 ospf router-id {FRR}
 capability opaque
 timers throttle spf 0 50 500
exit
"""


def bird_config(externals=0):
    routes = "".join(f"route 20.{n // 256}.{n % 256}.0/24 blackhole; " for n in range(externals))
    return f"""\
router id {BIRD};
log stderr all;
protocol device {{ }}
protocol kernel {{ ipv4 {{ export where source != RTS_STATIC; }}; }}
protocol static {{ ipv4; {routes} }}
protocol ospf v2 {{
  ipv4 {{ export where source = RTS_STATIC; }};
  area 0 {{
    interface "eth1" {{ type bcast; hello 1; dead 8; wait 2; retransmit 2; }};
    interface "eth2" {{ type ptp; hello 1; dead 8; retransmit 2; }};
    interface "lo";
  }};
}}
"""


def config(router_id, **paths):
    interfaces = {"eth1": {"type": "point-to-point", **TIMERS}, "lo": {}}
    ospf = {"interfaces": interfaces, "redistribute": ["connected", "static", "default"]}
    return {"router-id": router_id, "ospf": ospf, "paths": paths}


def chain():
    net = Net()
    net.manypath("a", config(A, k=3), loopback=A)
    net.frr("frr", FRR_CONFIG, loopback=FRR)
    net.bird("bird", bird_config(), loopback=BIRD)
    net.manypath("b", config(B, k=7, algorithm="hops"), loopback=B)
    net.host("a-host", gateway="10.1.0.1")
    net.host("b-host", gateway="10.2.0.1")
    net.link("a", "frr", "10.0.1.1/24", "10.0.1.2/24")
    net.link("frr", "bird", "10.0.2.1/24", "10.0.2.2/24")
    net.link("bird", "b", "10.0.3.1/24", "10.0.3.2/24")
    net.link("a", "a-host", "10.1.0.1/24", "10.1.0.2/24")
    net.link("b", "b-host", "10.2.0.1/24", "10.2.0.2/24")
    return net
