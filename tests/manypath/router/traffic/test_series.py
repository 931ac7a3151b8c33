"""The traffic metrics, as accounts come and go."""

from fib.tables import Account
from manypath.router.traffic.naming import PathName
from manypath.router.traffic.series import MAX_SERIES, TrafficSeries
from pathcalc.topology import Destination


def packets(series, *accounts):
    found = [x for x in series.metrics(accounts) if x.name == "traffic_packets_total"]
    values = {tuple(metric.labels.values()): metric.value for metric in found}
    assert len(values) == len(found)
    return values


def test_a_series_of_several_accounts_keeps_the_count_of_one_that_goes():
    series, path = TrafficSeries(), PathName(exit=7, as_path=(5, 6))
    one, other = (Account(object(), path, 0, 1.0, 100 * n, n) for n in (3, 4))
    key = "1", "bgp", "exit 0.0.0.7 AS 5 6"
    assert packets(series, one, other) == {key: 7}
    other.packets += 1
    assert packets(series, other) == {key: 8}
    assert packets(series) == {}


def test_a_rule_that_moves_brings_no_old_traffic_to_its_new_number():
    series = TrafficSeries()
    one, other = (Account(Destination.of(9), None, n, 1.0, 0, 10 + 90 * n) for n in (0, 1))
    packets(series, one, other)
    one.rule, other.rule, other.packets = 1, 0, 101
    assert packets(series, one, other) == {
        ("1", "0.0.0.9", "usual"): 11,
        ("2", "0.0.0.9", "usual"): 100,
    }


def test_past_the_bound_one_series_takes_the_rest_until_there_is_room():
    series, rest = TrafficSeries(), ("other",) * 3
    accounts = [Account(Destination.of(n), PathName((1, n)), 0, 1.0, 1, 1) for n in range(2, 8002)]
    found = packets(series, *accounts)
    assert (len(found), sum(found.values())) == (MAX_SERIES + 1, 8000)
    packets(series, accounts[-1])
    accounts[-1].packets += 2
    assert list(packets(series, accounts[-1]).items())[1:] == [(rest, 8000 - MAX_SERIES)]
    assert sum(packets(series, accounts[-1]).values()) == 8000 - MAX_SERIES + 2
