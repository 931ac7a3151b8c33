"""Stands in for the kernel's writer beneath the Rib."""

from fib.entries import NextHop, Route
from fib.host.picture import Host
from fib.netlink.routes import KernelRoute

KERNEL, STATIC, DHCP = 2, 4, 16


class Kernel:
    """Holds what it is told, and refuses a route whose group it does not have."""

    def __init__(self):
        self.routes = self.labels = self
        self.groups, self.prefixes, self.destinations = {}, {}, {}
        self.writes = 0
        self.accepts_tunnels = False
        self.host = Host()
        self.refused = set()

    def accepts(self, hop):
        return hop.gateway not in self.refused

    def set_foreign(self, connected, static=None):
        """Replace the host's routes: prefixes with their links, and prefixes with their `Route`."""
        routes = {p: (KernelRoute(route, STATIC, 0),) for p, route in (static or {}).items()}
        routes |= {p: (KernelRoute(Route((NextHop(n),)), KERNEL, 0),) for p, n in connected.items()}
        self.host.routes.replace_all(routes)
        return self.host.settle().prefixes

    def set_group(self, key, route):
        self.groups[key] = route

    def remove_group(self, key):
        assert key not in self.prefixes.values()
        del self.groups[key]

    def set_routes(self, prefixes, key):
        assert key in self.groups
        self.prefixes |= dict.fromkeys(prefixes, key)
        self.writes += len(prefixes)

    def remove_routes(self, prefixes):
        for prefix in prefixes:
            del self.prefixes[prefix]

    def set_destination(self, prefix, key):
        self.destinations[prefix] = key
