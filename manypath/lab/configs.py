"""One router's config, in the language of each suite."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_FRR_OPENING = """\
frr defaults traditional
! With next-hop objects, zebra 8.4 can leave a next hop out after a link flap.
no zebra nexthop kernel enable
!
"""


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
{_FRR_OPENING}{interfaces}interface lo
 ip ospf area 0
exit
!
router ospf
 ospf router-id {router_id}
 ! Optional: for link capacities, graceful restart and earlier releases of manypath.
 capability opaque
 graceful-restart helper enable
 timers throttle spf 0 50 1000
exit
"""


def isis_config(
    router_id: str, ports: Sequence[Port], lan: str | None = None, overloaded: bool = False
) -> str:
    """FRR's, for one level-2 domain with wide metrics."""
    digits = "".join(part.zfill(3) for part in router_id.split("."))
    interfaces = "".join(
        f"""\
interface {port.name}
 ip router isis lab
 isis network point-to-point
 isis metric {port.cost}
 isis hello-interval {port.hello}
 isis hello-multiplier {min(max(-(-port.dead // port.hello), 2), 100)}
exit
!
"""
        for port in ports
    )
    overload = " set-overload-bit\n" if overloaded else ""
    passive = "!\n".join(
        f"interface {name}\n ip router isis lab\n isis passive\nexit\n"
        for name in (lan, "lo")
        if name
    )
    return f"""\
{_FRR_OPENING}ip router-id {router_id}
!
router isis lab
 ! Before the first LSP is made, or the next one comes only after 30 s.
 lsp-gen-interval 1
 spf-interval 1
 is-type level-2-only
 net 49.0001.{digits[:4]}.{digits[4:8]}.{digits[8:]}.00
{overload}exit
!
{interfaces}{passive}"""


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
