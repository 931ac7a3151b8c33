"""Which of the prefixes that we announce need a discard route.

Without one, packets to the unused parts of a prefix follow a wider external route, such as a
provider's default, and the provider sends them back.
"""

from collections.abc import Iterable

from fib.entries import Prefix, enclosing
from manypath.router.routes.rib import Rib, Source


def wider(prefixes: Iterable[Prefix]) -> set[Prefix]:
    return {each for prefix in prefixes for each in enclosing(prefix >> 8) if each < prefix}


def would_loop(rib: Rib, prefix: Prefix) -> bool:
    for each in enclosing(prefix >> 8):
        if each > prefix:
            continue
        group = rib.winner(each) if each != prefix else rib.igp.get(each)
        if rib.hosts_own(each):
            return False
        if group:
            return group.source is Source.EBGP
        if each in rib.foreign:
            return False
    return False
