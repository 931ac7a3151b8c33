"""Makes a lab of a network: a node for each router, and a host beside each upgraded one."""

import ipaddress
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from fib.entries import format_address
from manypath.errors import UserError
from manypath.lab.beside import put_beside
from manypath.lab.configs import Port, bird_config, frr_config, isis_config, manypath_config
from manypath.lab.draft import FILE_NAME, Draft, DraftNode
from manypath.lab.model import CAPACITY_VARIABLE, ROUTER_LABEL, SPLITS, Role
from manypath.lab.reader import MAX_NODES
from manypath.splits import SplitsFile
from manypath.study.network import Network

MAX_COST = 65534  # one more marks a stub router's links
MAX_METRIC = 16777213  # IS-IS's; one more is a leaf's
MAX_ISIS_HELLO = 600
_LEGACY = {"frr": [Role.FRR], "bird": [Role.BIRD], "mixed": [Role.FRR, Role.BIRD]}
_PER_FLOW = {"net.ipv4.fib_multipath_hash_policy": 1}


@dataclass(frozen=True)
class Options:
    upgrades: Mapping[str, int] = field(default_factory=dict)  # each upgraded router's k
    legacy: str = "mixed"
    roles: Mapping[str, Role] = field(default_factory=dict)  # exceptions to `legacy`
    paths: Mapping[str, Any] = field(default_factory=dict)  # more of the `paths` section
    settings: Mapping[str, Any] = field(default_factory=dict)  # more of each manypath config
    hosts: Iterable[str] = ()  # legacy routers that get a host too
    hello: int = 1
    dead: int = 4
    mtu: int = 1500
    carrier: str = "udp"
    splits: SplitsFile | None = None  # under the network's router IDs; see `with_splits`
    beside: Collection[str] = ()  # the upgraded routers that keep their suite
    protocol: str = "ospf"  # under `isis` all run FRR, and every upgraded router is beside it


def with_splits(options: Options, network: Network, splits: SplitsFile, k: int) -> Options:
    """Upgrade the routers of the splits too, each with a k that the splits allow, or else `k`."""
    splits = splits.renumbered(network.ids)
    needed = {network.names[router]: 1 for router, _ in splits.splits} | dict(splits.k)
    upgrades = dict(options.upgrades)
    for name, least in needed.items():
        wanted = upgrades.get(name, splits.max_k.get(name, k))
        upgrades[name] = max(min(wanted, splits.max_k.get(name, wanted)), least)
    return replace(options, upgrades=upgrades, splits=splits)


def generate(name: str, network: Network, options: Options) -> Draft:
    with_host = [x for x in network.ids if x in options.upgrades or x in set(options.hosts)]
    if len(network.ids) + len(with_host) > MAX_NODES:
        raise UserError(f"the lab would have more than the limit of {MAX_NODES} nodes")
    draft = Draft(safe_name(name))
    names = node_names(network)
    _check(options)
    roles = _roles(network, options)
    for router, node in names.items():
        draft.nodes[node] = DraftNode(roles[router], sysctls=dict(_PER_FLOW))
        if router != node:
            draft.nodes[node].labels[ROUTER_LABEL] = router.replace("$", "$$")
        draft.nodes[node].add_address("lo", format_address(network.ids[router]))
    ports = _add_cables(draft, network, names, options)
    lans = _subnets("10.128.0.0/10", 24, network)
    for router, node in names.items():
        lan = _add_host(draft, node, next(lans), options.mtu) if router in with_host else None
        router_id = format_address(network.ids[router])
        own = draft.nodes[node]
        if own.role is Role.MANYPATH:
            own.config = manypath_config(router_id, ports[node], lan) | _features(router, options)
        else:
            if options.protocol == "isis":
                own.config = isis_config(router_id, ports[node], lan, router in network.stubs)
            else:
                write = frr_config if own.role is Role.FRR else bird_config
                own.config = write(router_id, ports[node], lan)
            if router in options.upgrades:
                settings = {"router-id": router_id, "trust-labels": [lan]}
                put_beside(own, settings | _features(router, options))
        if options.splits and router in options.upgrades:
            own.shared.append(SPLITS)
    if options.splits:
        draft.shared[SPLITS] = options.splits.text()
    return draft


def _check(options: Options) -> None:
    isis = options.protocol == "isis"
    if isis and (options.legacy == "bird" or Role.BIRD in options.roles.values()):
        raise UserError("BIRD has no IS-IS; leave out --legacy bird")
    if isis and options.hello > MAX_ISIS_HELLO:
        raise UserError(f"FRR sends IS-IS hellos at least every {MAX_ISIS_HELLO} s; lower --hello")
    mode = options.settings.get("multipath")
    if mode in ("mara-mc", "mara-mmmf") and (options.beside or (isis and options.upgrades)):
        raise UserError(f"{mode} is not safe beside a suite; use downhill or mara-spe")


