"""Tells what a calculation changed in the table, with prefixes of one fate kept together."""

from collections import defaultdict

from fib.entries import Prefix
from lsa.routing.table import Change, ExternalGroup, OspfRoute, RoutingTable


def report(
    table: RoutingTable,
    old_internal: dict[Prefix, OspfRoute | None],
    regrouped: dict[Prefix, OspfRoute | None],
    rerouted: dict[ExternalGroup, OspfRoute | None],
) -> list[Change]:
    """The arguments hold what was there before: by prefix, and by group of externals."""
    internal, external = table.internal, table.external
    changes = []
    for prefix, old in old_internal.items():
        if prefix in regrouped:
            old = old or regrouped[prefix]
        elif old is None and (group := external.get(prefix)):
            old = rerouted.get(group, group.route)
        changes.append(Change((prefix,), old, table.find(prefix)))
    # Grouped by identity, since hashing a route for each of 50,000 prefixes is slow.
    alike: defaultdict[tuple[int, ExternalGroup | None], list[Prefix]] = defaultdict(list)
    for prefix, old in regrouped.items():
        if prefix not in internal and prefix not in old_internal:
            alike[id(old), external.get(prefix)].append(prefix)
    for (_, group), prefixes in alike.items():
        changes.append(Change(prefixes, regrouped[prefixes[0]], group.route if group else None))
    for group, old in rerouted.items():
        rest = group.prefixes.difference(regrouped).difference(internal).difference(old_internal)
        changes.append(Change(rest, old, group.route))
    return [change for change in changes if change.prefixes and change.old != change.new]
