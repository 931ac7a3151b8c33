"""Links that come and go at the edge change a few entries, which are written where they lie."""

from dataclasses import replace
from typing import NamedTuple

from fib.bpf.layout import KEY, Table
from fib.plane.encoder import Surroundings, encode_link
from fib.tables import Link, Role, Tables

_UNLISTED = Link()


class Encoded(NamedTuple):
    """What the live bank was made from."""

    tables: Tables
    surroundings: Surroundings
    forwarding: frozenset[int]  # the links of its next hops


def _is_edge(link: Link) -> bool:
    return link.role in (Role.OTHER, Role.HOST) and not (link.routers or link.peers)


def amendment(
    before: Encoded, tables: Tables, surroundings: Surroundings
) -> dict[bytes, bytes | None] | None:
    """The entries to write, or with None to delete. None if the bank must be made anew."""
    old_links, old = before.tables.links, before.surroundings
    changed = {ifindex for ifindex, _ in old.links.items() ^ surroundings.links.items()}
    if tables is not before.tables:
        if replace(tables, links=old_links) != before.tables:
            return None
        listed = old_links.keys() | tables.links.keys()
        changed.update(n for n in listed if old_links.get(n) != tables.links.get(n))
    if replace(old, links=surroundings.links) != surroundings:
        return None
    if not changed.isdisjoint(before.forwarding):
        return None
    entries: dict[bytes, bytes | None] = {}
    for ifindex in changed:
        link = tables.links.get(ifindex, _UNLISTED)
        if not (_is_edge(link) and _is_edge(old_links.get(ifindex, _UNLISTED))):
            return None
        facts = surroundings.links.get(ifindex)
        entries[KEY.pack(Table.LINKS, ifindex, 0, 0)] = facts and encode_link(link, facts, tables)
    return entries
