"""Reads a containerlab topology file."""

import ipaddress
import os
import re
import shlex
from dataclasses import replace
from pathlib import Path

from manypath.config.document import read_document
from manypath.lab.fields import Field, suggestion
from manypath.lab.model import (
    CAPACITY_VARIABLE,
    ROUTER_LABEL,
    Bind,
    Endpoint,
    Lab,
    Link,
    Node,
    Role,
)
from manypath.study.formats.values import parse_capacity
from manypath.study.network import NetworkError

DEFAULT_MTU = 9500
MAX_NODES = 1000
NODE_NAME = r"[a-zA-Z0-9][a-zA-Z0-9._|-]{0,62}"

_INTERFACE = r"(?!lo$)[a-zA-Z0-9][a-zA-Z0-9._-]{0,14}"
_NODE_KEYS = ("kind", "group", "image", "binds", "exec", "cmd", "env", "sysctls")
_LINK_KEYS = ("endpoints", "type", "mtu", "ipv4", "ipv6")


def read_lab(path: Path) -> Lab:
    document = read_document(path)
    root = Field(document, document.value)
    root.honour(("name", "topology"))
    topology = root["topology"]
    topology.honour(("nodes", "groups", "kinds", "defaults", "links"))
    entries = topology["nodes"].entries()
    if not entries:
        raise topology["nodes"].error("is missing; is this a containerlab topology?")
    if len(entries) > MAX_NODES:
        raise topology["nodes"].error(f"more than the limit of {MAX_NODES} nodes")
    name = root["name"].matching(r"[a-zA-Z0-9][a-zA-Z0-9._-]*", "a name for a lab")
    file = path.resolve()
    nodes = tuple(_node(key, own, topology, file.parent) for key, own in entries.items())
    taken: set[str] = set()
    links = tuple(_link(link, set(entries), taken) for link in topology["links"].items())
    return Lab(name, file, nodes, links, tuple(root.ignored.values()))


def _node(name: str, own: Field, topology: Field, folder: Path) -> Node:
    if not re.fullmatch(NODE_NAME, name):
        raise own.error("a node's name is up to 63 letters, digits, dots, dashes and underscores")
    layers = _layers(own, topology)
    for layer in layers:
        layer.honour((*_NODE_KEYS, *_if_only_ours(layer, "labels", ROUTER_LABEL)))
    router = _ours(own["labels"], ROUTER_LABEL)
    cmd = _words(given) if (given := _last(layers, "cmd")) else ()
    binds = (_bind(bind, folder) for layer in layers for bind in layer["binds"].items())
    roles = _roles(layers, cmd)
    return Node(
        name,
        roles[0],
        binds=tuple(bind for _, bind in sorted({bind.target: bind for bind in binds}.items())),
        exec=tuple(filter(None, (_words(x) for layer in layers for x in layer["exec"].items()))),
        cmd=cmd,
        env=_environment(_merged(layers, "env")),
        sysctls=_sysctls(_merged(layers, "sysctls")),
        router=router.text() if router else None,
        beside=Role.MANYPATH in roles[1:],
    )


def _ours(holder: Field, key: str) -> Field | None:
    """An entry of `labels` or `vars`, where other tools may keep whatever they like."""
    return holder[key] if isinstance(holder.value, dict) else None


def _if_only_ours(parent: Field, holder: str, key: str) -> tuple[str, ...]:
    value = parent[holder].value
    return (holder,) if isinstance(value, dict) and set(value) == {key} else ()


def _layers(own: Field, topology: Field) -> list[Field]:
    """The settings that apply to a node, the weakest first."""
    defaults = topology["defaults"]
    # A group with no entry is only a caption, as in containerlab.
    named = own["group"] or defaults["group"]
    group = [topology["groups"][named.text()]] if named else []
    return [defaults, topology["kinds"][_kind([defaults, *group, own])], *group, own]


def _kind(layers: list[Field]) -> str:
    kind = _last(layers, "kind")
    return kind.text().lower() if kind else "linux"


def _last(layers: list[Field], key: str) -> Field:
    return next((layer[key] for layer in reversed(layers) if layer[key]), layers[-1][key])


def _merged(layers: list[Field], key: str) -> dict[str, Field]:
    return {name: value for layer in layers for name, value in layer[key].entries().items()}


def _roles(layers: list[Field], cmd: tuple[str, ...]) -> list[Role]:
    """What the image's name says that it runs, the suite first."""
    kind, image = _kind(layers), _last(layers, "image")
    if kind == "bridge":
        return [Role.BRIDGE]
    if kind != "linux":
        refusal = f"{kind} cannot run in a namespace; only linux and bridge can"
        raise _last(layers, "kind").error(refusal)
    repository = re.split("[:@]", image.text().rpartition("/")[2])[0].lower() if image else ""
    return [
        role
        for role in (Role.FRR, Role.BIRD, Role.MANYPATH)
        if re.search(rf"(?<![a-z]){role}(outing)?(?![a-z])", repository)
        # A `cmd` takes the place of the image's own, and may start something else.
        and (not cmd or role in " ".join(cmd))
    ] or [Role.HOST]


