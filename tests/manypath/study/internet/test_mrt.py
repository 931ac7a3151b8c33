import bz2
import gzip
import random
import signal
from itertools import islice

import pytest

from fib.entries import format_prefix
from manypath.errors import UserError
from manypath.study.internet.mrt import MrtReader
from tests.manypath.study.internet import dumps
from tests.shared_data import shared

P, Q = "192.0.2.0/24", "198.51.100.0/24"
TABLE = dumps.peer_index(2) + dumps.rib(P, (1, 8), (2, 7, 8)) + dumps.rib(Q, (2, 9))


@pytest.fixture
def held(tmp_path):
    def held(data):
        (tmp_path / "dump").write_bytes(data)
        reader = MrtReader(tmp_path / "dump")
        paths = {format_prefix(p): [x.attributes.as_path for x in routes] for p, routes in reader}
        return paths, reader.warnings

    return held


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_a_table_dump_gives_each_prefixs_routes(held, pack):
    assert held(pack(TABLE)) == ({P: [(1, 8), (2, 7, 8)], Q: [(2, 9)]}, [])


def test_the_old_format_has_a_record_for_each_route(held):
    data = dumps.old_entry(P, (1, 8)) + dumps.old_entry(P, (2, 8))
    assert held(data) == ({P: [(1, 8), (2, 8)]}, [])


def test_updates_are_replayed(held):
    log = [dumps.update(peer, prefix, (peer, 8)) for peer in (1, 2) for prefix in (P, Q)]
    log += [dumps.update(1, P, (1, 7, 8)), dumps.update(1, Q), dumps.session_down(2)]
    assert held(b"".join(log)) == ({P: [(1, 7, 8)]}, [])


@pytest.mark.parametrize(
    "data", [TABLE[:-1], TABLE[:-50], gzip.compress(TABLE, 0)[:-20]], ids=range(3)
)
def test_a_truncated_file_gives_what_it_held_and_a_warning(held, data):
    paths, (warning,) = held(data)
    assert paths == {P: [(1, 8), (2, 7, 8)]}
    assert "cut short" in warning


def test_a_malformed_record_is_counted_and_skipped(held):
    paths, warnings = held(TABLE + dumps.rib("10.0.0.0/8", (3, 8)) + dumps.rib("0.0.0.0/0", (1,)))
    assert (list(paths), warnings) == ([P, Q, "0.0.0.0/0"], ["skipped 1 malformed records"])


def test_damage_anywhere_is_a_warning_or_a_clear_error(held):
    rng, whole = random.Random(1), dumps.update(1, P, (1, 5)) + TABLE + dumps.old_entry(Q, (1, 6))
    noticed = 0
    for _ in range(500):
        data = bytearray(whole)
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            noticed += bool(held(data)[1])
        except UserError as error:
            assert "no MRT record" in str(error)
    assert noticed > 100


@pytest.fixture
def mrtparse():
    """Importing it makes SIGPIPE fatal, and any later test's broken pipe would end the run."""
    former = signal.getsignal(signal.SIGPIPE)
    import mrtparse

    signal.signal(signal.SIGPIPE, former)
    return mrtparse


@pytest.mark.parametrize("name", ["rib.20140523.0600", "rib6.20151101.0600"])
def test_real_tables_read_as_mrtparse_reads_them(mrtparse, name):
    file = shared(f"mrt/{name}.clean.mrt.bz2")
    theirs = (each.data for each in islice(mrtparse.Reader(str(file)), 1, 200))
    for entry, (prefix, routes) in zip(theirs, MrtReader(file), strict=False):
        assert format_prefix(prefix) == f"{entry['prefix']}/{entry['length']}"
        assert [x.attributes.as_path for x in routes] == list(map(_path, entry["rib_entries"]))


def _path(entry):
    hops = []
    for segment in next(x["value"] for x in entry["path_attributes"] if 2 in x["type"]):
        numbers = list(map(int, segment["value"]))
        hops += [frozenset(numbers)] if 1 in segment["type"] else numbers
    return tuple(hops)


def test_a_real_log_of_updates_is_read_without_a_malformed_record():
    reader = MrtReader(shared("mrt/ris.rrc06.updates.1427846400.gz"))
    assert len(list(reader)) > 100
    assert reader.warnings == []


@pytest.mark.parametrize(
    ("more", "warnings"),
    [
        (TABLE, ["skipped 2 records that repeat an earlier prefix"]),
        (dumps.update(1, P, (1, 5)), ["skipped 1 updates that follow a table dump"]),
        (dumps.rib(Q, (1, 9)), []),
    ],
    ids=["two dumps", "updates", "a prefix in two records"],
)
def test_no_prefix_counts_twice(tmp_path, more, warnings):
    (tmp_path / "dump").write_bytes(TABLE + more)
    reader = MrtReader(tmp_path / "dump")
    counts = [(format_prefix(prefix), len(routes)) for prefix, routes in reader]
    assert (counts, reader.warnings) == ([(P, 2), (Q, 1 if warnings else 2)], warnings)
