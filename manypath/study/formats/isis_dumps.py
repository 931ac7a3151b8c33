"""The LSPs in a dump of an IS-IS database: FRR's text and JSON, and `show database --json`."""

import ipaddress
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from fib.entries import parse_prefix
from lsa.isis.contents import MAX_WIDE_METRIC, Contents, Neighbor, Reach
from lsa.isis.description import ALGORITHMS
from lsa.isis.ids import NodeId, SystemId
from lsa.isis.leaf import LeafSettings
from lsa.isis.lsp import ATTACHED, OVERLOAD
from lsa.isis.tlvs import IPV4
from manypath.study.network import NetworkError
from pathcalc.topology import MAX_K

USE_TEXT = "give the text of `show isis database detail`"

_MAX_ENTRIES = 2000  # a jumbo frame has no room for more
_SYSTEM = r"[0-9a-fA-F]{4}(?:\.[0-9a-fA-F]{4}){2}"
_LSP_ID = re.compile(r"(.+)\.([0-9a-fA-F]{2})-([0-9a-fA-F]{2})")
_LEVEL = re.compile(r"IS-IS Level-([12]) link-state database:")
_LSP = re.compile(r"(\S.*?\.\w\w-\w\w) (\* )?\d+ 0x(\w{8}) 0x\w{4} (\(? ?\d+\)?) ([01/]{5}|none)")
_HEADER = re.compile(r"\S+\.\w\w-\w\w ")
_COUNT = re.compile(r"(\d+) LSPs")
_WITH_METRIC = re.compile(r"(\S+) \(Metric: (\d+)\)( Down)?")
_HOSTNAME = re.compile(
    rf"^[ \t]*+(?:[12]|\*)[ \t]++({_SYSTEM})[ \t]++(\S++)[ \t]*+$"
    r"|^[ \t]*+(?:vrf[ \t]++:.*|Level[ \t]++System ID[ \t].*)$",
    re.MULTILINE,
)


@dataclass
class Printed:
    """One LSP. FRR names it by the start of its router's hostname, if it knows that."""

    name: str
    pseudonode: int
    fragment: int
    sequence: int
    flags: int
    live: bool
    own: bool
    contents: Contents = field(default_factory=Contents)


@dataclass
class Listing:
    """One level as one router printed it, by rising LSP ID."""

    level: int
    lsps: list[Printed] = field(default_factory=list)
    tells_upgrades: bool = False  # FRR does not print a leaf's settings


def parse_system(text: str) -> SystemId | None:
    return int(text.replace(".", ""), 16) if re.fullmatch(_SYSTEM, text) else None


def is_isis_text(text: str) -> bool:
    return bool(_LEVEL.search(text))


def is_isis_document(document: Mapping[str, Any]) -> bool:
    areas = document.get("areas")
    listed = isinstance(areas, list) and any(isinstance(x, dict) and "levels" in x for x in areas)
    return listed or ("lsps" in document and "nodes" not in document)


def split_hostnames(text: str) -> tuple[str, dict[SystemId, str]]:
    """The text without the table of `show isis hostname`, and what that says."""
    if "Dynamic Hostname" not in text:
        return text, {}
    rows = (row for row in _HOSTNAME.findall(text) if row[0])
    return _HOSTNAME.sub("", text), {parse_system(x) or 0: name for x, name in rows}


def text_listings(text: str) -> list[Listing]:
    """Lines are told by their words, as a pasted dump may have lost its indentation."""
    lines = [" ".join(line.split()) for line in text.split("\n")]
    _check_instances({x[5:-1] for x in lines if x.startswith("Area ") and x.endswith(":")})
    listings: list[Listing] = []
    listing = None
    for number, line in enumerate(lines, 1):
        try:
            if level := _LEVEL.search(line):
                _check_whole(listing, None)
                listings.append(listing := Listing(int(level[1])))
            elif listing is None:
                continue
            elif count := _COUNT.fullmatch(line):
                _check_whole(listing, int(count[1]))
                listing = None
            elif _HEADER.match(line):
                listing.lsps.append(_text_header(line))
            elif listing.lsps:
                label, _, value = line.partition(": ")
                listing.lsps[-1].contents = _with(listing.lsps[-1].contents, label, value)
        except ValueError as error:
            raise NetworkError(f"line {number}: {error}") from None
    _check_whole(listing, None)
    return listings


