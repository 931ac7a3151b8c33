"""Which addresses to walk toward, and from which routers."""

from fib.entries import Address, Prefix, holds, host_prefix, parse_prefix, split_prefix
from manypath.lab.verify.snapshot import NodeState, PrefixMap, Snapshot

_NOT_ROUTED = tuple(
    map(parse_prefix, ("127.0.0.0/8", "224.0.0.0/3", "::1/128", "fe80::/10", "ff00::/8"))
)


def find_addresses(snapshot: Snapshot) -> set[Address]:
    """Every node's addresses, and an unused one of each prefix that holds none of those."""
    prefixes: set[Prefix] = set()
    for node in snapshot.nodes.values():
        prefixes.update(node.routes.entries if node.is_router else ())
        rules = node.labels.tables.rules if node.labels else ()
        prefixes.update(rule.match.to for rule in rules if rule.match.to is not None)
    table = PrefixMap(dict.fromkeys(prefixes))
    addresses = {x for node in snapshot.nodes.values() for x in node.addresses}
    for prefix in prefixes - set(map(table.match, addresses)):
        if (unused := _first_address(prefix, table)) is not None:
            addresses.add(unused)
    return {x for x in addresses if not any(holds(p, x) for p in _NOT_ROUTED)}


def _last_address(prefix: Prefix) -> Address:
    address, length = split_prefix(prefix)
    return address | (1 << (host_prefix(address) & 0xFF) - length) - 1


def _first_address(prefix: Prefix, table: PrefixMap[None]) -> Address | None:
    """The first host address that no more specific prefix holds."""
    address, last = prefix >> 8, _last_address(prefix)
    address += last - address > 1
    while address <= last:
        inner = table.match(address)
        if inner is None or inner == prefix:
            return address
        address = _last_address(inner) + 1
    return None


def find_sources(routers: dict[str, NodeState], address: Address) -> tuple[list[str], list[str]]:
    """The routers that claim a way to the address, and those that have none though others do."""
    specific, default, without = [], [], []
    for name, node in routers.items():
        if address in node.addresses:
            continue
        prefix = node.routes.match(address)
        if prefix is None:
            without.append(name)
        elif not prefix & 0xFF:
            default.append(name)
        elif (hops := node.routes.entries[prefix]) == () or any(hop.gateway for hop in hops):
            specific.append(name)
    # A default route promises nothing about an address that no router has been told of.
    return (specific + default, without) if specific else ([], [])
