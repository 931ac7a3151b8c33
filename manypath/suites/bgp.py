"""The internal session."""

from collections.abc import Sequence

from manypath.config.beside_bgp import BesideBgp

CALLER = "127.0.0.2"


def frr(bgp: BesideBgp, internal_peers: Sequence[str]) -> list[str]:
    return [
        f"router bgp {bgp.as_}",
        f" neighbor {CALLER} remote-as internal",
        f" neighbor {CALLER} passive",
        f" neighbor {CALLER} password {bgp.password.get_secret_value()}",
        f" neighbor {CALLER} timers 1 3",
        f" neighbor {CALLER} graceful-restart-disable",
        " address-family ipv4 unicast",
        f"  neighbor {CALLER} route-reflector-client",
        f"  neighbor {CALLER} addpath-tx-all-paths",
        f"  neighbor {CALLER} weight 40000",
        f"  distance 20 {CALLER}/32",
        *(f"  neighbor {peer} next-hop-self force" for peer in internal_peers),
    ]


def bird(bgp: BesideBgp) -> list[str]:
    return [
        "protocol direct { ipv4; }",
        "protocol bgp manypath {",
        f"  local 127.0.0.1 as {bgp.as_}; neighbor {CALLER} as {bgp.as_}; passive;",
        f'  password "{bgp.password.get_secret_value()}";',
        "  rr client; hold time 3; graceful restart off; error wait time 1,2;",
        "  ipv4 { import all; export where source = RTS_BGP; add paths tx; next hop keep;",
        "    preference 101; };",
        "}",
    ]
