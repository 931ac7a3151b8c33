import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from manypath.errors import UserError
from manypath.study import readers
from manypath.study.network import MAX_ROUTERS

TEXT = "zürich b 1\nb c 2.5\n"


def zipped(data, *others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("net.txt", *others):
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", PACKERS)
def test_compression_is_told_from_the_content(read, pack):
    assert read(pack(TEXT.encode("utf-16"))) == read(TEXT)


def test_a_zip_file_from_macos_holds_one_file_too(read):
    assert read(zipped(TEXT, "__MACOSX/._net.txt")) == read(TEXT)


@pytest.mark.parametrize("pack", PACKERS)
def test_a_file_that_is_cut_short_is_refused(read, pack):
    with pytest.raises(UserError, match=r"cut short|cannot be unpacked"):
        read(pack(TEXT.encode())[:-9])


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_the_limit_is_on_the_unpacked_size(read, pack, monkeypatch):
    monkeypatch.setattr(readers, "MAX_BYTES", 1000)
    with pytest.raises(UserError, match="larger than the limit of 1,000 bytes"):
        read(pack(b"a b 1\n" * 200))


def test_excels_code_page_is_read_with_a_notice(read):
    network = read(TEXT, "cp1252")
    assert network.cables == read(TEXT).cables
    assert "Windows-1252" in network.notices[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (zipped(TEXT, "other.txt"), "holds 2 files"),
        (zipped(TEXT, "[Content_Types].xml"), "save the sheet as CSV"),
        (b"\x28\xb5\x2f\xfd....", "zstd -d"),
        (b"", "no links"),
        ("a b 1\n" * 250_001, "limit of 250,000 lines"),
        ("".join(f"a r{n} 1\n" for n in range(MAX_ROUTERS)), "more than the limit, 10,000"),
        ('{"nodes":' + "[" * 100_000, "nested too deep"),
        ("graph [ " + "a [ " * 100_000, "nested more than 32"),
        ("<graphml>" + "<a>" * 100_000, "nested more than 64"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><graphml/>', "entities cannot be declared"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_says_why(read, content, words):
    with pytest.raises(UserError, match=f"net.txt: .*{words}"):
        read(content)


def test_a_mixture_of_encodings_is_refused(read):
    with pytest.raises(UserError, match=":3: byte 0xfc is not UTF-8"):
        read(TEXT.encode() + "zürich c 1".encode("cp1252"))


def test_a_folder_or_an_absent_file_says_so(tmp_path):
    with pytest.raises(UserError, match="Is a directory"):
        readers.load(tmp_path)
    with pytest.raises(UserError, match="No such file"):
        readers.load(tmp_path / "absent")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_joined_with_their_byte_order_marks_read_as_one(read, encoding):
    assert read(b"".join(line.encode(encoding) for line in TEXT.splitlines(True))) == read(TEXT)


@pytest.mark.parametrize(
    ("opening", "router", "mistake"),
    [
        ("graph [", "node [ id % ]", "5"),
        ("<graphml><graph>", '<node id="%"/>', "<<"),
        ('{"links": [], "nodes": [', '{"id": %},', '{"id": 0}]}'),
    ],
    ids=["gml", "graphml", "json"],
)
def test_reading_stops_at_the_first_router_too_many(read, opening, router, mistake):
    routers = "".join(router.replace("%", str(n)) for n in range(MAX_ROUTERS + 1))
    with pytest.raises(UserError, match="more than the limit, 10,000"):
        read(opening + routers + mistake)


def test_an_endless_line_is_refused(read):
    with pytest.raises(UserError, match="line 2: longer than the limit of 10,000 characters"):
        read("a b 1\n" + "b c 1 " * 2000)
