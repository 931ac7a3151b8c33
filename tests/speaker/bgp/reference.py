"""ExaBGP's reading of an UPDATE, in our terms, and recorded messages to give it."""

import gzip
import struct
from types import SimpleNamespace

from exabgp.bgp.message import Action
from exabgp.bgp.message import Update as ExaUpdate
from exabgp.bgp.message.direction import Direction
from exabgp.environment import getenv
from exabgp.logger import log
from exabgp.protocol.family import AFI, SAFI

from fib.entries import parse_address, parse_prefix
from speaker.bgp.neighbor import Negotiated
from speaker.bgp.wire.message import MARKER, Framer
from speaker.bgp.wire.update import decode_update
from tests.bgpxm.as_paths import from_segments
from tests.shared_data import shared
from tests.speaker.bgp.samples import BOTH

getenv().log.level = "FATAL"
log.init(getenv())


def session(four_byte_as=True, add_path=False):
    paths = BOTH if add_path else frozenset()
    return Negotiated(1, 1, BOTH, 90, four_byte_as, send_paths=paths, receive_paths=paths)


def summary(route):
    """The part of our attributes that is compared."""
    return route and (
        route.as_path,
        route.origin,
        route.next_hop,
        route.med,
        route.local_pref,
        route.communities,
        route.large_communities,
        route.extended_communities,
        route.originator_id,
        route.cluster_list,
        route.atomic_aggregate,
        route.aggregator,
    )


def ours(body, negotiated):
    updates, _, fault = decode_update(body, negotiated, internal=True)
    assert not fault
    return {(net, path_id): summary(route) for route, nets, path_id in updates for net in nets}


def exabgps(body, negotiated):
    agreed = SimpleNamespace(
        asn4=negotiated.four_byte_as,
        aigp=False,
        cached_attributes=None,
        local_as=1,
        peer_as=1,
        nexthop=[],
        families=[(AFI.ipv4, SAFI.unicast), (AFI.ipv6, SAFI.unicast)],
        addpath=SimpleNamespace(receive=lambda *_: bool(negotiated.receive_paths)),
    )
    update = ExaUpdate.unpack_message(body, Direction.IN, agreed)
    table = {}
    for nlri in update.nlris if isinstance(update, ExaUpdate) else []:
        key = parse_prefix(nlri.cidr.prefix()), int.from_bytes(nlri.path_info.pack())
        if nlri.action == Action.WITHDRAW:
            table[key] = None
        elif not table.get(key):  # it lists a prefix again for a link-local next hop
            table[key] = _summary(update.attributes, parse_address(str(nlri.nexthop)))
    return table


def _summary(found, next_hop):
    def numbers(code):
        communities = found[code].communities if code in found else []
        return sorted({bytes(each.pack()) for each in communities})

    segments = found[2].aspath if 2 in found else []  # it drops an empty path
    return (
        from_segments((segment.ID, map(int, segment)) for segment in segments),
        found[1].origin,
        next_hop,
        found[4].med if 4 in found else None,
        found[5].localpref if 5 in found else None,
        tuple(map(int.from_bytes, numbers(8))),
        tuple(struct.unpack("!III", packed) for packed in numbers(32)),
        tuple(map(int.from_bytes, numbers(16))),
        parse_address(str(found[9])) if 9 in found else None,
        tuple(parse_address(str(each)) for each in found[10].clusters) if 10 in found else (),
        6 in found,
        (int(found[7].asn), parse_address(str(found[7].speaker))) if 7 in found else None,
    )


def captured(name):
    """The type and body of each message in a capture; none of them spans two packets."""
    data = shared(f"captures/{name}").read_bytes()
    start = 24
    while start < len(data):
        (size,) = struct.unpack_from("<I", data, start + 8)
        packet = data[start + 16 : start + 16 + size]
        start += 16 + size
        if MARKER in packet:
            yield from Framer().feed(packet[packet.index(MARKER) :])


def collected():
    """The same for a route collector's BGP4MP_MESSAGE_AS4 records (RFC 6396 4.4.3)."""
    data = gzip.decompress(shared("mrt/ris.rrc06.updates.1427846400.gz").read_bytes())
    start = 0
    while start < len(data):
        kind, subtype, size = struct.unpack_from("!HHI", data, start + 4)
        record = data[start + 12 : start + 12 + size]
        start += 12 + size
        if (kind, subtype) == (16, 4):
            yield from Framer().feed(record[record.index(MARKER) :])
