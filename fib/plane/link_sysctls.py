"""The kernel settings that labels need on each link."""

from collections.abc import Iterable, Iterator, Mapping

from fib.entries import Interface
from fib.sysctls import Sysctls
from fib.tables import Link, Role


class LinkSysctls:
    def __init__(self, sysctls: Sysctls) -> None:
        self._sysctls = sysctls
        self._roles: dict[int, Role] = {}  # of the links whose sysctls are set

    def doubt(self) -> None:
        self._roles = {}

    def skip_dead_hops(self, links: Iterable[Interface]) -> None:
        """A router of our own has this set for all links."""
        for link in links:
            self._sysctls.set(f"ipv4/conf/{link.name}/ignore_routes_with_linkdown", 1)

    def set(
        self, links: Mapping[int, Link], handled: Mapping[int, Interface], recheck: bool
    ) -> Iterator[None]:
        """For links with a new role; with `recheck`, also for all that lead to routers."""
        roles = {n: link.role for n, link in links.items() if n in handled}
        # A redirect would teach a host on a LAN to go round this router, and so round its rules.
        self._sysctls.set("ipv4/conf/all/send_redirects", 0)
        for ifindex, role in roles.items():
            if self._roles.get(ifindex) is role and not (recheck and role is Role.CORE):
                continue
            name = handled[ifindex].name
            if role in (Role.CORE, Role.HOST):
                self._sysctls.set(f"ipv4/conf/{name}/send_redirects", 0)
            if role is Role.CORE:  # a deflected packet may pass its sender again
                self._sysctls.set(f"ipv4/conf/{name}/accept_local", 1)
            yield
        self._roles = roles