def _text_header(line: str) -> Printed:
    if not (found := _LSP.fullmatch(line)):
        raise ValueError("cannot read this header of an LSP")
    return _frr_header(found[1], bool(found[2]), found[3], found[4], found[5])


def _frr_header(name: str, own: bool, sequence: str, holdtime: str, bits: str) -> Printed:
    """A purge has its time in brackets, and an LSP that is still awaited has the sequence 0."""
    flags = bits.startswith("1") * ATTACHED | bits.endswith("1") * OVERLOAD
    live = holdtime.isdecimal() and int(holdtime) > 0 and int(sequence, 16) > 0
    return Printed(*_lsp_id(name), int(sequence, 16), flags, live, own)


def _with(said: Contents, label: str, value: str) -> Contents:
    if len(said.neighbors) + len(said.prefixes) + len(said.addresses) > _MAX_ENTRIES:
        raise ValueError("more entries than an LSP can hold")
    match label:
        case "Extended Reachability" | "IS Reachability":
            name, metric, _ = _metric(value)
            neighbor = _neighbor(name, metric, label != "IS Reachability")
            return replace(said, neighbors=(*said.neighbors, neighbor))
        case "Extended IP Reachability" | "IP Reachability":
            name, metric, down = _metric(value)
            prefix = parse_prefix(str(ipaddress.IPv4Network(name, strict=False)))
            reach = Reach(prefix, metric, label != "IP Reachability", down)
            return replace(said, prefixes=(*said.prefixes, reach))
        case "Maximum Bandwidth" if said.neighbors:
            last = said.neighbors[-1]._replace(bandwidth=_bits(value.partition(" ")[0], 8))
            return replace(said, neighbors=(*said.neighbors[:-1], last))
        case "Protocols Supported" if "IPv4" in value:
            return replace(said, protocols=bytes([IPV4]))
        case "Hostname":
            return replace(said, hostname=value)
        case "TE Router ID":
            return replace(said, router_id=_address(value))
        case "IPv4 Interface Address":
            return replace(said, addresses=(*said.addresses, _address(value)))
    return said


def _metric(value: str) -> tuple[str, int, bool]:
    if not (found := _WITH_METRIC.fullmatch(value)):
        raise ValueError(f"cannot read {value[:60]!r}")
    return found[1], int(found[2]), bool(found[3])


def _check_whole(listing: Listing | None, count: int | None) -> None:
    if listing and listing.lsps and count != len(listing.lsps):
        what = "its last line, which counts them" if count is None else f"{count}, as it says"
        raise NetworkError(
            f"level {listing.level} is cut short: it has {len(listing.lsps)} LSPs, and not {what}"
        )


def _check_instances(names: set[str]) -> None:
    if len(names) > 1:
        listed = ", ".join(sorted(names)[:5])
        raise NetworkError(f"the dump holds several instances of IS-IS ({listed}); keep only one")


def json_listings(documents: Sequence[Mapping[str, Any]]) -> list[Listing]:
    try:
        instances = [x for document in documents for x in document.get("areas", ())]
        _check_instances({str(x.get("area", {}).get("name")) for x in instances})
        theirs = [_frr_listing(level) for x in instances for level in x["levels"] if level]
        return theirs + [x for document in documents for x in _own_listings(document)]
    except NetworkError:
        raise
    except KeyError as error:
        raise NetworkError(f"an entry of the database has no {error}") from None
    except (AttributeError, OverflowError, TypeError, ValueError) as error:
        raise NetworkError(f"the database is malformed: {error}") from None


