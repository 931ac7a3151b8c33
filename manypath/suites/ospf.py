"""One area's device. BIRD's lines go inside that area."""

HELLO, DEAD, COST = 1, 4, 65535


def frr(device: str, area: str) -> list[str]:
    return [
        f"interface {device}",
        f" ip ospf area {area}",
        " ip ospf network point-to-point",
        f" ip ospf cost {COST}",
        f" ip ospf hello-interval {HELLO}",
        f" ip ospf dead-interval {DEAD}",
    ]


def bird(device: str) -> list[str]:
    return [f'interface "{device}" {{ type ptp; cost {COST}; hello {HELLO}; dead {DEAD}; }};']
