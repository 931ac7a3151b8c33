"""One OSPF router's config, in the language of each suite."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Port:
    """A point-to-point link to another router."""

    name: str
    cost: int
    hello: int = 1
    dead: int = 4
    bandwidth: float | None = None  # bits per second


def manypath_config(
    router_id: str, ports: Sequence[Port], lan: str | None = None
) -> dict[str, Any]:
    interfaces: dict[str, Any] = {
        x.name: {"cost": x.cost, "type": "point-to-point", "hello": x.hello, "dead": x.dead}
        | ({"bandwidth": round(x.bandwidth)} if x.bandwidth else {})
        for x in ports
    }
    interfaces |= {name: {"passive": True} for name in (lan, "lo") if name}
    trust = {"trust-labels": [lan]} if lan else {}
    return {"router-id": router_id, "ospf": {"interfaces": interfaces}, **trust}


def frr_config(router_id: str, ports: Sequence[Port], lan: str | None = None) -> str:
    interfaces = "".join(
        f"""\
interface {port.name}
 ip ospf area 0
 ip ospf network point-to-point
 ip ospf cost {port.cost}
 ip ospf hello-interval {port.hello}
 ip ospf dead-interval {port.dead}
 ip ospf retransmit-interval 2
exit
!
"""
        for port in ports
    )
    if lan:
        interfaces += f"interface {lan}\n ip ospf area 0\n ip ospf passive\nexit\n!\n"
    return f"""\
frr defaults traditional
! With next-hop objects, zebra 8.4 can leave a next hop out after a link flap.
no zebra nexthop kernel enable
!
{interfaces}interface lo
 ip ospf area 0
exit
!
router ospf
 ospf router-id {router_id}
 ! Optional: for link capacities, graceful restart and earlier releases of manypath.
 capability opaque
 timers throttle spf 0 50 1000
exit
"""


def bird_config(router_id: str, ports: Sequence[Port], lan: str | None = None) -> str:
    interfaces = "".join(
        f'    interface "{x.name}" {{ type ptp; cost {x.cost}; '
        f"hello {x.hello}; dead {x.dead}; retransmit 2; }};\n"
        for x in ports
    )
    if lan:
        interfaces += f'    interface "{lan}" {{ stub yes; }};\n'
    return f"""\
router id {router_id};
log stderr all;

protocol device {{ }}

protocol kernel {{
  ipv4 {{ export all; }};
}}

protocol ospf v2 {{
  ecmp yes;
  area 0 {{
{interfaces}    interface "lo" {{ stub yes; }};
  }};
}}
"""
