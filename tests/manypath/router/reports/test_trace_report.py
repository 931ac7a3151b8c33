import pytest

from manypath.router.reports.trace_report import judge
from manypath.router.reports.tracer import Hop

OURS, EXIT = "10.255.0.1", "10.255.0.2"


def report(ases, as_path, exact=True):
    """A trace through our exit, then one hop in each of `ases`."""
    hops = [Hop(ttl, f"192.0.2.{ttl}") for ttl in range(1, len(ases) + 2)]
    known = {hop.address: {"as": number} for hop, number in zip(hops, [1, *ases], strict=True)}
    known["192.0.2.1"]["router"] = EXIT
    predicted = [{"routers": [OURS, EXIT], "as_path": as_path}]
    return judge({"router_id": OURS, "as": 1, "exact": exact, "predicted": predicted}, hops, known)


@pytest.mark.parametrize(
    ("ases", "matches"),
    [([2, 3, 5], True), ([2, None, 5], True), ([2, 4, 5], False), ([3, 2, 5], False)],
)
def test_the_ases_passed_must_lie_on_the_predicted_path_in_order(ases, matches):
    found = report(ases, [2, 3, 5])
    assert found["matches"] is matches
    assert found["predicted_ases"] == [2, 3, 5]
    assert found["ases"] == [1, *filter(None, ases)]


def test_an_exit_alone_promises_nothing_of_the_ases_beyond():
    assert report([7, 8], [])["matches"] is True


def test_the_usual_route_need_not_be_an_offered_path():
    found = report([7, 8], [2, 5], exact=False)
    assert (found["matches"], found["predicted"]) == (None, [])
