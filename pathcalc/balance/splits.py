"""What balancing comes to. Plain data: importing this does not load numpy."""

from collections.abc import Mapping
from typing import TypeAlias

from pathcalc.topology import RouterId

Shares: TypeAlias = Mapping[tuple[RouterId, ...], float]
"""For each path, named by its routers, a share of the unlabelled traffic that reaches its first.

What the shares leave takes the usual route, and so does the share of a path that is not on offer.
"""

Splits: TypeAlias = Mapping[tuple[RouterId, RouterId], Shares]
"""By the router that splits, and the router that the traffic is for."""
