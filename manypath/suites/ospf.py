"""One area's device. BIRD's lines go inside that area."""

from typing import NamedTuple

HELLO, DEAD, COST = 1, 4, 65535


class Setting(NamedTuple):
    frr: str
    bird: str


TYPE = Setting("ip ospf network point-to-point", "type ptp;")
HIGHEST_COST = Setting(f"ip ospf cost {COST}", f"cost {COST};")
HELLO_INTERVAL = Setting(f"ip ospf hello-interval {HELLO}", f"hello {HELLO};")
DEAD_INTERVAL = Setting(f"ip ospf dead-interval {DEAD}", f"dead {DEAD};")
# These two undo what FRR may have set for the whole area or router. BIRD has no such settings.
OPEN = Setting("ip ospf authentication null", "authentication none;")
ACTIVE = Setting("no ip ospf passive", "stub no;")
BY_INDEX = "ptp address no;"  # BIRD then advertises the index, which differs between routers

_COMMON = TYPE, HIGHEST_COST, HELLO_INTERVAL, DEAD_INTERVAL


def addresses(position: int) -> tuple[str, str]:
    """The host's and the leaf's, on the device at that place in `beside.ospf`.

    The suite takes the peer's for the connected route, and neither redistributes one to 127/8.
    """
    return f"169.254.158.{position + 1}", f"127.158.0.{position + 1}"


def frr_area(area: str) -> str:
    return f"ip ospf area {area}"


def network(position: int) -> str:
    return f"{addresses(position)[1]}/32"


def frr_network(position: int, area: str) -> str:
    """For `router ospf`, in place of `frr_area`: FRR refuses to mix the two kinds."""
    return f"network {network(position)} area {area}"


def frr(device: str, area: str | None) -> list[str]:
    """With no area, `frr_network` must give it."""
    lines = [*([frr_area(area)] if area else ()), *(x.frr for x in (*_COMMON, OPEN, ACTIVE))]
    return [f"interface {device}", *(f" {line}" for line in lines)]


def bird(device: str) -> list[str]:
    return [f'interface "{device}" {{ {" ".join(x.bird for x in _COMMON)} {BY_INDEX} }};']
