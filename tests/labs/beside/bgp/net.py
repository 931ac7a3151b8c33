"""One router with manypath beside it, and plain BIRD routers all around.

    customer ─┐        ┌─ a ─┐
              ├─ edge ─┼─ b ─┼─ sink
      inside ─┘        └─ c ─┘

The providers a, b and c announce what a test tells them to. `inside` is in the edge's AS.
"""

from tests.labs.harness import Net

AS = 65001
ID = "10.1.255.1"
PASSWORD = "s3same+/="
PREFIX, SERVED, UNUSED = "198.51.100.0/24", "198.51.100.1", "198.51.100.9"
ASES = {"a": 65002, "b": 65003, "c": 65004, "customer": 65005, "inside": AS}
ADDRESS = {name: f"10.1.{number}.2" for number, name in enumerate(ASES, 1)}
EDGE = {name: f"10.1.{number}.1" for number, name in enumerate(ASES, 1)}
PROVIDERS = "a", "b", "c"
UPLINKS = [("edge", name) for name in PROVIDERS]
MULTIPATH = {"k": 3, "ulmp": 1, "oscillation-guard": False}  # the tests keep changing one prefix
SECTION = {"as": AS, "password": PASSWORD, "multipath": MULTIPATH}

_BIRD = "log stderr all;\nprotocol device { }\nprotocol kernel { ipv4 { export all; }; }\n"
QUICK = "connect delay time 1; connect retry time 1; error wait time 1, 2;"


def neighbor(name, path=None, more="", prefixes=(PREFIX,)):
    """It announces the prefixes if it has a `path` to put after its AS. `more` is filter code."""
    export, routes = "none", ""
    if path is not None:
        prepends = "".join(f"bgp_path.prepend({asn}); " for asn in reversed(path))
        export = f"filter {{ if source != RTS_STATIC then reject; {prepends}{more} accept; }}"
        way = f"via 10.2.{PROVIDERS.index(name)}.2" if name in PROVIDERS else "blackhole"
        routes = "".join(f"route {prefix} {way};\n" for prefix in prefixes)
    return f"""router id {ADDRESS[name]};
{_BIRD}protocol static {{ ipv4 {{ preference 200; }};\n{routes}}}
protocol bgp edge {{ local as {ASES[name]}; neighbor {EDGE[name]} as {AS}; direct; {QUICK}
  ipv4 {{ import all; export {export}; next hop self; }}; }}
"""


def _frr():
    sessions = "".join(
        f" neighbor {ADDRESS[name]} remote-as {asn}\n neighbor {ADDRESS[name]} timers connect 1\n"
        for name, asn in ASES.items()
    )
    return f"""frr defaults traditional
no zebra nexthop kernel enable
router bgp {AS}
 bgp router-id {ID}
 no bgp ebgp-requires-policy
 no bgp network import-check
{sessions}exit
"""


def _bird():
    sessions = "".join(
        f"protocol bgp {name}_ {{ local as {AS}; neighbor {ADDRESS[name]} as {asn}; direct; "
        f"{QUICK}\n  ipv4 {{ import all; export where source = RTS_BGP; next hop self; }}; }}\n"
        for name, asn in ASES.items()
    )
    return f"router id {ID};\n{_BIRD}{sessions}"


def build(suite):
    net = Net("beside-bgp")
    getattr(net, suite)("edge", _frr() if suite == "frr" else _bird(), loopback=ID)
    net.beside("edge", {"beside": {"bgp": SECTION}}, internal_peers=[ADDRESS["inside"]])
    net.host("sink", loopback=SERVED, exec=[f"ip route add blackhole {PREFIX}"])
    for name in ASES:
        net.bird(name, neighbor(name))
        net.link("edge", name, f"{EDGE[name]}/30", f"{ADDRESS[name]}/30")
    for number, name in enumerate(PROVIDERS):
        net.link(name, "sink", f"10.2.{number}.1/30", f"10.2.{number}.2/30")
    return net
