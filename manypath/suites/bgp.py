"""The internal session."""

from collections.abc import Sequence

from manypath.config.beside_bgp import BesideBgp

CALLER = "127.0.0.2"
HOLD_TIME = 3
WEIGHT = 40000


def frr(bgp: BesideBgp, internal_peers: Sequence[str]) -> list[str]:
    return [
        f"router bgp {bgp.as_}",
        f" neighbor {CALLER} remote-as internal",
        f" neighbor {CALLER} passive",
        f" neighbor {CALLER} password {bgp.password.get_secret_value()}",
        f" neighbor {CALLER} timers 1 {HOLD_TIME}",
        f" neighbor {CALLER} graceful-restart-disable",
        " address-family ipv4 unicast",
        f"  neighbor {CALLER} route-reflector-client",
        f"  neighbor {CALLER} addpath-tx-all-paths",
        f"  neighbor {CALLER} weight {WEIGHT}",
        f"  distance 20 {CALLER}/32",
        *(f"  neighbor {peer} next-hop-self force" for peer in internal_peers),
    ]


def bird(bgp: BesideBgp) -> list[str]:
    """BIRD's preference comes before all of BGP's rules, and no attribute carries it.

    So the filter hides a route that loses by it, and shows one that wins as the router's own.
    """
    return [
        "protocol direct { ipv4; }",
        "protocol bgp manypath {",
        f"  local 127.0.0.1 as {bgp.as_}; neighbor {CALLER} as {bgp.as_}; passive;",
        f'  password "{bgp.password.get_secret_value()}";',
        f"  rr client; hold time {HOLD_TIME}; graceful restart off; error wait time 1,2;",
        "  ipv4 { import all; add paths tx; next hop keep; preference 101; export filter {",
        "    if preference < 100 then reject;",
        "    if preference > 100 then { bgp_path = +empty+; bgp_next_hop = 192.0.0.8; }",
        "    accept; }; };",
        "}",
    ]
