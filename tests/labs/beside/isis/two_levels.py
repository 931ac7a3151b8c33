"""An area with two ways out, under narrow metrics and every kind of password.

edge (level 1) ─ main (both) ──┬── far (level 2, in another area)
            └─── spare (both) ─┘ a LAN

A link of its own also joins `spare` and `far`. manypath runs beside all but `spare`.
"""

from tests.labs.harness import Net

IDS = {"edge": "10.255.0.1", "main": "10.255.0.2", "spare": "10.255.0.3", "far": "10.255.0.4"}
PASSWORDS = {"password": "on-the-tap", "area-password": "of-area", "domain-password": "of-domain"}
_TYPES = {"edge": "level-1", "main": "level-1-2", "spare": "level-1-2", "far": "level-2-only"}
_LINK, _LAN = " isis network point-to-point\n", ""
_TIMERS = " isis hello-interval 1\n isis hello-multiplier 4\n"
_PORTS = {
    "edge": (_LINK, _LINK),
    "main": (_LINK, _LAN),
    "spare": (_LINK, _LAN, _LINK),
    "far": (_LAN, _LINK),
}


def _frr(name):
    ports = "".join(
        f"interface eth{number}\n ip router isis one\n{kind}{_TIMERS}exit\n"
        for number, kind in enumerate(_PORTS[name], 1)
    )
    return f"""\
ip router-id {IDS[name]}
router isis one
 lsp-gen-interval 1
 spf-interval 1
 is-type {_TYPES[name]}
exit
router isis one
 metric-style narrow
 area-password md5 of-area authenticate snp validate
 domain-password clear of-domain
 net 49.000{2 if name == "far" else 1}.0000.0000.000{IDS[name][-1]}.00
exit
{ports}interface lo
 ip router isis one
 isis passive
exit
"""


def two_levels():
    net = Net("levels")
    for name, router_id in IDS.items():
        net.frr(name, _frr(name), loopback=f"{router_id}/32")
    net.bridge("lan")
    net.link("edge", "main", "10.0.1.1/24", "10.0.1.2/24")
    net.link("edge", "spare", "10.0.2.1/24", "10.0.2.3/24", mtu=9000)  # hellos are padded to it
    for name in ("main", "spare", "far"):
        net.link(name, "lan", f"10.0.3.{IDS[name][-1]}/24")
    net.link("spare", "far", "10.0.4.3/24", "10.0.4.4/24")
    for name, kind in {"edge": None, "main": "md5", "far": "clear"}.items():
        net.beside(name, {"beside": {"isis-authentication": PASSWORDS}})
        if kind:
            net.nodes[name].config += f"interface mp0\n isis password {kind} on-the-tap\nexit\n"
    return net
