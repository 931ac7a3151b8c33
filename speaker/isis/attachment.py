"""Whether the leaf of a host in both levels may take part in level 2.

With any adjacency in level 2, FRR sets the attached bit, and so draws its area's default route.
The leaf must not be the only one, or a host that has lost the backbone would keep that traffic.
"""

import math
from collections.abc import Iterable, Mapping

from lsa.isis.ids import SystemId
from speaker.isis.flooding import Flooder
from speaker.isis.overheard import Heard, levels_with
from speaker.isis.packets import Hello

_LISTENING = 3.2  # seconds after our start; FRR's hellos come every 3 by default


class Attachment:
    def __init__(self, system: SystemId, now: float) -> None:
        self._system = system
        self.deadline = now + _LISTENING
        self._certain = -math.inf  # since when a neighbour is there that can only be in level 2
        self._possible = False  # there is one that would be, if the host's side allows it
        self._left = -math.inf

    def hear(self, host: Hello, neighbors: Iterable[Heard]) -> None:
        self._certain, self._possible = -math.inf, False
        for heard in neighbors:
            levels = levels_with(host, heard.hello)
            self._possible |= 2 in levels
            if levels == {2} and (heard.hello.lan is not None or heard.hello.three_way):
                self._certain = max(self._certain, heard.since)

    def choose(
        self,
        offered: frozenset[int],
        present: frozenset[int],
        flooders: Mapping[int, Flooder],
        now: float,
    ) -> frozenset[int]:
        """The levels to take part in. None yet, while it is too early to tell."""
        if now >= self.deadline:
            self.deadline = math.inf
        if len(offered) == 1:
            return offered
        if not self._possible and self.deadline < math.inf and not present:
            return frozenset()
        if present == offered:
            joins = self._possible and not self._is_alone(flooders[2])
            if not joins:
                self._left = now
        else:
            joins = self._certain > self._left or (
                self._possible and self._is_attached(flooders[1])
            )
        return offered if joins else offered - {2}

    def _is_alone(self, flooder: Flooder) -> bool:
        return {x.node for x in flooder.host_says.neighbors} == {self._system << 8}

    def _is_attached(self, flooder: Flooder) -> bool:
        """Not by an LSP that may date from when the leaf itself made it so."""
        lsp = flooder.host_lsp
        return bool(lsp and lsp.attached and flooder.host_lsp_changed > self._left)
