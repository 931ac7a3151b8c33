"""One set-up in the language of each suite, and the configs of the seat's neighbours."""

from tests.labs.host.seat.setups import (
    ANNOUNCED,
    BEHIND_VIP,
    BGP_LINKS,
    EXTERNAL,
    INTERNAL,
    LAN,
    OSPF_LINKS,
    PROVIDED,
    PROVIDED6,
    ROUTER_IDS,
    STATIC,
)

HELLO, DEAD = 1, 5
OWN_AS, PROVIDER_AS = 65000, {"p": 65001, "q": 65002}
_BFD_MS = 1000


def _sessions(setup):
    """Each one's link, IP version and neighbour."""
    for link in map(setup.links.get, BGP_LINKS):
        yield link, 4, link.far
        yield link, 6, link.far6


def for_manypath(setup):
    interfaces = {"lo": {}, "lan": {"passive": True}}
    for link in map(setup.links.get, OSPF_LINKS):
        interfaces[link.name] = {
            "area": setup.area(link.name),
            "type": "broadcast" if link.broadcast else "point-to-point",
            "cost": link.cost,
            "hello": HELLO,
            "dead": DEAD,
            "retransmit": 2,
            "bfd": link.bfd,
        }
    redistribute = {"static": {"within": STATIC}}
    if setup.default:
        redistribute["default"] = {"always": setup.default == "always"}
    neighbors = {
        address: {"as": PROVIDER_AS[link.name], "relation": "provider", "bfd": link.bfd}
        for link, _, address in _sessions(setup)
    }
    neighbors[ROUTER_IDS["a"]] = {
        "as": OWN_AS,
        "local-address": ROUTER_IDS["seat"],
        "export": "none",
    }
    return {
        "router-id": ROUTER_IDS["seat"],
        "flow-hash": setup.flow_hash,
        "bfd": {"interval-ms": _BFD_MS, "multiplier": 5},
        "ospf": {"interfaces": interfaces, "redistribute": redistribute},
        "bgp": {
            "as": OWN_AS,
            "engine": setup.engine,
            "announce": ANNOUNCED,
            "neighbors": neighbors,
        },
    }


def for_frr(setup):
    lines = [
        "frr defaults traditional",
        "no zebra nexthop kernel enable",
        f"bfd\n profile slow\n  transmit-interval {_BFD_MS}\n  receive-interval {_BFD_MS}",
        "  detect-multiplier 5\n exit\nexit",
        f"ip prefix-list static permit {STATIC}",
        "route-map static permit 10\n match ip address prefix-list static\nexit",
        f"ip prefix-list own permit {ANNOUNCED}",
        "ipv6 prefix-list own deny any",
        "interface lo\n ip ospf area 0\nexit",
        "interface lan\n ip ospf area 0\n ip ospf passive\n ip ospf cost 10\nexit",
    ]
    for link in map(setup.links.get, OSPF_LINKS):
        lines += [
            f"interface {link.name}\n ip ospf cost {link.cost}\n ip ospf retransmit-interval 2",
            f" ip ospf network {'broadcast' if link.broadcast else 'point-to-point'}",
            f" ip ospf hello-interval {HELLO}\n ip ospf dead-interval {DEAD}",
            *[" ip ospf bfd\n ip ospf bfd profile slow"] * link.bfd,
            f" ip ospf area {setup.area(link.name)}\nexit",
        ]
    always = " always" * (setup.default == "always")
    lines += [
        f"router ospf\n ospf router-id {ROUTER_IDS['seat']}\n redistribute kernel route-map static",
        *[f" default-information originate{always} metric 20"] * bool(setup.default),
        f"exit\nrouter bgp {OWN_AS}\n bgp router-id {ROUTER_IDS['seat']}",
        " no bgp ebgp-requires-policy\n no bgp network import-check\n no bgp default ipv4-unicast",
    ]
    for link, version, address in _sessions(setup):
        peer = f" neighbor {address}"
        lines += [
            f"{peer} remote-as {PROVIDER_AS[link.name]}\n{peer} timers connect 2",
            *[f"{peer} bfd profile slow"] * link.bfd,
            f" address-family ipv{version} unicast\n {peer} activate\n {peer} prefix-list own out",
            *[f"  network {ANNOUNCED}"] * (version == 4),
            " exit-address-family",
        ]
    peer = f" neighbor {ROUTER_IDS['a']}"
    lines += [
        f"{peer} remote-as {OWN_AS}\n{peer} update-source {ROUTER_IDS['seat']}",
        f"{peer} timers connect 2\n address-family ipv4 unicast\n {peer} activate",
        " exit-address-family",
    ]
    return "\n".join([*lines, "exit", ""])


def _bird(node, *protocols, learn=False):
    exported = "where source ~ [RTS_BGP, RTS_OSPF, RTS_OSPF_IA, RTS_OSPF_EXT1, RTS_OSPF_EXT2]"
    learning = "learn; scan time 1;" * learn
    channel = f"{{ import all; export {exported}; }}"
    return "\n".join(
        [
            f"router id {ROUTER_IDS[node]}; log stderr all; protocol device {{ scan time 1; }}",
            f'protocol bfd {{ interface "*" {{ interval {_BFD_MS} ms; multiplier 5; }}; }}',
            f"protocol kernel {{ {learning} merge paths; ipv4 {channel}; }}",
            f"protocol kernel {{ ipv6 {channel}; }}",
            *protocols,
            "",
        ]
    )


