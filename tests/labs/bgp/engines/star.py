"""A hub with FRR, BIRD and GoBGP as external neighbours, and FRR and BIRD as internal ones."""

import re
from dataclasses import dataclass

from tests.bgpxm.as_paths import from_segments, parse_path
from tests.labs.harness import Net

HUB_AS = 4200000001
PASSWORD = "s3cret;{x}"


@dataclass(frozen=True)
class Spoke:
    name: str
    number: int
    asn: int
    over_ipv6: bool = False
    password: str | None = None

    @property
    def internal(self):
        return self.asn == HUB_AS

    def link(self, family, host):
        return f"10.1.{self.number}.{host}" if family == 4 else f"2001:db8:{self.number}::{host}"

    @property
    def address(self):
        return self.link(6 if self.over_ipv6 else 4, 2)

    @property
    def hub(self):
        return self.link(6 if self.over_ipv6 else 4, 1)

    def prefix(self, family):
        return f"10.2.{self.number}.0/24" if family == 4 else f"2001:db8:2{self.number}::/48"

    def host(self, family):
        return f"10.2.{self.number}.1" if family == 4 else f"2001:db8:2{self.number}::1"


FRR = Spoke("frr", 1, 4200000002, password=PASSWORD)
BIRD = Spoke("bird", 2, 65003, over_ipv6=True, password=PASSWORD)
GOBGP = Spoke("gobgp", 3, 65004)
INNER_FRR = Spoke("ifrr", 4, HUB_AS)
INNER_BIRD = Spoke("ibird", 5, HUB_AS)
SPOKES = FRR, BIRD, GOBGP, INNER_FRR, INNER_BIRD


def _frr(spoke):
    families = "".join(
        f"""\
 address-family ipv{family} unicast
  network {spoke.prefix(family)}
  neighbor {spoke.hub} activate
  neighbor {spoke.hub} addpath-tx-all-paths
  neighbor {spoke.hub} route-map OWN out
 exit-address-family
"""
        for family in (4, 6)
    )
    password = f" neighbor {spoke.hub} password {spoke.password}\n" if spoke.password else ""
    return f"""\
frr defaults traditional
bgp as-path access-list OWN permit ^$
route-map OWN permit 1
 match as-path OWN
exit
router bgp {spoke.asn}
 bgp router-id 10.0.0.{spoke.number}
 no bgp ebgp-requires-policy
 no bgp network import-check
 bgp graceful-restart
 bgp graceful-restart preserve-fw-state
 neighbor {spoke.hub} remote-as {HUB_AS}
 neighbor {spoke.hub} timers connect 1
{password}{families}exit
"""


def _bird(spoke):
    per_family = "".join(
        f"""\
protocol kernel {{ graceful restart; ipv{family} {{ export where source = RTS_BGP; }}; }}
protocol static {{ ipv{family}; route {spoke.prefix(family)} blackhole; }}
"""
        for family in (4, 6)
    )
    channel = "import all; export where source = RTS_STATIC; add paths; next hop self;"
    password = f'password "{spoke.password}";' if spoke.password else ""
    return f"""\
router id 10.0.0.{spoke.number};
log stderr all;
protocol device {{ }}
{per_family}protocol bgp hub {{
  local {spoke.address} as {spoke.asn}; neighbor {spoke.hub} as {HUB_AS}; direct; {password}
  connect delay time 1; connect retry time 1; error wait time 1, 1; graceful restart;
  ipv4 {{ {channel} }}; ipv6 {{ {channel} }};
}}
"""


def _gobgp(spoke):
    families = "".join(
        f'[[neighbors.afi-safis]]\nconfig = {{afi-safi-name = "ipv{family}-unicast"}}\n'
        for family in (4, 6)
    )
    return f"""\
[global.config]
as = {spoke.asn}
router-id = "10.0.0.{spoke.number}"
[[neighbors]]
config = {{neighbor-address = "{spoke.hub}", peer-as = {HUB_AS}}}
timers = {{config = {{idle-hold-time-after-reset = 1}}}}
{families}"""


def star(add_hub, spokes=SPOKES):
    net = Net()
    add_hub(net)
    for spoke in spokes:
        if spoke is GOBGP:
            config = "/etc/manypath/gobgp.toml"
            command = f"gobgpd -f {config} --pprof-disable --api-hosts 127.0.0.1:50051"
            node = net.host(spoke.name, cmd=command, files={config: _gobgp(spoke)})
        elif "frr" in spoke.name:
            node = net.frr(spoke.name, _frr(spoke))
        else:
            node = net.bird(spoke.name, _bird(spoke))
        node.exec += [f"ip address add {spoke.host(family)} dev lo" for family in (4, 6)]
        ends = (f"{spoke.link(4, host)}/24 {spoke.link(6, host)}/64" for host in (1, 2))
        net.link("hub", spoke.name, *ends)
    return net


def originate_in_gobgp(lab):
    """It has no way to do that in its config. False until it answers."""
    commands = (
        f"gobgp global rib add -a ipv{f} {GOBGP.prefix(f)} nexthop {GOBGP.link(f, 2)} origin igp"
        for f in (4, 6)
    )
    return not any(lab[GOBGP.name].attempt(command).returncode for command in commands)


def learnt(lab, spoke, family=4):
    """{prefix: {(AS path, MED)}} of the routes that the spoke has from the hub."""
    read = _from_gobgp if spoke is GOBGP else _from_frr if "frr" in spoke.name else _from_bird
    table = {}
    for prefix, path, med in read(lab[spoke.name], spoke, family):
        table.setdefault(prefix, set()).add((path, med))
    return table


def _from_frr(node, spoke, family):
    for prefix, paths in node.vtysh(f"show bgp ipv{family} unicast json").get("routes", {}).items():
        for path in paths:
            if path["peerId"] == spoke.hub:
                yield prefix, parse_path(path["path"]), path.get("metric")


def _from_bird(node, spoke, family):
    text = node.birdc(f"show route all table master{family} protocol hub")
    prefix = None
    for route in re.split(r"\n(?=\S+/\d+ | +un\w+ \[)", text)[1:]:
        prefix = prefix if route[0] == " " else route.split()[0]
        med = re.search(r"BGP.med: (\d+)", route)
        yield prefix, parse_path(re.search(r"BGP.as_path:(.*)", route)[1]), med and int(med[1])


def _from_gobgp(node, spoke, family):
    for prefix, paths in node.json(f"gobgp global rib -a ipv{family} -j").items():
        for path in paths:
            if path.get("neighbor-ip") == spoke.hub:
                found = {attribute["type"]: attribute for attribute in path["attrs"]}
                segments = ((each["segment_type"], each["asns"]) for each in found[2]["as_paths"])
                yield prefix, from_segments(segments), found.get(4, {}).get("metric")
