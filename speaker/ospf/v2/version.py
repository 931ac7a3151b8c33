"""OSPFv2's answers to what the shared machines ask of a version."""

from fib.entries import Address, format_address, holds
from lsa.instance import OPTION_OPAQUE, LsaType
from lsa.v2 import bodies, settings_link
from pathcalc.topology import RouterId
from speaker.ospf.packets import BadPacket, Hello, Packet
from speaker.ospf.settings import Authentication, Binding
from speaker.ospf.v2 import authentication, packets, restart


class Version2:
    all_spf_routers, all_d_routers = packets.ALL_SPF_ROUTERS, packets.ALL_D_ROUTERS
    header_size = 20 + packets.HEADER.size
    description_size = packets.DESCRIPTION.size
    link_types: tuple[int, ...] = (LsaType.OPAQUE_LINK,)
    area_types = (*range(LsaType.ROUTER, LsaType.EXTERNAL), LsaType.OPAQUE_AREA)
    as_types: tuple[int, ...] = (LsaType.EXTERNAL, LsaType.OPAQUE_AS)
    optional_types = frozenset(range(LsaType.OPAQUE_LINK, LsaType.OPAQUE_AS + 1))
    optional_types_bit = OPTION_OPAQUE
    settings_types: frozenset[int] = frozenset({LsaType.ROUTER, LsaType.OPAQUE_AREA})
    validate = staticmethod(bodies.validate)
    same_but_for_settings = staticmethod(settings_link.same_but_for_settings)
    grace_lsa = staticmethod(restart.grace_lsa)
    grace_period = staticmethod(restart.grace_period)
    far_ends = staticmethod(restart.far_ends)
    lists_us = staticmethod(restart.lists_us)
    _sequence = 0

    def identify(self, router_id: RouterId, address: Address) -> int:
        return address

    def check_hello(self, hello: Hello, source: Address, binding: Binding) -> None:
        theirs, ours = hello.mask_or_id, binding.mask_or_id
        if not theirs:
            raise BadPacket.mismatch("network type", "point-to-point", "broadcast")
        if theirs != ours:
            raise BadPacket.mismatch("mask", format_address(theirs), format_address(ours))
        if not holds(binding.primary.network, source):
            raise BadPacket("subnet", f"{format_address(source)} is outside ours")

    def check_move(self, old: Address, new: Address, binding: Binding) -> None:
        """FRR and BIRD speak from each subnet of a link, and hear us only on the shared one."""
        if holds(binding.primary.network, old) and not holds(binding.primary.network, new):
            raise BadPacket("subnet", f"{format_address(new)} is outside ours")

    def seal(
        self, auth: Authentication, packet: Packet, router_id: RouterId, area: int, time: float
    ) -> bytes:
        # Unix time, but never falling. A count of packets would start lower after a restart.
        self._sequence = max(self._sequence, int(time))
        return authentication.seal(auth, packet, router_id, area, time, self._sequence & 0xFFFFFFFF)

    def unseal(self, auth: Authentication, data: bytes, time: float) -> tuple[Packet, int]:
        header = packets.Header.decode(data)
        sequence = authentication.verify(auth, header, data, time)
        return packets.decode_packet(header, data), sequence
