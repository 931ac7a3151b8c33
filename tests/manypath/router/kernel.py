"""Stands in for the kernel's writer beneath the Rib."""


class Kernel:
    """Holds what it is told, and refuses a route whose group it does not have."""

    def __init__(self):
        self.routes = self.labels = self
        self.groups, self.prefixes, self.destinations = {}, {}, {}
        self.writes = 0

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
