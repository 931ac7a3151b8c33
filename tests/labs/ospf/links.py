"""One router with a link of every kind, working or broken, to FRR and another to BIRD."""

from dataclasses import dataclass, field

from tests.labs.harness import Net

OURS = "10.255.0.1"
PEERS = {"frr": "10.255.0.2", "bird": "10.255.0.3"}
BEHIND_US = "10.254.0.1"
SECRET = "s3same"


@dataclass(frozen=True)
class Kind:
    """What differs from a plain point-to-point link. None: that peer does not have it."""

    ours: dict = field(default_factory=dict)
    frr: str | None = ""
    bird: str | None = ""
    lan: bool = False
    addresses: tuple = ("10.0.{n}.1/24", "10.0.{n}.2/24")


def key(algorithm, key_id=7, secret=SECRET):
    return {"id": key_id, "algorithm": algorithm, "secret": secret}


def keyed(algorithm, bird_name, frr=None, secret=SECRET):
    bird = f'authentication cryptographic; password "{secret}" {{ id 7; algorithm {bird_name}; }};'
    return Kind({"authentication": {"keys": [key(algorithm, secret=secret)]}}, frr, bird)


MD5 = keyed("md5", "keyed md5", f"authentication message-digest;message-digest-key 7 md5 {SECRET}")
WORKING = {
    "ptp": Kind(),
    "dr": Kind({"priority": 9}, "priority 0", "priority 0;", lan=True),
    "other": Kind({"priority": 0}, lan=True),
    "lan": Kind(lan=True),
    "slash31": Kind(addresses=("10.0.{n}.0/31", "10.0.{n}.1/31")),
    "peer": Kind(addresses=("10.0.{n}.1 peer 10.1.{n}.2", "10.1.{n}.2 peer 10.0.{n}.1")),
    "borrowed": Kind(bird=None, addresses=(f"{OURS}/32", "{peer}/32")),
    "bare": Kind(addresses=(None, "{peer}/32"), bird=None),
    "half": Kind(addresses=(None, f"{{peer}} peer {OURS}"), frr=None),
    "simple": Kind(
        {"authentication": {"password": SECRET}},
        f"authentication;authentication-key {SECRET}",
        f'authentication simple; password "{SECRET}";',
    ),
    "md5": MD5,
    "sha1": keyed("hmac-sha-1", "hmac sha1"),
    "sha256": keyed("hmac-sha-256", "hmac sha256", secret=SECRET * 7),
    "sha384": keyed("hmac-sha-384", "hmac sha384"),
    "sha512": keyed("hmac-sha-512", "hmac sha512"),
}
BROKEN = {
    "area": Kind({"area": 5}),
    "timers": Kind({"hello": 2}),
    "mask": Kind(lan=True, addresses=("10.0.{n}.1/25", "10.0.{n}.2/24")),
    "MTU": Kind(),
    "authentication": Kind({"authentication": {"keys": key("md5", 7, "wrong")}}, MD5.frr, MD5.bird),
    "network type": Kind({"type": "point-to-point"}, lan=True),
    "network type 2": Kind({"type": "broadcast"}),
}


def links(kinds):
    return [(x, name) for x in PEERS for name in kinds if getattr(kinds[name], x) is not None]


def port(peer, kind):
    return f"{peer[0]}-{kind.replace(' ', '')[-12:]}"


def frr_interface(name, kind):
    lines = ["area 0", "hello-interval 1", "dead-interval 6", "retransmit-interval 2", "cost 10"]
    lines += [*([] if kind.lan else ["network point-to-point"]), *filter(None, kind.frr.split(";"))]
    return f"interface {name}\n" + "".join(f" ip ospf {line}\n" for line in lines) + "exit\n"


def bird_interface(name, kind):
    timers = "hello 1; dead 6; wait 6; retransmit 2;"
    return (
        f'interface "{name}" {{ type {"bcast" if kind.lan else "ptp"}; {timers} {kind.bird} }};\n'
    )


def network():
    net, kinds = Net(), WORKING | BROKEN
    ours, theirs = {"lo": {}}, dict.fromkeys(PEERS, "")
    for peer, name in links(kinds):
        kind = kinds[name]
        link_type = "broadcast" if kind.lan else "point-to-point"
        ours[port(peer, name)] = {"type": link_type, "hello": 1, "dead": 6, **kind.ours}
        theirs[peer] += (frr_interface if peer == "frr" else bird_interface)(port(peer, name), kind)
    net.manypath("m", {"router-id": OURS, "ospf": {"interfaces": ours}}, loopback=OURS)
    net.nodes["m"].exec.append(f"ip address add {BEHIND_US}/32 dev lo")
    net.frr(
        "frr",
        f"no zebra nexthop kernel enable\n{theirs['frr']}interface lo\n ip ospf area 0\nexit\n"
        f"router ospf\n ospf router-id {PEERS['frr']}\n timers throttle spf 0 50 500\nexit\n",
        loopback=PEERS["frr"],
    )
    net.bird(
        "bird",
        f"router id {PEERS['bird']}; log stderr all; protocol device {{ }}\n"
        "protocol kernel { ipv4 { export all; }; }\n"
        f'protocol ospf v2 {{ ecmp yes; area 0 {{\n{theirs["bird"]} interface "lo"; }}; }}\n',
        loopback=PEERS["bird"],
    )
    for number, (peer, name) in enumerate(links(kinds), 1):
        interface = port(peer, name)
        net.link(f"m:{interface}", f"{peer}:{interface}")
        for node, address in zip(("m", peer), kinds[name].addresses, strict=True):
            if address:
                text = address.format(n=number, peer=PEERS[peer])
                net.nodes[node].exec.append(f"ip address add {text} dev {interface}")
        if name == "MTU":
            net.nodes["m"].exec.insert(0, f"ip link set {interface} mtu 1400")
    return net
