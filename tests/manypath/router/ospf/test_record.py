import pytest

from manypath.router.ospf.record import RestartRecord
from speaker.ospf.restart import GracePeriod


def test_a_crash_earns_one_restart_with_the_whole_period(tmp_path):
    RestartRecord(tmp_path, 1).write(["eth3"])
    assert RestartRecord(tmp_path, 1).take(120) == GracePeriod(120, False, frozenset({"eth3"}))
    assert RestartRecord(tmp_path, 1).take(120) is None


def test_a_planned_restart_has_what_is_left_of_its_period(tmp_path, monkeypatch):
    record = RestartRecord(tmp_path, 1)
    for now, expected in ((1040, GracePeriod(20, True)), (1060, None)):
        monkeypatch.setattr("time.time", lambda: 1000)
        record.write([], period=60)
        monkeypatch.setattr("time.time", lambda now=now: now)
        assert record.take(120) == expected


@pytest.mark.parametrize(("router_id", "period"), [(2, 120), (1, 0)])
def test_another_router_id_or_a_period_of_zero_starts_afresh(tmp_path, router_id, period):
    RestartRecord(tmp_path, 1).write([])
    assert RestartRecord(tmp_path, router_id).take(period) is None


@pytest.mark.parametrize(
    "text",
    [b"", b"\xff", b"[]", b'{"router_id": 1}', b'{"router_id": 1, "deadline": NaN, "alone": []}'],
)
def test_a_damaged_record_starts_afresh(tmp_path, text):
    (tmp_path / "ospf.json").write_bytes(text)
    assert RestartRecord(tmp_path, 1).take(120) is None
