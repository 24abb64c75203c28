"""A dense table of two bytes a pair for costs that are no whole numbers, such as degree costs.

It holds the exact distances for costs that are scaled up and rounded down. Solvers that prove
nothing anyway work on those. For a few groups they rule out most of the graph, and whatever else
must be exact searches instead.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from kg_retriever.distances.dense import DenseDistances, longest_bound
from kg_retriever.distances.protocol import Distances
from kg_retriever.distances.search import SearchDistances
from kg_retriever.distances.survey import survey
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import Arrays, frozen

LEAST_VERTICES, LEAST_ARCS = 2_048, 50_000  # a smaller table is cheap, and lets trees be proven
_LONGEST = 65_000
_LEAST_STEPS = 128  # in the cheapest edge, so that none is off by 1%


class CoarseDistances:
    name = "dense"
    is_exact_table = False

    def __init__(
        self, adjacency: Adjacency, scale: float, table_for: Callable[[Adjacency], Distances]
    ) -> None:
        self.scale, self._search = scale, SearchDistances(adjacency)
        self.adjacency = adjacency._replace(costs=frozen(np.floor(adjacency.costs * scale)))
        self.table = table_for(self.adjacency)
        # The most that a true distance can be, as a multiple of the one that is held.
        self.error = 1 + 1 / int(survey(adjacency).least * scale)

    def rows(self, groups: Sequence[np.ndarray]) -> np.ndarray:
        return self._search.rows(groups)

    def arrays(self) -> dict[str, np.ndarray]:
        return {**self.table.arrays(), "scale": np.array([self.scale])}


def scale_for(adjacency: Adjacency) -> float | None:
    """The factor on the costs, if a coarse table is much smaller and nearly as good."""
    is_large = adjacency.n_vertices >= LEAST_VERTICES and len(adjacency.neighbours) > LEAST_ARCS
    if not is_large or (costs := survey(adjacency)).whole:
        return None
    scale = _LONGEST / max(longest_bound(adjacency), costs.most)
    return scale if _LEAST_STEPS <= costs.least * scale < np.inf else None


def narrowest(adjacency: Adjacency, table_for: Callable[[Adjacency], Distances]) -> Distances:
    scale = scale_for(adjacency)
    return table_for(adjacency) if scale is None else CoarseDistances(adjacency, scale, table_for)


def opened(adjacency: Adjacency, arrays: Arrays) -> CoarseDistances:
    return CoarseDistances(
        adjacency, arrays["scale"].item(), lambda own: DenseDistances.from_arrays(own, arrays)
    )
