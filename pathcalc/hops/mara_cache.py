"""Remembers MARA's results from one topology to the next.

An order depends on the links and their weights, on its roots, and on which arcs it may and must
use. Costs enter only through the last two, so most changes of cost leave most orders as they were.
"""

from collections.abc import Hashable

import numpy as np

from pathcalc.graph import Flags, Graph
from pathcalc.hops.mara import arc_weights, mara_arcs


class MaraCache:
    def __init__(self) -> None:
        self.computed = 0  # how many orders were not remembered, since `begin`
        self._shape: Hashable = None
        self._earlier: dict[bytes, bytes] = {}
        self._known: dict[bytes, bytes] = {}

    def begin(self) -> None:
        """Start a calculation. What the last one did not ask for is forgotten."""
        self.computed, self._earlier, self._known = 0, self._known, {}

    def arcs(
        self, graph: Graph, ends: Flags, usable: Flags, required: Flags | None, by_capacity: bool
    ) -> Flags:
        """As `mara_arcs`."""
        shape = (tuple(graph.links), arc_weights(graph, by_capacity).tobytes(), required is None)
        if shape != self._shape:
            self._shape, self._earlier, self._known = shape, {}, {}
        inputs = [ends, usable] if required is None else [ends, usable, required]
        keys = [row.tobytes() for row in np.packbits(np.hstack(inputs), axis=1)]
        self._known |= {key: self._earlier[key] for key in keys if key in self._earlier}
        if rows := [row for row, key in enumerate(keys) if key not in self._known]:
            needed = None if required is None else required[rows]
            found = mara_arcs(graph, ends[rows], usable[rows], needed, by_capacity)
            for row, bits in zip(rows, np.packbits(found, axis=1), strict=True):
                self._known[keys[row]] = bits.tobytes()
            self.computed += len(rows)
        packed = np.frombuffer(b"".join([self._known[key] for key in keys]), np.uint8)
        flags = np.unpackbits(packed.reshape(len(keys), -1), axis=1, count=len(graph.links))
        return flags.view(bool)
