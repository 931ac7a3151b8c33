"""Opaque LSAs (RFC 5250), and the three kinds that manypath reads and writes.

Every opaque LSA is flooded whatever it holds, so nothing here raises on bad input: a body that
makes no sense decodes to None.
"""

import enum
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass

from fib.entries import Address
from lsa.database import Scope
from lsa.information import RouterInformation, decode_tlvs, encode_tlv
from lsa.instance import LsaType
from pathcalc.topology import RouterId


class OpaqueType(enum.IntEnum):
    TRAFFIC_ENGINEERING = 1
    GRACE = 3
    ROUTER_INFORMATION = 4


def opaque_id(kind: OpaqueType, instance: int = 0) -> int:
    """The Link State ID of an opaque LSA."""
    return kind << 24 | instance


def router_information(area: Scope) -> dict[RouterId, RouterInformation]:
    """The settings of every manypath router whose LSA is here, reachable or not."""
    wanted = opaque_id(OpaqueType.ROUTER_INFORMATION)
    return {
        lsa.advertiser: settings
        for lsa in area.live[LsaType.OPAQUE_AREA].values()
        if lsa.id == wanted and (settings := RouterInformation.decode(lsa.body))
    }


_ROUTER_ADDRESS_TLV, _LINK_TLV = 1, 2
_LINK_TYPE, _LINK_ID, _LOCAL_ADDRESS, _MAX_BANDWIDTH, _LINK_IDENTIFIERS = 1, 2, 3, 6, 11


def encode_router_address(address: Address) -> bytes:
    """The body of the one TE LSA that names the router (RFC 3630 2.4.1)."""
    return encode_tlv(_ROUTER_ADDRESS_TLV, address.to_bytes(4))


@dataclass(frozen=True, slots=True)
class TeLink:
    """A link's capacity (RFC 3630). `type`, `id` and `data` are those of its `RouterLink`."""

    type: int
    id: int
    data: int  # 0 if the LSA does not say
    bandwidth: float  # bits per second

    @classmethod
    def decode(cls, body: bytes) -> "TeLink | None":
        fields = dict(decode_tlvs(dict(decode_tlvs(body)).get(_LINK_TLV, b"")))
        kind, link_id, bandwidth = (
            fields.get(field, b"") for field in (_LINK_TYPE, _LINK_ID, _MAX_BANDWIDTH)
        )
        if (len(kind), len(link_id), len(bandwidth)) != (1, 4, 4):
            return None
        (octets,) = struct.unpack("!f", bandwidth)
        if not 0 < octets < math.inf:
            return None
        data = fields.get(_LOCAL_ADDRESS) or fields.get(_LINK_IDENTIFIERS, b"")
        return cls(kind[0], int.from_bytes(link_id), int.from_bytes(data[:4]), octets * 8)

    def encode(self) -> bytes:
        if self.data >> 24:
            local = encode_tlv(_LOCAL_ADDRESS, self.data.to_bytes(4))
        else:  # an ifIndex, RFC 4203 1.1
            local = encode_tlv(_LINK_IDENTIFIERS, struct.pack("!II", self.data, 0))
        return encode_tlv(
            _LINK_TLV,
            encode_tlv(_LINK_TYPE, bytes([self.type]))
            + encode_tlv(_LINK_ID, self.id.to_bytes(4))
            + local
            + encode_tlv(_MAX_BANDWIDTH, struct.pack("!f", self.bandwidth / 8)),
        )


def te_links(area: Scope) -> Iterator[tuple[RouterId, TeLink]]:
    for lsa in area.live[LsaType.OPAQUE_AREA].values():
        if lsa.id >> 24 == OpaqueType.TRAFFIC_ENGINEERING and (link := TeLink.decode(lsa.body)):
            yield lsa.advertiser, link


_PERIOD_TLV, _REASON_TLV, _ADDRESS_TLV = 1, 2, 3


@dataclass(frozen=True, slots=True)
class Grace:
    """A router's request to stay in the topology while it restarts (RFC 3623 A)."""

    period: int  # seconds, counted by the LSA's age
    reason: int = 1  # a software restart
    address: Address = 0  # of its interface on the link

    @classmethod
    def decode(cls, body: bytes) -> "Grace | None":
        fields = dict(decode_tlvs(body))
        period, reason = fields.get(_PERIOD_TLV, b""), fields.get(_REASON_TLV, b"")
        if len(period) != 4 or len(reason) != 1:
            return None
        address = int.from_bytes(fields.get(_ADDRESS_TLV, b"")[:4])
        return cls(int.from_bytes(period), reason[0], address)

    def encode(self) -> bytes:
        return (
            encode_tlv(_PERIOD_TLV, self.period.to_bytes(4))
            + encode_tlv(_REASON_TLV, bytes([self.reason]))
            + encode_tlv(_ADDRESS_TLV, self.address.to_bytes(4))
        )