def _frr_listing(level: Mapping[str, Any]) -> Listing:
    if "lsp" in level:
        raise NetworkError(f"this JSON of FRR 8's keeps only one LSP of each level; {USE_TEXT}")
    listing = Listing(_level(level["id"]))
    for lsp in level.get("lsps", ()):
        links = lsp.get("extReach", [])
        if "attPOl" not in lsp or "oldReachStyle" in lsp or not isinstance(links, list):
            raise NetworkError(f"this JSON of FRR's does not list every link; {USE_TEXT}")
        name, own = lsp["lsp"]["id"], lsp["lsp"].get("own") == "*"
        printed = _frr_header(name, own, lsp["seqNumber"], str(lsp["holdtime"]), lsp["attPOl"])
        printed.contents = Contents(
            protocols=bytes([IPV4]) * ("IPv4" in lsp.get("supportedProtocols", {}).values()),
            hostname=_hostname(lsp),
            router_id=_address(lsp["teRouterId"]) if "teRouterId" in lsp else None,
            addresses=(_address(lsp["ipv4"]),) if "ipv4" in lsp else (),
            neighbors=tuple(
                _neighbor(x["id"], x["metric"], True, _bits(x.get("maxBandwithBytesSec"), 8))
                for x in links
                if x.get("mtId", "Extended") == "Extended"
            ),
        )
        listing.lsps.append(printed)
    return listing


def _own_listings(document: Mapping[str, Any]) -> Iterator[Listing]:
    listings: dict[int, Listing] = {}
    for lsp in document.get("lsps", ()):
        name, pseudonode, fragment = _lsp_id(lsp["id"])
        said = Contents(
            protocols=bytes([IPV4]) * bool(lsp["ipv4"]),
            hostname=_hostname(lsp),
            router_id=_address(lsp["router_id"]) if lsp["router_id"] else None,
            addresses=tuple(map(_address, lsp["addresses"])),
            neighbors=tuple(
                _neighbor(x["id"], x["metric"], bool(x["wide"]), _bits(x.get("bandwidth"), 1))
                for x in lsp["neighbors"]
            ),
            leaf=_leaf(lsp["leaf"]) if lsp["leaf"] else None,
        )
        state = OVERLOAD * bool(lsp["overload"]), lsp["lifetime"] > 0, name == document.get("host")
        printed = Printed(name, pseudonode, fragment, int(lsp["sequence"]), *state, said)
        level = _level(lsp["level"])
        listings.setdefault(level, Listing(level, tells_upgrades=True)).lsps.append(printed)
    yield from listings.values()


def _leaf(said: Mapping[str, Any]) -> LeafSettings:
    known = (number for number, name in ALGORITHMS.items() if name == said["algorithm"])
    algorithm = next(known, max(ALGORITHMS) + 1)
    return LeafSettings(k=int(said["k"]) & MAX_K, algorithm=algorithm, speaks=bool(said["speaks"]))


def _hostname(lsp: Mapping[str, Any]) -> str | None:
    return str(lsp["hostname"]) if lsp.get("hostname") else None


def _level(level: Any) -> int:
    if level not in (1, 2):
        raise ValueError(f"there is no level {level!r}")
    return int(level)


def _lsp_id(text: str) -> tuple[str, int, int]:
    if not (found := _LSP_ID.fullmatch(text)):
        raise ValueError(f"{text[:60]!r} is no LSP ID")
    return found[1], int(found[2], 16), int(found[3], 16)


def _neighbor(name: str, metric: int, wide: bool, bandwidth: float | None = None) -> Neighbor:
    if not re.fullmatch(rf"{_SYSTEM}\.[0-9a-fA-F]{{2}}", name):
        raise ValueError(f"{name[:60]!r} is no neighbour's ID")
    if not 0 <= int(metric) <= MAX_WIDE_METRIC:
        raise ValueError(f"the metric to {name} is outside 0 to {MAX_WIDE_METRIC}")
    node: NodeId = int(name.replace(".", ""), 16)
    return Neighbor(node, int(metric), wide, bandwidth=bandwidth)


def _address(text: str) -> int:
    return int(ipaddress.IPv4Address(text))


def _bits(value: str | float | None, factor: int) -> float | None:
    bits = float(value or 0) * factor
    return bits if 0 < bits < float("inf") else None
