"""Small numbers for values, which last from one version of the tables to the next."""

import itertools
from collections.abc import Collection, Hashable, Iterator
from typing import Generic, TypeVar

Value = TypeVar("Value", bound=Hashable)


class Numbering(Generic[Value]):
    """No number changes its meaning between two rounds in a row, for packets may be in flight."""

    def __init__(self, highest: int) -> None:
        self._highest = highest
        self._before: dict[Value, int] = {}
        self._free: Iterator[int] = iter(())
        self._left = 0
        self.numbers: dict[Value, int] = {}
        self.exhausted = False

    def begin(self, reserved: Collection[int] = ()) -> None:
        self._before, self.numbers = self.numbers, {}
        taken = {*self._before.values(), *reserved}
        self._free = itertools.filterfalse(taken.__contains__, range(1, self._highest + 1))
        self._left = self._highest - len(taken)
        self.exhausted = False

    def is_new(self, value: Value) -> bool:
        return value not in self._before

    def dropped(self) -> Iterator[tuple[Value, int]]:
        """What the last round numbered, and this one has not."""
        return (item for item in self._before.items() if item[0] not in self.numbers)

    def has(self, count: int) -> bool:
        """Whether that many more values can be numbered."""
        return self._left >= count

    def number(self, value: Value) -> int:
        """0 if none is left."""
        number = self.numbers.get(value)
        if number is None:
            number = self._before.get(value) or next(self._free, 0)
            if number:
                self.numbers[value] = number
                self._left -= self.is_new(value)
            else:
                self.exhausted = True
        return number