def _bird_interface(link):
    kind = "broadcast" if link.broadcast else "ptp"
    return (
        f'interface "{link.name}" {{ type {kind}; cost {link.cost}; hello {HELLO}; dead {DEAD}; '
        f"wait {DEAD}; retransmit 2; bfd {'yes' if link.bfd else 'no'}; }};"
    )


def _bird_ospf(setup, names, export, more):
    """`more` has further lines by area."""
    areas = dict(more)
    for name in names:
        area = setup.area(name)
        areas[area] = areas.get(area, "") + _bird_interface(setup.links[name])
    body = "\n".join(f"  area {area} {{ {lines} }};" for area, lines in sorted(areas.items()))
    return f"protocol ospf v2 {{\n  ipv4 {{ export {export}; }};\n{body}\n}}"


def _bird_session(link, version, local, neighbor, channel, more=""):
    return (
        f"protocol bgp {link.name}{version} {{ local {local}; neighbor {neighbor}; {more}"
        f"connect delay time 1; connect retry time 2; error wait time 1, 2; "
        f"bfd {'yes' if link.bfd else 'no'}; ipv{version} {{ {channel} }}; }}"
    )


def _bird_internal(node, other, channel):
    return (
        f"protocol bgp {{ local {ROUTER_IDS[node]} as {OWN_AS}; neighbor {ROUTER_IDS[other]} as "
        f"{OWN_AS}; connect delay time 1; connect retry time 2; error wait time 1, 2; "
        f"ipv4 {{ {channel} }}; }}"
    )


def for_bird(setup):
    default = "net = 0.0.0.0/0" if setup.default else "false"
    export = (
        f"filter {{ if net != {STATIC} && !({default}) then reject; ospf_metric2 = 20; accept; }}"
    )
    always = "route 0.0.0.0/0 blackhole { preference = 1; };" * (setup.default == "always")
    stubs = {0: 'interface "lo" { stub; }; interface "lan" { stub; };'}
    channel = "import all; export where source = RTS_STATIC && net.len = 24;"
    sessions = (
        _bird_session(link, v, f"as {OWN_AS}", f"{address} as {PROVIDER_AS[link.name]}", channel)
        for link, v, address in _sessions(setup)
    )
    static = f"protocol static {{ ipv4; route {ANNOUNCED} blackhole; {always} }}"
    static += _bird_internal("seat", "a", "import all; export none;")
    return _bird(
        "seat", static, _bird_ospf(setup, OSPF_LINKS, export, stubs), *sessions, learn=True
    )


def for_ospf_neighbor(setup, node):
    timers = f"hello {HELLO}; dead {DEAD}; retransmit 2;"
    loopback, other = 'interface "lo" { stub; };', ROUTER_IDS["b" if node == "a" else "a"]
    if node == "b":
        loopback += f" stubnet {LAN} {{ cost 3; }};"
    if setup.virtual_link:
        more = {0: "", 1: f"virtual link {other} {{ {timers} }};"} | {2 * (node == "b"): loopback}
    else:
        more = {0: f'{loopback} interface "ab" {{ type ptp; cost 4; {timers} }};'}
    routes, first = "", setup.links["a1"]
    internal = ""
    if node == "a":
        channel = f"import none; export where net = {INTERNAL}; next hop address {ROUTER_IDS['b']};"
        internal = _bird_internal("a", "seat", channel)
        routes = f"route {EXTERNAL} blackhole; route {INTERNAL} blackhole;"
        routes += "route 0.0.0.0/0 blackhole;" * (setup.default_from == "a")
        routes += f"route {BEHIND_VIP} via {first.address(254)};" * first.broadcast
    unwanted = f"source != RTS_STATIC || net = {INTERNAL}"
    export = f"filter {{ if {unwanted} then reject; ospf_metric2 = 20; accept; }}"
    names = ("a1", "a2") if node == "a" else ("b",)
    return _bird(
        node,
        f"protocol static {{ ipv4; {routes} }}",
        internal,
        _bird_ospf(setup, names, export, more),
    )


def for_providers(setup):
    protocols = [
        f"protocol static {{ ipv4; route {PROVIDED} blackhole; route 0.0.0.0/0 blackhole; }}",
        f"protocol static {{ ipv6; route {PROVIDED6} blackhole; }}",
    ]
    graceful = f"graceful restart {'on' if setup.graceful_providers else 'off'}; "
    for link, version, address in _sessions(setup):
        asn = PROVIDER_AS[link.name]
        unwanted = "source != RTS_STATIC" + " || net.len = 0" * (setup.default_from != link.name)
        longer = f"bgp_path.prepend({asn});" * (link.name == "q")
        channel = f"import all; export filter {{ if {unwanted} then reject; {longer} accept; }};"
        seat = link.own if version == 4 else link.far6[:-1] + "5"
        ends = f"{address} as {asn}", f"{seat} as {OWN_AS}"
        protocols.append(_bird_session(link, version, *ends, channel, graceful))
    return _bird("edge", *protocols)
