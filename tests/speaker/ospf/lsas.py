"""LSAs for tests to flood."""

from fib.entries import make_prefix
from lsa.instance import Lsa, LsaType, make_key
from lsa.v2.bodies import ExternalLsa
from speaker.ospf.settings import External
from tests.speaker.ospf.network import router_id

STRANGER = router_id(99)


def externals(count):
    return {make_prefix(20 << 24 | n << 8, 24): External() for n in range(count)}


def external(sequence, metric=1):
    key = make_key(LsaType.EXTERNAL, 30 << 24, STRANGER)
    return Lsa.build(key, ExternalLsa(0xFF000000, metric).encode(), sequence=sequence)


def inject(node, lsa, area=None):
    """Have a node flood an LSA as though it had come from further away."""
    speaker = node.speaker
    (speaker.external if area is None else speaker.areas[area]).install([lsa])
