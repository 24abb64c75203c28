"""One query's view of an index: its checked input, distances from any back end, and results."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain, pairwise

import numpy as np

from kg_retriever.distances.balls import ball
from kg_retriever.distances.breadth_first import LANES
from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.hub_labels import HubLabels
from kg_retriever.distances.protocol import as_floats
from kg_retriever.distances.survey import survey
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.graph.arrays import frozen
from kg_retriever.index.groups import groups_of_vertices
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.keyword_search.result import Result, shown
from kg_retriever.solvers.paths import ROUNDING, Edge, alone, path_to_group

MOST_WORK = 2_000_000_000  # arcs read, which takes some seconds
MOST_CELLS = 30_000_000  # of a matrix of distances
MOST_RESULTS = 1_000
_SEARCH_WORK = 3_000  # the fixed cost of starting a search, in arcs


class SearchTooLarge(KGRetrieverError):
    def __init__(self) -> None:
        super().__init__(
            "This query is past the limit of work. Give smaller groups, fewer of them or a smaller "
            'radius, or build the index with distances="hub-labels".'
        )


class KeywordGraph:
    """It counts the work that its methods do, and raises `SearchTooLarge` past the limit."""

    def __init__(self, index: KGIndex) -> None:
        if not isinstance(index, KGIndex):
            raise KGRetrieverError(f"index must be a KGIndex, not {type(index).__name__}.")
        self.index, self.adjacency, self.work = index, index.adjacency, 0
        self._labels = index.distances if isinstance(index.distances, HubLabels) else None
        self._has_table = index.distances.is_exact_table
        self._groups: list[np.ndarray] = []
        self._warnings: list[str] = []
        self._rows: dict[int, np.ndarray] = {}  # cached by source, for `paths`

    def groups(self, given: Sequence[Sequence[str]]) -> list[np.ndarray]:
        numbered, warnings = groups_of_vertices(self.index.graph, given)
        groups = [frozen(np.unique(group), np.int32) for group in numbered]
        self._groups += groups
        self._warnings += warnings
        return groups

    def vertex(self, id: str) -> int:
        if isinstance(id, list | tuple | set) or len(group := self.groups([[id]])[0]) > 1:
            raise KGRetrieverError(f"A start or an end is one entity's id, not {id!r:.100}.")
        return int(group.item(0))

    def spend(self, work: float) -> None:
        self.work += int(work)
        if self.work > MOST_WORK:
            raise SearchTooLarge

    def row(self, group: np.ndarray, radius: float = np.inf) -> np.ndarray:
        """Each vertex's distance to the nearest member; infinite past `radius`."""
        if radius < np.inf:
            return self._ball(group, radius, group[:0], 0)
        self.spend(self._row_work(len(group)))
        return np.asarray(as_floats(self.index.distances.rows([group]))[0])

    def towards(self, source: int, targets: np.ndarray, count: int) -> np.ndarray:
        """The distance to each target. Any past the nearest `count` may be given as infinite."""
        if self._labels or self._has_table or count >= len(targets):
            return np.asarray(self.between(alone(source), targets)[0])
        return np.asarray(self._ball(alone(source), np.inf, targets, count)[targets])

    def between(
        self, sources: np.ndarray, targets: np.ndarray, radius: float = np.inf
    ) -> np.ndarray:
        """A matrix of distances; infinite past `radius`."""
        if len(targets) < len(sources):
            return np.ascontiguousarray(self.between(targets, sources, radius).T)
        if len(sources) * len(targets) > MOST_CELLS:
            raise SearchTooLarge
        found, n = np.empty((len(sources), len(targets))), self.adjacency.n_vertices
        if not (self._labels or self._has_table or self.adjacency.unit) and radius < np.inf:
            for row, source in zip(found, sources[:, None], strict=True):
                row[:] = self._ball(source, radius, targets, len(targets))[targets]
            return found
        work = 100 * len(targets) if self._labels else self._row_work(1, len(sources))
        self.spend(len(sources) * work)
        size = max(1, min(LANES, MOST_CELLS // max(n, 1)))
        for first in range(0, len(sources), size):
            block = slice(first, first + size)
            singles = list(frozen(sources[block, None], np.int32))
            if self._labels:
                found[block] = self._labels.group_labels(singles).columns(targets)
            else:
                found[block] = as_floats(self.index.distances.rows(singles)[:, targets])
        return _within(found, radius)

    def centres(self, groups: list[np.ndarray], radius: float) -> tuple[np.ndarray, np.ndarray]:
        """The vertices that have every group within `radius`, and their summed distances."""
        totals = sum((self.row(group, radius) for group in groups), np.zeros(1))
        centres = np.flatnonzero(np.isfinite(totals))
        return centres, totals[centres]

    def from_members(
        self, groups: list[np.ndarray], targets: np.ndarray, radius: float
    ) -> list[np.ndarray]:
        """For each group, a matrix of distances from its members."""
        members = np.unique(np.concatenate(groups))
        distances = self.between(members, targets, radius)
        return [distances[members.searchsorted(group)] for group in groups]

    def paths(self, source: int, ends: Iterable[int], radius: float = np.inf) -> list[list[int]]:
        """A shortest path from `source` to each end, all of which it reaches within `radius`."""
        ends, start = list(ends), alone(source)
        if self._labels:
            merged = self._labels.group_labels([start])
            return [_without_loops(merged.path(0, end)[::-1]) for end in ends]
        if not ends:
            return []
        row = self._rows.get(source)
        if row is None or np.isinf(row[ends]).any():
            work, self.work = self.work, 0  # tracing a found result is free of the limit
            row = self._ball(start, radius, np.array(ends), len(set(ends)))
            self.work = work
            if (len(self._rows) + 1) * len(row) > MOST_CELLS // 4:
                self._rows.clear()
            self._rows[source] = row
        return [path_to_group(self.adjacency, row, start, end)[::-1] for end in ends]

    def paths_among(self, members: Sequence[int]) -> list[list[int]]:
        """A shortest path between each two."""
        return [path for i, one in enumerate(members) for path in self.paths(one, members[i + 1 :])]

    def result(
        self,
        title: str,
        chosen: Iterable[int],
        paths: Iterable[Sequence[int]],
        score: float,
        caveat: str = "",
        *,
        exact: bool = True,
        walk: tuple[list[int], list[int] | None] | None = None,
    ) -> Result:
        """`caveat` says why it is inexact. `walk` has a route's vertices and perhaps triples."""
        graph, chosen, paths = self.index.graph, list(map(int, chosen)), list(paths)
        vertices, triples = walk or (list(dict.fromkeys([*chain(*paths), *chosen])), None)
        if triples is None:
            edges = dict.fromkeys((min(e), max(e)) for path in paths for e in pairwise(path))
            triples = [triple for edge in edges for triple in self._triples_of(edge)]
        triples, ids = list(dict.fromkeys(triples)), graph.columns.ids
        warnings = [*self._warnings, caveat] if caveat else [*self._warnings]
        facts, is_exact = list(map(graph.columns.triple, triples)), exact and not caveat
        show = partial(shown, graph, title, chosen, triples, self._groups, warnings)
        entities, nodes = ids.take(chosen), ids.take(vertices)
        return Result(entities, facts, float(score), nodes, is_exact, warnings, show)

    def _triples_of(self, edge: Edge) -> list[int]:
        graph, factors = self.index.graph, self.index.relation_factors
        found = graph.incidence.between(*edge)
        return [t for t in found if factors is None or factors[graph.columns.relations[t]] < np.inf]

    def _ball(
        self, group: np.ndarray, radius: float, targets: np.ndarray, count: int
    ) -> np.ndarray:
        """A bounded search. If it grows large, a whole row is used, which is quicker per arc."""
        adjacency, row = self.adjacency, None
        if radius < np.inf and not (self._has_table or adjacency.unit) and survey(adjacency).least:
            row = np.empty(adjacency.n_vertices)
            fill_costs(adjacency, group, row, radius * 1.000001 + 1e-300)
            offsets, reached = adjacency.offsets, np.flatnonzero(row <= radius)
            self.spend((offsets[reached + 1] - offsets[reached]).sum() + len(row) + _SEARCH_WORK)
            return _within(row, radius)
        if not self._has_table:
            most = len(adjacency.neighbours) // 32 + _SEARCH_WORK
            row, work = ball(adjacency, group, radius, targets, count, most)
            self.spend(2 * min(work, most) + adjacency.n_vertices // 4 + _SEARCH_WORK)
        return _within(self.row(group), radius) if row is None else row

    def _row_work(self, n_members: int, n_rows: int = 1) -> float:
        n, arcs = self.adjacency.n_vertices, len(self.adjacency.neighbours)
        if self._has_table:
            return n * n_members / 4
        return _SEARCH_WORK + n + arcs / (min(n_rows + 1, 8) if self.adjacency.unit else 1)


def k_smallest(scores: np.ndarray, k: int) -> list[int]:
    """The indexes of the `k` least finite scores. Ties go by index, whatever the rounding."""
    indexes = np.flatnonzero(np.isfinite(scores))
    rounded = np.round(scores[indexes] / (np.abs(scores[indexes]).max(initial=0) or 1), 12)
    return list(indexes[np.argsort(rounded, kind="stable")[:k]].tolist())


def result_count(k: object) -> int:
    if (wanted := require_count("k", k)) > MOST_RESULTS:
        raise KGRetrieverError(f"k is past the limit of {MOST_RESULTS:,}.")
    return wanted


def _within(distances: np.ndarray, radius: float) -> np.ndarray:
    distances[distances > radius * (1 + ROUNDING)] = np.inf
    return distances


def _without_loops(walk: list[int]) -> list[int]:
    """Remove cycles: with zero-cost edges, a path from labels can lead to a hub and back."""
    lasts, path, i = {vertex: at for at, vertex in enumerate(walk)}, [], 0
    while i < len(walk):
        path.append(walk[i])
        i = lasts[walk[i]] + 1
    return path
