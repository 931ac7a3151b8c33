"""Which of the prefixes that we announce need a discard route.

Without one, packets to the unused parts of a prefix follow a wider external route, such as a
provider's default, and the provider sends them back.
"""

from collections.abc import Iterable

from fib.entries import Prefix
from manypath.router.rib import Rib, Source, enclosing


def wider(prefixes: Iterable[Prefix]) -> set[Prefix]:
    return {each for prefix in prefixes for each in enclosing(prefix >> 8) if each < prefix}


def would_loop(rib: Rib, prefix: Prefix) -> bool:
    for each in enclosing(prefix >> 8):
        if each > prefix:
            continue
        group = rib.winner(each) if each != prefix else rib.ospf.get(each)
        if each in rib.connected or each in rib.static:
            return False
        if group:
            return group.source is Source.EBGP
    return False
