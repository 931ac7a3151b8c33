"""What waits for a neighbour of the ExaBGP engine is bounded, whatever it consists of."""

import pytest

from speaker.bgp.events import Update
from speaker.bgp.exabgp.outbox import LIMIT, Outbox
from speaker.bgp.neighbor import Family
from tests.speaker.bgp.samples import PLAIN, prefixes


@pytest.mark.parametrize("markers", [False, True])
def test_it_fills_up_and_has_room_again_after_a_batch(markers):
    outbox = Outbox()
    for prefix in prefixes(LIMIT):
        assert not outbox.full
        if markers:
            outbox.add_end_of_rib(Family.IPV4)
        else:
            outbox.add(Update(PLAIN, [prefix]))
    assert outbox.full
    assert outbox.next_batch()
    assert not outbox.full
