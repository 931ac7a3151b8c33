"""The demands of the two public collections, REPETITA and SNDlib."""

from collections.abc import Mapping

from manypath.study.demands.matrix import Matrix, router_named
from manypath.study.demands.rates import parse_rate
from manypath.study.formats.plain import plain_rows
from manypath.study.formats.repetita import read_table
from manypath.study.formats.sndlib import amount, read_sndlib
from manypath.study.network import Network, NetworkError

_KBIT = 1e3


def read_repetita_demands(text: str, network: Network, matrix: Matrix) -> None:
    rows = plain_rows(text)
    table = read_table(rows, "DEMANDS")
    if not {"src", "dest", "bw"} <= set(rows[1][1]):
        raise NetworkError(f"line {rows[1][0]}: expected `label src dest bw`")
    if extra := rows[len(table) + 2 :]:
        raise NetworkError(f"line {extra[0][0]}: more demands than the {len(table)} of DEMANDS")
    used = {row[end] for _, row in table for end in ("src", "dest")}
    names = _numbered_routers(network, used, matrix.notices)
    for line, row in table:
        try:
            matrix.add(names[row["src"]], names[row["dest"]], parse_rate(row["bw"], _KBIT))
        except KeyError as error:
            raise NetworkError(
                f"line {line}: no router has the number {error.args[0][:40]}, as the topology's "
                f"are 0 to {len(names) - 1}; are these the demands of another graph?"
            ) from None
        except NetworkError as error:
            raise NetworkError(f"line {line}: {error}") from None


def _numbered_routers(network: Network, used: set[str], notices: list[str]) -> Mapping[str, str]:
    """The numbers count the nodes of a .graph file. Any other topology has to show that it fits."""
    if not network.numbered and used <= network.ids.keys():
        return {name: name for name in network.ids}
    order = network.numbered or tuple(network.ids)
    names = {str(number): name for number, name in enumerate(order)}
    if not network.numbered:
        if used != names.keys() or network.advertised is not None:
            raise NetworkError(
                "REPETITA's demands number the routers as their .graph file lists them; "
                "give that file as the topology, or write `source target rate` with names"
            )
        notices.append(
            "the topology is no .graph file, so the numbers are taken to count its routers as "
            f"they first appear, from 0 for {order[0]} to {len(order) - 1} for {order[-1]}"
        )
    elif used and used < names.keys() and (last := max(map(int, used))) < len(order) - 1:
        notices.append(
            f"no demand names a router after number {last}, of the topology's {len(order)}; "
            "are these the demands of another graph?"
        )
    return names


def read_sndlib_demands(text: str, network: Network, matrix: Matrix) -> None:
    instance = read_sndlib(text)
    if not instance.demands:
        raise NetworkError("this SNDlib file has no demands")
    for line, source, target, routing_unit, value in instance.demands:
        try:
            ends = router_named(network, source), router_named(network, target)
            unit = instance.unit * amount(routing_unit, "routing unit")
            matrix.add(*ends, parse_rate(value, unit))
        except NetworkError as error:
            raise NetworkError(f"line {line}: {error}") from None
    # Whether demands have a direction is said in another file, the model.
    if len(matrix.rates) > 1 and not any(pair[::-1] in matrix.rates for pair in matrix.rates):
        matrix.notices.append(
            "no pair is listed both ways; each demand is taken one way, from source to target"
        )
