"""Our AS-external-LSAs (RFC 2328 12.4.4). A few changes among many routes cost little."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

from fib.entries import Prefix, holds
from lsa.instance import OPTION_EXTERNAL, LsaType
from lsa.v2.bodies import ExternalLsa, assign_ids, mask_of
from speaker.ospf.flooding import Flooder
from speaker.ospf.settings import External


class Externals:
    def __init__(self, flooder: Flooder) -> None:
        self._flooder = flooder
        self.routes: Mapping[Prefix, External] = {}
        self.lans: Sequence[Prefix] = []  # where a gateway becomes the forwarding address
        self._by_address: dict[int, bytes] | None = None  # unless two prefixes share an address

    def advertise(self, routes: Mapping[Prefix, External], lans: Sequence[Prefix]) -> None:
        @cache
        def body(route: External, length: int) -> bytes:
            forwarding = route.gateway if any(holds(lan, route.gateway) for lan in lans) else 0
            mask = mask_of(length)
            return ExternalLsa(
                mask, route.metric, route.metric_type, forwarding, route.tag
            ).encode()

        bodies = self._by_address = self._amended(routes, body) if lans == self.lans else None
        if bodies is None:
            ids = assign_ids(routes)
            bodies = {number: body(routes[prefix], prefix & 0xFF) for number, prefix in ids.items()}
            if len({prefix >> 8 for prefix in routes}) == len(routes):
                self._by_address = bodies
        self.routes, self.lans = routes, lans
        self._flooder.want(LsaType.EXTERNAL, bodies, OPTION_EXTERNAL)

    def _amended(
        self, routes: Mapping[Prefix, External], body: Callable[[External, int], bytes]
    ) -> dict[int, bytes] | None:
        if self._by_address is None:
            return None
        bodies, before = dict(self._by_address), self.routes.get
        for prefix in self.routes.keys() - routes.keys():
            del bodies[prefix >> 8]
        for prefix in [prefix for prefix, route in routes.items() if before(prefix) is not route]:
            bodies[prefix >> 8] = body(routes[prefix], prefix & 0xFF)
        return bodies if len(bodies) == len(routes) else None
