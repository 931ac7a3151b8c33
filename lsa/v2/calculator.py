"""The route calculation, given OSPFv2's graph and its AS-external-LSAs."""

from collections.abc import Iterator

from lsa.database import Scope
from lsa.instance import HEADER_SIZE, LsaType
from lsa.routing.calculator import Calculator
from lsa.routing.table import Advertisement, ExternalChange
from lsa.v2.bodies import ExternalLsa, masked_prefix
from lsa.v2.graph import GraphV2
from pathcalc.topology import RouterId


def create_calculator() -> Calculator:
    return Calculator(GraphV2, _external_changes)


def _external_changes(scope: Scope) -> Iterator[ExternalChange]:
    live = scope.live[LsaType.EXTERNAL]
    parsed: dict[tuple[RouterId, bytes], tuple[int, Advertisement]] = {}
    for key, old in scope.take_changes().items():
        for lsa in (old, live.get(key)):
            if lsa is not None and key >> 64 == 5:  # and not an opaque LSA
                content = (key & 0xFFFFFFFF, lsa.data[HEADER_SIZE:])
                if content not in parsed:
                    x = lsa.read(ExternalLsa.decode)
                    said = x.metric_type, x.metric, x.forwarding, x.tag
                    parsed[content] = x.mask, Advertisement(lsa.advertiser, *said)
                mask, advert = parsed[content]
                yield key, lsa is not old, masked_prefix(key >> 32 & 0xFFFFFFFF, mask), advert
