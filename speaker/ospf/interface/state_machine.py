"""An interface that is up: its state machine (RFC 2328 9.3), its hellos and its neighbours."""

import math

from fib.entries import Address
from lsa.database import Scope
from lsa.instance import OPTION_EXTERNAL, Lsa, LsaKey, LsaType
from lsa.v2.opaque import OpaqueType
from pathcalc.topology import RouterId
from speaker.ospf.clock import Timer
from speaker.ospf.flooding import Domain
from speaker.ospf.interface.election import Candidate, elect
from speaker.ospf.interface.refusals import Refusals
from speaker.ospf.link import Port
from speaker.ospf.neighbor.state_machine import Neighbor
from speaker.ospf.packets import ALL_D_ROUTERS, ALL_SPF_ROUTERS, Hello
from speaker.ospf.router import Context
from speaker.ospf.settings import InterfaceSettings
from speaker.ospf.states import InterfaceState, State
from speaker.ospf.v2.addresses import Binding

_AREA_TYPES = (
    LsaType.ROUTER,
    LsaType.NETWORK,
    LsaType.SUMMARY,
    LsaType.ASBR_SUMMARY,
    LsaType.OPAQUE_AREA,
)
_ELECTED = (InterfaceState.DR, InterfaceState.BACKUP, InterfaceState.DR_OTHER)
_HELLO_GAP = 0.1  # the least time between two hellos