def _words(line: Field) -> tuple[str, ...]:
    try:
        return tuple(shlex.split(line.text()))
    except ValueError as error:
        raise line.error(f"cannot be split into words: {str(error).lower()}") from None


def _bind(line: Field, folder: Path) -> Bind:
    source, target, *options = line.matching(
        r"[^:]+:/[^:]+(:[^:]*)?", "SOURCE:/TARGET or SOURCE:/TARGET:ro"
    ).split(":")
    target = "/" + os.path.normpath(target).lstrip("/")
    if target.split("/")[1] in ("", "proc", "sys") or target in ("/run", "/var/run"):
        raise line.error(f"nothing can be bound on {target}")
    path = folder / os.path.expanduser(source)
    if not os.path.exists(path):
        raise line.error(f"{path} does not exist")
    return Bind(path.resolve(), target, "ro" in "".join(options).split(","))


def _environment(entries: dict[str, Field]) -> dict[str, str]:
    for name, value in entries.items():
        if not re.fullmatch(r"[^=\0]+", name):
            raise value.error("is not a name for a variable")
    return {name: value.text() if value else "" for name, value in entries.items()}


def _sysctls(entries: dict[str, Field]) -> dict[str, str]:
    kept = {}
    for name, value in entries.items():
        if re.fullmatch(r"net(\.[\w-]+)+", name):
            kept[name] = value.text()
        else:
            value.ignore("is ignored, as it would change the host; only net.* is a node's own")
    return kept


def _link(link: Field, nodes: set[str], taken: set[str]) -> Link:
    link.honour((*_LINK_KEYS, *_if_only_ours(link, "vars", CAPACITY_VARIABLE)))
    if link["type"] and link["type"].text() != "veth":
        raise link["type"].error(f"{link['type'].text()} links cannot be made; only veth can")
    fields = link["endpoints"].items()
    if len(fields) != 2:
        raise link["endpoints"].error("a link has exactly two endpoints")
    ends = []
    for side, field in enumerate(fields):
        addresses = [x for key in ("ipv4", "ipv6") for x in link[key].items()[side : side + 1]]
        end = _endpoint(field, addresses)
        if end.node not in nodes:
            raise field.error(f"there is no node {end.node}{suggestion(end.node, nodes)}")
        if not re.fullmatch(_INTERFACE, end.interface):
            raise field.error(f"{end.interface!r} is not a name for a new Linux interface")
        if str(end) in taken:
            raise field.error(f"{end} is already the end of a link")
        taken.add(str(end))
        ends.append(end)
    mtu = int(link["mtu"].matching("[0-9]{1,9}", "a number")) if link["mtu"] else DEFAULT_MTU
    if not 68 <= mtu <= 65535:
        raise link["mtu"].error("must be from 68 to 65535")
    if given := _ours(link["vars"], CAPACITY_VARIABLE):
        ends = [replace(x, capacity=y) for x, y in zip(ends, _capacities(given), strict=True)]
    return Link((ends[0], ends[1]), mtu)


def _capacities(given: Field) -> list[float | None]:
    rates = given.items() if isinstance(given.value, list) else [given, given]
    if len(rates) != 2:
        raise given.error("is one rate, or a list of what each of the two endpoints can send")
    try:
        return [parse_capacity(rate.text()) for rate in rates]
    except NetworkError as error:
        raise given.error(str(error)) from None


def _endpoint(field: Field, addresses: list[Field]) -> Endpoint:
    mac = None
    if isinstance(field.value, dict):
        field.honour(("node", "interface", "mac", "ipv4", "ipv6"))
        node, interface = field["node"].text(), field["interface"].text()
        addresses = [*addresses, field["ipv4"], field["ipv6"]]
        if field["mac"]:
            pattern = "([0-9a-fA-F]{2}[:-]){5}[0-9a-fA-F]{2}"
            mac = field["mac"].matching(pattern, "a MAC address").replace("-", ":")
    else:
        node, interface = field.matching("[^:]+:[^:]+", "NODE:INTERFACE").split(":")
    return Endpoint(node, interface, mac, tuple(_address(x) for x in addresses if x.value))


def _address(field: Field) -> str:
    try:
        return str(ipaddress.ip_interface(field.text().partition("%")[0]))
    except ValueError:
        raise field.error(f"{field.text()!r} is not an address with a prefix length") from None
