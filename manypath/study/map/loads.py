"""What the page knows about traffic: each link's load under each matrix, and the splits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from manypath.study.balance.loads import Prediction, Rates, predict
from manypath.study.map.tables import Scene
from manypath.study.network import located
from pathcalc.balance.splits import Splits
from pathcalc.topology import RouterId


@dataclass(frozen=True)
class Matrix:
    name: str
    total: float  # bits per second
    before: Prediction
    after: Prediction | None


@dataclass(frozen=True)
class Loads:
    matrices: Sequence[Matrix]
    splits: Splits

    @classmethod
    def of(
        cls, scene: Scene, demands: Sequence[tuple[str, Rates]], splits: Splits | None
    ) -> "Loads":
        """Each matrix comes with its name. Without splits there is no view after them."""
        matrices = []
        for name, rates in demands:
            with located(name):
                given = scene.network, scene.topology, rates
                after = None if splits is None else predict(*given, splits)
                matrices.append(Matrix(name, sum(rates.values()), predict(*given), after))
        return cls(matrices, splits or {})

    @property
    def stale(self) -> Sequence[tuple[RouterId, ...]]:
        after = self.matrices[0].after
        return after.stale if after else ()

    def data(self, scene: Scene) -> dict[str, Any]:
        """`links` has the two directions of each cable in turn, and the rates follow its order."""
        nodes, ids, stale = scene.explicit.graph.nodes, scene.network.ids, set(self.stale)
        return {
            "links": [
                [nodes[ids[link.source]], nodes[ids[link.target]], link.capacity]
                for link in self.matrices[0].before.links
            ],
            "matrices": [
                {
                    "name": matrix.name,
                    "total": matrix.total,
                    "before": _rates(matrix.before),
                    "after": matrix.after and _rates(matrix.after),
                }
                for matrix in self.matrices
            ],
            "shares": [
                [[nodes[router] for router in path], share, path not in stale]
                for shares in self.splits.values()
                for path, share in shares.items()
                if share
            ],
        }


def _rates(prediction: Prediction) -> list[float]:
    return [float(f"{link.rate:.7g}") for link in prediction.links]