class Interface:
    def __init__(
        self,
        context: Context,
        settings: InterfaceSettings,
        binding: Binding,
        area: Domain,
        external: Domain | None,
    ) -> None:
        """`external` is None in a stub area."""
        self.context = context
        self.settings = settings
        self.binding = binding
        self.name = binding.name
        self.options = OPTION_EXTERNAL if external else 0
        self.neighbors: dict[int, Neighbor] = {}  # by address on a LAN, otherwise by router ID
        self.dr: Address = 0
        self.bdr: Address = 0
        self.port = Port(self)
        self.refusals = Refusals(context.clock)
        self.link = Domain(context, Scope())
        self.domains: dict[int, Domain] = {int(LsaType.OPAQUE_LINK): self.link}
        self.domains |= {int(kind): area for kind in _AREA_TYPES}
        if external:
            self.domains |= {int(LsaType.EXTERNAL): external, int(LsaType.OPAQUE_AS): external}
        for domain in set(self.domains.values()):
            domain.interfaces.append(self)
        self._next_hello = self.silent_until = -math.inf
        self._hello_timer = Timer(context.clock, self._send_hello)
        self._election_timer = Timer(context.clock, self._elect)
        self.state = self._first_state()
        self.started = context.clock.now
        self.was_alone = False  # before a graceful restart
        if self.speaks:
            self._hello_timer.start()
        if self.state is InterfaceState.WAITING:
            self._election_timer.start(settings.dead)

    def _first_state(self) -> InterfaceState:
        if self.binding.loopback:
            return InterfaceState.LOOPBACK
        if self.settings.passive:
            return InterfaceState.PASSIVE
        if self.settings.point_to_point:
            return InterfaceState.POINT_TO_POINT
        return InterfaceState.WAITING if self.settings.priority else InterfaceState.DR_OTHER

    @property
    def speaks(self) -> bool:
        return self.state not in (InterfaceState.LOOPBACK, InterfaceState.PASSIVE)

    @property
    def cost(self) -> int:
        default = 0 if self.binding.loopback else 10
        return default if self.settings.cost is None else self.settings.cost

    @property
    def designated(self) -> bool:
        return self.state in (InterfaceState.DR, InterfaceState.BACKUP)

    @property
    def flood_address(self) -> Address:
        return ALL_SPF_ROUTERS if self.designated or self.settings.point_to_point else ALL_D_ROUTERS

    def update(self, settings: InterfaceSettings, binding: Binding) -> None:
        """Take on changes that adjacencies can outlive."""
        before, self.settings, self.binding = self.settings, settings, binding
        if settings != before and self.speaks:
            self.hello_soon()
        if settings.priority != before.priority:
            self.neighbor_change()
        if settings.dead != before.dead and self.state is InterfaceState.WAITING:
            self._election_timer.start_at(self.started + settings.dead)

    def close(self, reason: str, farewell: bool) -> None:
        """With `farewell`, a hello that lists nobody spares the neighbours their dead interval."""
        for neighbor in list(self.neighbors.values()):
            neighbor.kill(reason)
        if farewell and self.speaks:
            self.dr = self.bdr = 0
            self._send_hello()
        self._hello_timer.stop()
        self._election_timer.stop()
        self.port.close()
        self.link.close()
        for domain in set(self.domains.values()):
            domain.interfaces.remove(self)

    def find(self, key: LsaKey) -> Lsa | None:
        domain = self.domains.get(key >> 64)
        return domain.scope.get(key) if domain else None

    def neighbor_key(self, router_id: RouterId, address: Address) -> int:
        return router_id if self.settings.point_to_point else address

    def remove(self, neighbor: Neighbor) -> None:
        del self.neighbors[self.neighbor_key(neighbor.router_id, neighbor.address)]

    def wants_adjacency(self, neighbor: Neighbor) -> bool:
        return (
            self.settings.point_to_point
            or self.designated
            or neighbor.address in (self.dr, self.bdr)
        )

    def refloods(self, sender: Neighbor | None) -> bool:
        """RFC 2328 13.3, steps 3 and 4: on the LAN where an LSA came in, that is the DR's job."""
        if sender is None or sender.interface is not self:
            return True
        return self.state is not InterfaceState.BACKUP and sender.address not in (self.dr, self.bdr)

    def link_lsas_installed(self, lsas: list[Lsa]) -> None:
        self.link.scope.take_changes()  # route calculation has no use for them
        for lsa in lsas:
            if lsa.id >> 24 == OpaqueType.GRACE:
                for neighbor in self.neighbors.values():
                    if neighbor.router_id == lsa.advertiser:
                        neighbor.helper.grace_received(lsa)

    def keep_silent(self, seconds: float) -> None:
        """Put off the first hello, and ignore the neighbours until then."""
        self.silent_until = self._next_hello = self.context.clock.now + seconds
        self._hello_timer.start(seconds)
        if self._election_timer.running:
            self._election_timer.start(seconds + self.settings.dead)

    def hello_soon(self) -> None:
        """Tell the neighbours of a change without waiting for the hello interval."""
        self._hello_timer.within(max(self._next_hello - self.context.clock.now, 0))

    def _send_hello(self) -> None:
        settings = self.settings
        heard = tuple(x.router_id for x in self.neighbors.values() if x.state >= State.INIT)
        hello = Hello(
            self.binding.mask,
            settings.hello,
            self.options,
            settings.priority,
            settings.dead,
            self.dr,
            self.bdr,
            heard,
        )
        self.port.send(hello, ALL_SPF_ROUTERS)
        self._next_hello = self.context.clock.now + _HELLO_GAP
        self._hello_timer.start(settings.hello)

    def backup_seen(self) -> None:
        if self.state is InterfaceState.WAITING:
            self._election_timer.within()

    def neighbor_change(self) -> None:
        if self.state in _ELECTED:
            self._election_timer.within()

    def _elect(self) -> None:
        address, router_id = self.binding.address, self.context.settings.router_id
        own = Candidate(self.settings.priority, router_id, address, self.dr, self.bdr)
        dr, bdr = elect(own, (x.candidate for x in self.neighbors.values() if x.bidirectional))
        roles = {bdr: InterfaceState.BACKUP, dr: InterfaceState.DR}
        state = roles.get(address, InterfaceState.DR_OTHER)
        if (dr, bdr, state) == (self.dr, self.bdr, self.state):
            return
        if state is not self.state:
            self.context.inform("OSPF interface %s is %s", self.name, state)
        self.dr, self.bdr, self.state = dr, bdr, state
        self.hello_soon()
        for neighbor in self.neighbors.values():
            neighbor.review_adjacency()
        self.context.links_changed()
