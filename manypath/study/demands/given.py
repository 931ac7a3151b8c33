"""Demands that a Python program gives as a mapping."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

from manypath.study.demands.matrix import Demands, Matrix
from manypath.study.demands.rates import parse_rate
from manypath.study.network import Network, NetworkError, located

_FORMS = "{(source, target): rate} or {source: {target: rate}}"


def given_demands(
    mapping: Mapping[Any, Any], name_of: Callable[[Hashable], str], network: Network
) -> Demands:
    """A rate is bits per second, or text such as "10M". `name_of` refuses an unknown router."""
    matrix = Matrix()
    with located("demands"):
        for source, target, rate in _entries(mapping):
            try:
                matrix.add(name_of(source), name_of(target), _rate(rate))
            except NetworkError as error:
                raise NetworkError(f"({source!r}, {target!r}): {error}") from None
        matrix.check_unit(network)
        return matrix.demands()


def _entries(mapping: object) -> Iterator[tuple[Hashable, Hashable, object]]:
    if not isinstance(mapping, Mapping):
        raise NetworkError(f"expected {_FORMS}, not a {type(mapping).__name__}")
    for key, value in mapping.items():
        if isinstance(value, Mapping):  # tested first, as a grid's nodes are pairs themselves
            yield from ((key, target, rate) for target, rate in value.items())
        elif isinstance(key, tuple) and len(key) == 2:
            yield key[0], key[1], value
        else:
            raise NetworkError(f"expected {_FORMS}, but one key is {key!r}")


def _rate(value: Any) -> float:
    if isinstance(value, str):
        return parse_rate(value.strip())
    try:
        if not isinstance(value, bool | bytes):
            return float(value)
    except OverflowError:
        return float("inf")
    except (TypeError, ValueError):
        pass
    raise NetworkError(f"{value!r:.40} is not a rate such as 2.5e8 or '250M'")
