"""What the rules of nftables mean for the data plane. It is an estimate: no rule is evaluated."""

from collections.abc import Iterator
from itertools import pairwise

from fib.host.iptables import MOST_RULES, PORTS, Ruleset, match_ports
from fib.netlink import nftables
from fib.netlink.channel import Channel
from fib.netlink.nftables import BaseChain, Element, Expression

# The attributes of each kind of expression, and some of their values.
_IMMEDIATE_DATA = 2
_PAYLOAD_BASE, _PAYLOAD_OFFSET, _PAYLOAD_LENGTH, _TRANSPORT = 2, 3, 4, 2
_OPERATOR, _OPERAND, _UPPER_OPERAND = 2, 3, 4
_EQUAL, _AT_MOST, _AT_LEAST = 0, 3, 5
_LOOKUP_SET, _LOOKUP_RESULT = 1, 3
_META_KEY, _FAMILY = 2, 15
_EXTENSION, _EXTENSION_DATA = 1, 3

_PORT_END = 4  # of the destination port, in a UDP header


def read_ruleset(channel: Channel) -> Ruleset:
    chains = [x for x in nftables.dump_base_chains(channel) if x.drops or x.rules]
    inputs = [x for x in chains if x.hook == nftables.INPUT]
    return Ruleset(
        any(x.hook in (nftables.FORWARD, nftables.POSTROUTING) for x in chains),
        tuple(frozenset(_named_ports(channel, x)) for x in inputs if _is_closed(channel, x)),
    )


def _is_closed(channel: Channel, chain: BaseChain) -> bool:
    if chain.drops:
        return True
    last = nftables.dump_rules(channel, chain.table, chain.name)[-1:]
    return any(_drops_everything(nftables.decode_rule(rule)) for rule in last)


def _extension(step: Expression) -> bytes:
    """The name of an iptables match or target."""
    return step.attributes[_EXTENSION].rstrip(b"\0") if step.name in (b"match", b"target") else b""


def _drops_everything(rule: list[Expression]) -> bool:
    steps = [x for x in rule if x.name not in (b"counter", b"log") and _extension(x) != b"comment"]
    match steps:
        case [Expression(b"meta") as load, Expression(b"cmp") as test, last] if load.number(
            _META_KEY
        ) == _FAMILY and (test.number(_OPERATOR), test.data(_OPERAND).value[0]) == (
            _EQUAL,
            nftables.IPV4,
        ):
            pass
        case [last]:
            pass
        case _:
            return False
    if last.name == b"immediate":
        return last.data(_IMMEDIATE_DATA).verdict == nftables.DROP
    return last.name == b"reject" or _extension(last) == b"REJECT"


def _named_ports(channel: Channel, base: BaseChain) -> Iterator[range]:
    """In the chain, and in all that it leads to. Too many rules get the benefit of the doubt."""
    sets: dict[bytes, list[Element]] = {}

    def elements(lookup: Expression) -> list[Element]:
        if (name := lookup.attributes[_LOOKUP_SET]) not in sets:
            sets[name] = nftables.dump_elements(channel, base.table, name)
        return sets[name]

    seen, waiting = {b"", base.name}, [base.name]
    budget = MOST_RULES
    while waiting:
        rules = nftables.dump_rules(channel, base.table, waiting.pop())
        if (budget := budget - len(rules)) < 0:
            yield range(PORTS)
            return
        targets = set()
        for rule in rules:
            loaded, lowest = False, 0
            for step in nftables.decode_rule(rule):
                if step.name == b"payload":
                    loaded = _loads_port(step)
                elif step.name == b"immediate":
                    targets.add(step.data(_IMMEDIATE_DATA).chain)
                elif step.name == b"match":
                    yield from match_ports(_extension(step), step.attributes[_EXTENSION_DATA])
                elif step.name == b"lookup":
                    if _LOOKUP_RESULT in step.attributes:
                        targets.update(element.chain for element in elements(step))
                    if loaded:
                        yield from _set_ports(elements(step))
                    loaded = False
                elif loaded and step.name in (b"cmp", b"range"):
                    if step.number(_OPERATOR) == _AT_LEAST:  # the first half of a range
                        lowest = _port(step, _OPERAND)
                    else:
                        yield _compared_ports(step, lowest)
                        loaded = False
        waiting += targets - seen
        seen |= targets


def _loads_port(step: Expression) -> bool:
    end = step.number(_PAYLOAD_OFFSET) + step.number(_PAYLOAD_LENGTH)
    return step.number(_PAYLOAD_BASE) == _TRANSPORT and end == _PORT_END


def _port(step: Expression, kind: int) -> int:
    """A test of both ports is merged into one, with the destination port last."""
    return int.from_bytes(step.data(kind).value[-2:])


def _compared_ports(step: Expression, lowest: int) -> range:
    port, operator = _port(step, _OPERAND), step.number(_OPERATOR)
    if operator == _EQUAL:
        return range(port, (_port(step, _UPPER_OPERAND) if step.name == b"range" else port) + 1)
    return range(lowest, port + 1) if operator == _AT_MOST else range(0)


def _set_ports(elements: list[Element]) -> Iterator[range]:
    """A key of several fields gives each four bytes; any of them is taken for a port."""
    for element in elements:
        for offset in range(0, 0 if element.ends_interval else len(element.key), 4):
            port = int.from_bytes(element.key[offset : offset + 2])
            yield range(port, port + 1)
    if any(element.ends_interval for element in elements):
        bounds = sorted((int.from_bytes(x.key), not x.ends_interval) for x in elements)
        for (start, opens), (end, _) in pairwise([*bounds, (PORTS, False)]):
            if opens:
                yield range(start, end)
