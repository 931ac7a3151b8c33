"""Demands as lines, and as CSV with a list or a matrix."""

import csv
import gzip
import io
import itertools
import random
import re

import pytest

from manypath.errors import UserError
from manypath.study.demands import readers, tables

RATES = {("a", "b"): 1.5e6, ("c", "a"): 2e9}
NUMBERED = "1 2 1\n2 3 1\n"


@pytest.mark.parametrize(
    "text",
    [
        "a b 1.5M\nc a 2G",
        "# peak\n\na   b\t1500000  # voice\nc a 2e9\nb c 0\n",
        "a b 1.5 Mbit/s\nc a 2 Gbps\n",
        "a\tb\t1,5 M\nc\ta\t2 G\n",
        "a, b, 1500k\nc, a, 2G,\n",
        '"a","b","1,500,000"\n"c","a","2,000,000,000"\n',
        "a;;b;1 500 000\nc;;a;2\u00a0000 M\n",
        "a;b;1,5M\nc;a;2G\n",
        "source,target,rate\na,b,1.5M\nsource,target,rate\nc,a,2G\n",
        "Mbps,To,From\n1.5,b,a\n2000,a,c\n",
        "src dst rate (Mbps)\na b 1.5\nc a 2G\n",
        "origin,destination,traffic_kbps\na,b,1500\nc,a,2000000\n",
        "s,t,rate (M)\na,b,1.5\nc,a,2000\n",
        "G,a,b\na,,0.0015\nb,,\nc,2,\n",
        "ingress,egress,rateMbit\na,b,1.5\nc,a,2000\n",
        "sep=;\nSource;Target;Demand [Gbit/s]\na;b;0,0015\nc;a;2\n;;\n",
        "source;target;kbps\na;b;1.500\nc;a;2.000.000\n",
        "source;target;Mbps\na;b;1,500\nc;a;2000,0\n",
        ",source,target,rate\n0,a,b,1500000.0\n1,c,a,2000000000.0\n",
        "a,b,rate\na,b,1.5M\nc,a,2G\n",
        "```csv\na,b,1.5M\nc,a,2G\n```\n",
        ",a,b,c\na,,1.5M,0\nb,0,,0\nc,2G,0,\n",
        "Mbps;c;b;a\nc;-;;2000\na;;1,5;-\nb;;x;\n",
        "from\\to,a,b,c\nb,,,\na,NaN,1.5M,\nc,2G,\n",
        "source,a,b,c\na,0,1.5M,0\nb,0,0,0\nc,2G,0,0\n",
        "\ta\tb\tc\na\t\t1.5M\t\nb\t\t\t\nc\t2G\t\t\n",
        "   a     b  c\na  0  1.5M  0\nb  0     0  0\nc 2G     0  0\n",
    ],
)
def test_every_spelling_gives_the_same_rates(read, text):
    demands = read(text)
    assert (demands.rates, demands.notices) == (RATES, ())


@pytest.mark.parametrize(
    "pack",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("ü", "u\u0308").encode(),
    ],
)
def test_encodings_and_compression(read, pack):
    assert read(pack("Zürich,b,5M\n"), "Zürich b 1\n").rates == {("Zürich", "b"): 5e6}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b 1M\na b 500k\nc a 2G\n", "the repeated demands from a to b add up"),
        ("a b 1.5M\nc a 2G\nb b 7M\n", "to itself crosses no link: 1 demand ignored"),
        ("Traffic in Mbit/s\nfrom,to,rate\na,b,1.5\nc,a,2000\n", "but for the unit on line 1"),
        ("Peak hour,,,\n,a,b,c\na,,1.5M,\nb,,,\nc,2G,,\n", "above the header on line 2"),
        ("Plan G\nfrom,to,rate\na,b,1500000\nc,a,2G\n", "above the header on line 2 is ignored"),
        ("demand,src,dst,bw\nd1,a,b,1.5M\nd2,c,a,2G\n", "columns are ignored: 'demand'"),
        ("Quelle;Ziel;Mbps\na;b;1,5\nc;a;2000\n", "to go from 'Quelle' to 'Ziel'"),
        ("from,to,peak\na,b,1.5M\nc,a,2G\n", "'peak' is taken for rates in bit/s"),
        (",a,b\na,,1.5M\nc,2G,\n", "a column but no row for b"),
        (",a,b,Total\na,,1.5M,1.5M\nb,,,\nc,2G,,2G\nTotal,2G,1.5M,3G\n", "totals"),
    ],
)
def test_what_is_assumed_is_said(read, text, words):
    demands = read(text)
    assert demands.rates == RATES
    assert [words in notice for notice in demands.notices] == [True]


def test_a_forgotten_unit_is_noticed(read):
    demands = read("# Mbps\na b 250\n", "from,to,cost,capacity\na,b,1,10G\n")
    assert "the largest demand is only 250 bit/s" in demands.notices[0]


@pytest.mark.parametrize(
    ("text", "rates"),
    [
        (",1,2\n1,,3\n2,1,\n", {("1", "2"): 3, ("2", "1"): 1}),
        ("from,1,2\n1,0,3\n2,1,0\n", {("1", "2"): 3, ("2", "1"): 1}),
        ("1,2,3\n2,3,1\n3,1,2\n", {("1", "2"): 3, ("2", "3"): 1, ("3", "1"): 2}),
        ("1,2,3\n1,0,2,0\n2,0,0,0\n3,1,0,0\n", {("1", "2"): 2, ("3", "1"): 1}),
        ("source,target,rate\n1,2,3\n2,1,1\n", {("1", "2"): 3, ("2", "1"): 1}),
    ],
)
def test_numbered_routers_do_not_confuse_a_matrix_with_a_list(read, text, rates):
    assert read(text, NUMBERED).rates == rates


