"""A dense table with two bytes per pair for fractional costs, such as degree costs.

Costs are scaled up and rounded down, and the table is exact for those rounded costs. Heuristics use
it directly. For up to four groups it prunes the graph before an exact solve. Any other caller that
needs exact distances gets them by search.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from kg_retriever.distances.dense import longest_bound
from kg_retriever.distances.protocol import Distances
from kg_retriever.distances.search import SearchDistances
from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen

LEAST_VERTICES, LEAST_ARCS = 2_048, 50_000  # below these, an exact table is cheap enough
_LONGEST = 65_000
_LEAST_STEPS = 128  # the cheapest edge's scaled cost, which keeps rounding under 1%


class CoarseDistances:
    name = "dense"
    is_exact_table = False

    def __init__(
        self, adjacency: Adjacency, scale: float, table_for: Callable[[Adjacency], Distances]
    ) -> None:
        self.scale, self._search = scale, SearchDistances(adjacency)
        self.adjacency = adjacency._replace(costs=frozen(np.floor(adjacency.costs * scale)))
        self.table = table_for(self.adjacency)
        # A true distance is at most this factor times the stored one, once scaled.
        self.error = 1 + 1 / int(survey(adjacency).least * scale)

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        return self._search.rows(groups)

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.table.arrays(), "scale": np.array([self.scale])}


def scale_for(adjacency: Adjacency) -> float | None:
    """The factor that scales the costs, or None if the graph should get an exact table."""
    is_large = adjacency.n_vertices >= LEAST_VERTICES and len(adjacency.neighbours) > LEAST_ARCS
    if not is_large or (costs := survey(adjacency)).whole:
        return None
    scale = _LONGEST / max(longest_bound(adjacency), costs.most)
    return scale if _LEAST_STEPS <= costs.least * scale < np.inf else None
