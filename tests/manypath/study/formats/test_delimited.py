import pytest

from manypath.errors import UserError
from manypath.study.network import Cable

EXPECTED = (Cable("New York", "b", 20, 20), Cable("b", "c", 5, 5))


@pytest.mark.parametrize(
    "text",
    [
        "New York,b,10\nb,c,2.5\n",
        "source,target,cost\r\nNew York,b,10\r\nb,c,2.5\r\n",
        '"From","To","Metric"\n"New York","b","10"\n"b","c","2.5"',
        "Weight, To, From\n10, b, New York\n2.5, c, b",
        "sep=;\nRouter A;Router B;OSPF cost\nNew York;b;10\nb;c;2,5\n;;\n",
        "New York\tb\t10\nb\tc\t2.5",
        "Links of 2024,,,\n,,,\n,src,dst,cost\n,New York,b,10\n,,,\n,b,c,2.5\n",
        "id,source,target,remark,cost\n7,New York,b,x,10\n8,b,c,,2.5",
    ],
)
def test_sheets_read_alike(read, text):
    assert read(text).cables == EXPECTED


def test_a_name_of_the_plain_format_may_hold_commas(read):
    assert list(read("Dallas,+TX1 Relay,+MD2 3\n").ids) == ["Dallas,+TX1", "Relay,+MD2"]


def test_routers_named_a_and_b_are_no_header(read):
    assert len(read("a,b\nb,c\n").cables) == 2


def test_capacities_take_their_unit_from_the_cell_or_the_header(read):
    network = read("from,to,cost,bandwidth (Mbps)\na,b,1,100\nb,c,1,10G\nc,d,1,\n")
    assert [cable.capacity for cable in network.cables] == [1e8, 1e10, None]


@pytest.mark.parametrize("header", ["bw (Gb)", "Capacity [Gb/s]", "bw_gbit", "BW GBPS"])
def test_ways_to_write_a_headers_unit(read, header):
    assert read(f"from,to,cost,{header}\na,b,1,2\n").cables[0].capacity == 2e9


def test_what_is_left_out_is_named(read):
    assert read("from,to,delay\na,b,7\n").notices == (
        "1 of 1 links have no cost, and count as 1",
        "these columns are ignored: 'delay'",
    )


def test_networkxs_edge_list_has_its_cost_in_a_dictionary(read):
    assert read("a b {'colour': 'red', 'weight': 3}\nb c {}").cables[0].cost == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,cost\na,b,1\n\nb,c,0", "line 4: the cost 0 must be above zero"),
        ("from,to,cost\na,b,#N/A", "line 2: the cost '#N/A' is not a number"),
        ('a,b,1\nb,c,"1,000"', "line 2: 1,000 is ambiguous"),
        ("source,cost\na,1", "line 1: the header must name two"),
        ("a;b;1.000", "line 1: 1.000 is ambiguous"),
        ("from,to,cost\na,b,2,5", "line 2: 4 cells under a header of 3"),
        ("from,to,cost\na,b,1\n,c,1", "line 3: expected"),
        ("from,to,cost\na,b,1\n#N/A,c,1", "line 3: #N/A is a spreadsheet's error"),
        ("a;b;1\nc;#REF!;1", "line 2: #REF! is a spreadsheet's error"),
    ],
)
def test_mistakes_name_the_line(read, text, words):
    with pytest.raises(UserError, match=words):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,1\n" * 60 + 'New York,b,"2,5"\n',
        'from,to,cost\n"a","b","2,5"\n',
        "from,to,cost,capacity\na,b,,100\nb,c,2,100\n",
        'from,to,cost\na,"b\nc d",2\n',
    ],
    ids=["late", "decimal comma", "empty cost", "two lines"],
)
def test_a_sheet_reads_alike_with_tabs(read, text):
    assert read(text.replace(",", "\t").replace("2\t5", "2,5")) == read(text)


@pytest.mark.parametrize(
    "text", ["a\tb # remark\nb\tc\n", "a\tb\t{}\nb\tc\t{}\n", "a\t\tb\t\t1\nb\t\tc\t\t1\n"]
)
def test_the_plain_format_may_have_tabs_too(read, text):
    assert read(text).cables == (Cable("a", "b", 1, 1), Cable("b", "c", 1, 1))


@pytest.mark.parametrize(
    "text", ["src b\nsrc c\nc dst", "src a\na dst\nsrc dst", "src,dst\nsrc,x\nx,dst"]
)
def test_routers_named_src_and_dst_are_no_header(read, text):
    assert len(read(text).cables) == 3
    assert len(read("source,target\nsource,x\nsource,target\nx,y").cables) == 2


def test_a_quote_that_is_never_closed_does_not_swallow_the_rest(read):
    with pytest.raises(UserError, match="line 2: a quote is never closed"):
        read('a,b,1\nb,"c,2\nc,d,3\nd,e,4')
