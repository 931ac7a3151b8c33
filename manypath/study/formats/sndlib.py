"""SNDlib's network files, native or XML. One holds a topology, its demands, or both."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from manypath.study.formats.values import NUMBER, PREFIXES
from manypath.study.formats.xml import Element, XmlReader, is_xml, root_of
from manypath.study.network import NetworkError, check_routers

MAX_RECORDS = 1_000_000  # links, or demands

_OPENING = re.compile(
    r"^[ \t]*(\?SNDlib native format|(META|NODES|LINKS|DEMANDS)[ \t]*\([ \t]*$)", re.MULTILINE
)
_TYPE = re.compile(r"type:\s*(\w+)")
_SECTION = re.compile(r"([A-Z_]+)\s*\(\s*(\))?")
_COMMENT = re.compile(r"(?:^|\s)#.*")
_WORD = r"([^\s()]++)"
_ENDS = rf"[^\s()]++\s*+\(\s*+{_WORD}\s++{_WORD}\s*+\)\s*+"
_RECORDS = {
    "NODES": (
        re.compile(rf"{_WORD}(?:\s*+\(\s*+{_WORD}\s++{_WORD}\s*+\))?(?:\s*+\(\s*+\))*+"),
        "name ( longitude latitude )",
    ),
    "LINKS": (
        re.compile(rf"{_ENDS}{_WORD}\s++{_WORD}\s++{_WORD}\s++{_WORD}\s*+\(([^()]*+)\)"),
        "id ( source target ) capacity its_cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (
        re.compile(rf"{_ENDS}{_WORD}\s++{_WORD}\s++(?:UNLIMITED|\d++)"),
        "id ( source target ) routing_unit value max_path_length",
    ),
}
_UNIT = re.compile(r"([kmgt]?)(?:bits?(?:persec|/s)|bps)", re.IGNORECASE)


class Node(NamedTuple):
    line: int
    name: str | None
    x: str | None
    y: str | None


class Link(NamedTuple):
    line: int
    source: str | None
    target: str | None
    capacity: str  # pre-installed
    cost: str
    modules: list[str]  # the capacities that could be installed


class Demand(NamedTuple):
    line: int
    source: str
    target: str
    routing_unit: str
    value: str  # in routing units


@dataclass
class Instance:
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    unit: float = 1e6  # bits per second, of capacities and demands alike
    geographical: bool = True

    def set_unit(self, line: int, text: str) -> None:
        if not (unit := _UNIT.fullmatch(text)):
            raise NetworkError(f"line {line}: the unit {text[:40]!r} is not one like MBITPERSEC")
        self.unit = PREFIXES[unit[1].lower()]

    def check_size(self) -> None:
        check_routers(len(self.nodes))
        if max(len(self.links), len(self.demands)) > MAX_RECORDS:
            raise NetworkError(f"more than the limit of {MAX_RECORDS:,} links or demands")


def is_sndlib(text: str) -> bool:
    return root_of(text) == "network" if is_xml(text) else bool(_OPENING.search(text[:4000]))


def read_sndlib(text: str) -> Instance:
    return _Xml().read(text) if is_xml(text) else _read_native(text)


def amount(text: str, what: str) -> float:
    if not NUMBER.fullmatch(text):
        raise NetworkError(f"the {what} {text[:40]!r} is not a number")
    if float(text) < 0:
        raise NetworkError(f"the {what} {text} is negative")
    return float(text)


def _read_native(text: str) -> Instance:
    if text.count("\n") > 2 * MAX_RECORDS:
        raise NetworkError(f"more than the limit of {2 * MAX_RECORDS:,} lines")
    found = Instance()
    section, opened, depth = "", 0, 0
    for number, whole in enumerate(text.split("\n"), 1):
        line = (_COMMENT.sub("", whole) if "#" in whole else whole).strip()
        if not line:
            continue
        if not depth:
            section, depth = _open_section(number, line)
            opened = number
        elif section not in _RECORDS and section != "META":  # admissible paths, which nest
            depth = max(0, depth + line.count("(") - line.count(")"))
        elif line == ")":
            depth = 0
        else:
            _add_record(found, section, number, line)
    if depth:
        raise NetworkError(f"line {opened}: {section} is never closed; is the file cut short?")
    return found


def _open_section(number: int, line: str) -> tuple[str, int]:
    """Its title, and how many parentheses are open after this line."""
    if line.startswith("?SNDlib"):
        if (kind := _TYPE.search(line)) and kind[1] != "network":
            raise NetworkError(f"line {number}: this is an SNDlib {kind[1][:40]}, not a network")
        return "", 0
    title = _SECTION.fullmatch(line)
    if not title or title[1] not in (*_RECORDS, "META", "ADMISSIBLE_PATHS"):
        raise NetworkError(
            f"line {number}: expected an SNDlib section such as `LINKS (`, found {line[:60]!r}"
        )
    return title[1], 0 if title[2] else 1


def _add_record(found: Instance, section: str, number: int, line: str) -> None:
    if section == "META":
        key, _, value = line.partition("=")
        if key.strip() == "unit" and value.strip():
            found.set_unit(number, value.strip())
        return
    pattern, form = _RECORDS[section]
    if not (record := pattern.fullmatch(line)):
        raise NetworkError(f"line {number}: expected `{form}`, found {line[:60]!r}")
    if section == "NODES":
        found.nodes.append(Node(number, *record.groups()))
    elif section == "LINKS":
        source, target, capacity, _, cost, _, modules = record.groups()
        if len(modules.split()) % 2:
            raise NetworkError(f"line {number}: each module needs a capacity and a cost")
        found.links.append(Link(number, source, target, capacity, cost, modules.split()[::2]))
    else:
        found.demands.append(Demand(number, *record.groups()))
    found.check_size()


class _Xml(XmlReader):
    def __init__(self) -> None:
        super().__init__()
        self._found = Instance()
        self._modules: list[str] = []

    def read(self, text: str) -> Instance:
        self.parse(text)
        return self._found

    def closed(self, element: Element) -> None:
        found, parent, tag, line = self._found, self.open[-1], element.tag, element.line
        get = element.data.get
        if tag == "demand":
            ends = get("source", ""), get("target", "")
            found.demands.append(
                Demand(line, *ends, get("routingUnit", "1"), get("demandValue", ""))
            )
            found.check_size()
        elif tag == "link":
            values = get("capacity", "0"), get("routingCost", "0"), self._modules
            found.links.append(Link(line, get("source"), get("target"), *values))
            self._modules = []
            found.check_size()
        elif tag == "node":
            found.nodes.append(Node(line, element.attributes.get("id"), get("x"), get("y")))
            found.check_size()
        elif tag == "nodes":
            found.geographical = element.attributes.get("coordinatesType") != "pixel"
        elif tag == "addModule":
            self._modules.append(get("capacity", ""))
        elif tag in ("coordinates", "preInstalledModule"):
            parent.data |= element.data
        elif text := "".join(element.text).strip():
            parent.data[tag] = text
            if tag == "unit" and parent.tag == "meta":
                found.set_unit(line, text)
