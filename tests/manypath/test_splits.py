"""The splits file."""

import json

import pytest

from manypath.errors import UserError
from manypath.splits import MAX_BYTES, SplitsFile, read_splits
from tests.manypath.splits_files import splits_text

IDS = {"a": "0.0.0.1", "b": "0.0.0.2", "c": "0.0.0.3", "é": "0.0.0.4"}
TEXT = splits_text(IDS, {"abc": 0.25, "ac": 0.5}, {"ba": 1}, k={"a": 7, "b": 1})
FILE = SplitsFile(
    {"a": 1, "b": 2, "c": 3, "é": 4},
    {"a": 7, "b": 1},
    {(1, 3): {(1, 2, 3): 0.25, (1, 3): 0.5}, (2, 1): {(2, 1): 1.0}},
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        file = tmp_path / "s.json"
        file.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_splits(file)

    return read


def with_split(**keys):
    split = {"router": "a", "to": "c", "paths": [{"routers": ["a", "c"], "share": 1}]}
    return json.dumps({"format": 1, "router_ids": IDS, "splits": [split | keys]})


def test_a_file_is_read_and_written_back(read):
    assert read(TEXT) == FILE
    assert read(TEXT.replace(": 7", ": 7.0").replace(": 1,", ": 1.0,")) == FILE
    assert FILE.document() == json.loads(TEXT) | {"upgraded": ["a", "b"]}
    assert read(json.dumps(FILE.document() | {"max_utilization": {"balanced": 0.7}})) == FILE


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_however_an_editor_saved_it(read, encoding):
    text = json.dumps(FILE.document(), indent=1, ensure_ascii=False)
    assert read(text.replace("\n", "\r\n").encode(encoding)) == FILE


def test_a_dotted_quad_needs_no_entry_and_may_stand_for_a_named_router(read):
    path = {"routers": ["0.0.0.1", "0.0.0.9", "c"], "share": 1}
    file = read(with_split(paths=[path]))
    assert file.splits == {(1, 3): {(1, 9, 3): 1}}
    assert file.document()["splits"][0]["paths"][0]["routers"] == ["a", "0.0.0.9", "c"]


def test_shares_that_were_rounded_up_are_scaled_to_a_whole(read):
    (shares,) = read(splits_text(IDS, {"ac": 0.334, "abc": 0.334, "aéc": 0.333})).splits.values()
    assert sum(shares.values()) == pytest.approx(1, abs=1e-12)


FAULTS = {
    "the file is empty": " \n",
    "line 2, column 1: not valid JSON": '{"format": 1,\n',
    "nested too deep": "[" * 100_000,
    "too many digits": "9" * 5000,
    "larger than the limit": " " * (MAX_BYTES + 1),
    'the key "format" twice': '{"format": 1, "format": 1}',
    "not a splits file": "[]",
    "format 2 is newer than this manypath": '{"format": 2, "splits": 7}',
    "format: true is not": '{"format": true}',
    "splits: this key is required": '{"format": 1}',
    "splits: expected a list, not an object": '{"format": 1, "splits": {}}',
    "splits[0]: expected an object, not null": '{"format": 1, "splits": [null]}',
    "router_ids.b: a has the ID 0.0.0.1 too": splits_text(IDS | {"b": "0.0.0.1"}),
    'router_ids.b: "0.0.0.0" is not a router ID': splits_text(IDS | {"b": "0.0.0.0"}),
    "router_ids.b: 2 is not a router ID": splits_text(IDS | {"b": 2}),
    "k.a: 32 is not a whole number from 0 to 31": splits_text(IDS, k={"a": 32}),
    "k.a: true is not": splits_text(IDS, k={"a": True}),
    'k: "x" is not in router_ids': splits_text(IDS, k={"x": 1}),
    'splits[0].to: "C" is not in router_ids; did you mean c?': with_split(to="C"),
    "splits[0].to: expected a router's name": with_split(to=3),
    "splits[0]: a split from a to itself": with_split(to="a"),
    "splits[1]: a second split from a to c": splits_text(IDS, {"ac": 0.1}, {"abc": 0.1}),
    "paths[1].routers: the path must start at a": splits_text(IDS, {"ac": 0, "bc": 0}),
    "paths[1].routers: the path must start at a and end at c": splits_text(IDS, {"ac": 0, "ab": 0}),
    "paths[0].routers: the path must": with_split(paths=[{"routers": [], "share": 0}]),
    "the path visits a twice": splits_text(IDS, {"abac": 1}),
    "paths[1]: the split has this path already": with_split(
        paths=[{"routers": ["a", "c"], "share": 0}] * 2
    ),
    "more than the limit of 63 paths": with_split(paths=[{}] * 64),
    "paths[0].share: this key is required": with_split(paths=[{"routers": ["a", "c"]}]),
    "the shares add up to 1.01,": splits_text(IDS, {"ac": 0.51, "abc": 0.5}),
    **{
        f"paths[0].share: {json.dumps(share)} is not a number from 0 to 1": splits_text(
            IDS, {"ac": share}
        )
        for share in (-0.1, 25, float("nan"), float("inf"), True, "0.5", None)
    },
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_file_and_place(read, tmp_path, message):
    with pytest.raises(UserError) as caught:
        read(FAULTS[message])
    assert str(caught.value).startswith(f"{tmp_path}/s.json: ") and message in str(caught.value)


def test_renumbering_goes_by_name_and_needs_only_the_routers_in_use():
    ids = {"c": 1, "a": 2, "b": 3, "d": 4}
    splits = {(2, 1): {(2, 3, 1): 0.25, (2, 1): 0.5}, (3, 2): {(3, 2): 1.0}}
    assert FILE.renumbered(ids) == SplitsFile(ids, FILE.k, splits)
    with pytest.raises(UserError, match="the router c, which the network lacks"):
        FILE.renumbered({"a": 1, "b": 2})