def _roles(network: Network, options: Options) -> dict[str, Role]:
    if options.protocol == "isis":
        return dict.fromkeys(network.ids, Role.FRR)
    # Each kind takes its own turns, so that two routers beside a suite have one of each.
    legacy, hosts = (itertools.cycle(_LEGACY[options.legacy]) for _ in range(2))
    roles = {}
    for router in network.ids:
        if router in options.upgrades and router not in options.beside:
            roles[router] = Role.MANYPATH
        else:
            turns = hosts if router in options.upgrades else legacy
            roles[router] = options.roles.get(router) or next(turns)
    return roles


def _features(router: str, options: Options) -> dict[str, Any]:
    """What an upgraded router's config says apart from its protocol."""
    carrier = {"carrier": options.carrier} if options.carrier != "option" else {}
    paths = {"k": options.upgrades[router], **carrier, **options.paths}
    config: dict[str, Any] = {"paths": paths, **options.settings}
    if options.splits:
        config["steer"] = [*config.get("steer", ()), {"use": {"splits": SPLITS}}]
    return config


def node_names(network: Network) -> dict[str, str]:
    """Each router's node. Names that are safe already keep them; no two differ only in case."""
    names: dict[str, str] = {}
    taken = {FILE_NAME, PurePath(SPLITS).name}
    for router in sorted(network.ids, key=lambda name: safe_name(name) != name):
        base = safe_name(router)
        choices = itertools.chain([base], (f"{base}-{n}" for n in itertools.count(2)))
        names[router] = next(x for x in choices if not {x.lower(), f"{x}-host".lower()} & taken)
        taken |= {names[router].lower(), f"{names[router]}-host".lower()}
    return {router: names[router] for router in network.ids}


def safe_name(name: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[^a-zA-Z0-9._-]+", "-", plain).lstrip("._-")[:48].rstrip("-") or "node"


def _add_cables(
    draft: Draft, network: Network, names: dict[str, str], options: Options
) -> dict[str, list[Port]]:
    ports: dict[str, list[Port]] = {node: [] for node in names.values()}
    subnets = _subnets("10.0.0.0/9", 24, network)
    what, most = (
        ("IS-IS metric", MAX_METRIC) if options.protocol == "isis" else ("OSPF cost", MAX_COST)
    )
    for cable, subnet in zip(network.cables, subnets, strict=False):
        costs = (cable.a, cable.cost), (cable.b, cable.reverse_cost)
        if not all(1 <= cost <= most + (end in network.stubs) for end, cost in costs):
            raise UserError(
                f"the link {cable.a} - {cable.b} needs an {what} outside 1 to {most} "
                f"({cable.cost} and {cable.reverse_cost} as whole numbers); round or scale them"
            )
        a, b = names[cable.a], names[cable.b]
        near, far = draft.connect(a, b, options.mtu)
        if cable.capacity or cable.reverse_capacity:
            rates = [_exact_rate(x or 0) for x in (cable.capacity, cable.reverse_capacity)]
            draft.links[-1]["vars"] = {
                CAPACITY_VARIABLE: rates if len(set(rates)) > 1 else rates[0]
            }
        for node, interface, address, cost, capacity in (
            (a, near, subnet[1], cable.cost, cable.capacity),
            (b, far, subnet[2], cable.reverse_cost, cable.reverse_capacity),
        ):
            draft.nodes[node].add_address(interface, f"{address}/24")
            ports[node].append(Port(interface, cost, options.hello, options.dead, capacity))
    return ports


def _exact_rate(rate: float) -> str | float:
    for unit, size in (("G", 10**9), ("M", 10**6), ("k", 10**3)):
        if rate and not rate % size:
            return f"{rate / size:.0f}{unit}"
    return rate


def _add_host(draft: Draft, router: str, subnet: ipaddress.IPv4Network, mtu: int) -> str:
    host = draft.nodes[f"{router}-host"] = DraftNode(Role.HOST)
    near, far = draft.connect(router, f"{router}-host", mtu)
    draft.nodes[router].add_address(near, f"{subnet[1]}/24")
    host.add_address(far, f"{subnet[2]}/24")
    host.exec.append(f"ip route replace default via {subnet[1]}")
    return near


def _subnets(pool: str, length: int, network: Network) -> Iterator[ipaddress.IPv4Network]:
    """The pool's subnets but its first, and but those that hold a router ID."""
    used = {router >> (32 - length) for router in network.ids.values()}
    for subnet in itertools.islice(ipaddress.IPv4Network(pool).subnets(new_prefix=length), 1, None):
        if int(subnet.network_address) >> (32 - length) not in used:
            yield subnet
    raise UserError(f"the network has more links than {pool} has subnets")