@pytest.mark.parametrize("seed", range(8))
def test_random_tables_read_back(read, seed):
    rng = random.Random(seed)
    pool = ["a", "b", "to", "src", "1", "2", "10G", "Paris,+France1", "New York", "10.0.0.1", "sum"]
    for _ in range(40):
        names = rng.sample(pool, rng.randint(2, 5))
        topology = "".join(f'"{a}" "{b}" 7\n' for a, b in itertools.pairwise(names))
        pairs = list(itertools.permutations(names, 2))
        rates = {pair: rng.choice([1, 2, 250]) for pair in rng.sample(pairs, len(pairs) // 2 + 1)}
        listed = [[*pair, rate] for pair, rate in rates.items()]
        square = [[a, *(rates.get((a, b), "") for b in names)] for a in names]
        rng.shuffle(square)
        for rows in (listed, [["source", "target", "rate"], *listed], [["", *names], *square]):
            text = io.StringIO()
            csv.writer(text, delimiter=rng.choice(",;\t")).writerows(rows)
            assert read(text.getvalue(), topology).rates == rates, text.getvalue()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a b 1M\nb cc 1M\n", "line 2: no router is named 'cc'; did you mean c?"),
        ("aa b 1M\nsource target rate\nb c 1M\n", "line 1: no router is named 'aa'"),
        ("x,y,1M\n", "line 1: no router is named 'x'"),
        (",a,bb,c\na,,1,1\nb,1,,1\nc,1,1,\n", "line 1: no router is named 'bb'"),
        ("Mbps,A,B,C\na,,1,1\nb,1,,1\nc,1,1,\n", "line 1: no router is named 'A'; did you"),
        (",a,b,Notes\na,,1,new\nb,1,,\n", "line 1: no router is named 'Notes'"),
        (",a,b\na,,1\n,1,\n", "line 3: a router's name is missing"),
        (",x,y\nx,,1\ny,1,\n", "line 1: no router is named 'x'"),
        (",a,b\na,,1\nbb,1,\n", "line 3: no router is named 'bb'"),
        ("a b -1M\n", "line 1: the rate from a to b is negative"),
        ("a b 1M\na c NaN\n", "line 2: the rate from a to c is not a number"),
        ("a,b,inf\n", "line 1: the rate from a to b is infinite"),
        ("a,b,1e99\n", "above the limit"),
        (",a,b\na,,-3\nb,1,\n", "line 2, column b: the rate from a to b is negative"),
        ("a,b,lots\nb,c,1M\n", "line 1: 'lots' is not a rate"),
        ("from,to,rate\na,b,\n", "line 2: the rate is missing"),
        ("from,to,rate\na,b,#N/A\n", "line 2: '#N/A' is not a rate"),
        ("a b\nb c\n", "line 1: expected `source target rate`"),
        ("a,b,1,500\n", "line 1: 4 cells and no header"),
        ("from,to,rate\na,b,1,500\n", "line 2: 4 cells under a header of 3"),
        ("a;b;1,500\n", "line 1: 1,500 is ambiguous"),
        ("a;b;1.500M\n", "line 1: 1.500 is ambiguous"),
        ("a b 5MB/s\n", "line 1: the rate '5MB/s' is in bytes"),
        ("from,to,MB/s\na,b,5\n", "line 1: 'MB/s' is not in bits per second"),
        ("from,to,Mibps\na,b,5\n", "line 1: 'Mibps' is not in bits per second"),
        ("from,to,bytes\na,b,5\n", "line 1: 'bytes' is not in bits per second"),
        ("from,to,Gbit per day\na,b,5\n", "is not in bits per second"),
        ("Traffic in bytes\nfrom,to,rate\na,b,5\n", "line 1: 'Traffic in bytes' is not in bits"),
        ("from,to,day,night\na,b,5,1\n", "line 1: the rates could be 'day' or 'night'"),
        (",a,b,c\na,1,2\n", "line 2: a has 2 cells for 3 columns"),
        (",a,b\na,0,1,2\n", "line 2: a has 3 cells for 2 columns"),
        (",a,b,a\na,0,1,0\n", "line 1: a heads two columns"),
        ("to/from,a,b\na,,1\nb,2,\n", "line 1: the corner 'to/from' suggests"),
        ("0,1,2\n3,0,4\n5,6,0\n", "line 1: no router is named '0'"),
        ("", "no demands found"),
        ("source,target,rate\n", "no demands found"),
        (",a,b\na,0,0\nb,0,0\n", "no traffic"),
        ("a b 1\nb c 2\nc a 3\n", "the topology's links and costs"),
        ("source,target,cost,bandwidth\na,b,1,10G\n", "line 1: the column 'cost' makes this a"),
        ("graph [\n node [ id 0 ]\n]\n", "this is a topology"),
        ("<graphml/>", "this is a topology"),
        ('{"a": {"b": 1}}', "this is JSON"),
        ("a b\0 1", "not a text file"),
    ],
)
def test_mistakes_name_the_file_the_line_and_the_cause(read, text, words):
    with pytest.raises(UserError, match=f"traffic: .*{re.escape(words)}"):
        read(text)


def test_limits(read, monkeypatch):
    with pytest.raises(UserError, match="limit of 1,000,000 lines"):
        read("a b 1\n" * (readers.MAX_LINES + 1))
    with pytest.raises(UserError, match="line 1: longer than the limit"):
        read("a " * readers.MAX_LINE)
    monkeypatch.setattr(tables, "MAX_CELLS", 100)
    for row in ("a b 1\n", "a,b,1\n"):
        with pytest.raises(UserError, match="limit of 100 cells"):
            read(row * 60)
