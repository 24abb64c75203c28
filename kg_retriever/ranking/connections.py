"""The other good connections between the anchors, beside the one that the tree took."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence import walks
from kg_retriever.evidence.skeleton import Edge, Skeleton
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.ranking.appeal import Appeal
from kg_retriever.ranking.candidates import TIE, Candidates, pooled
from kg_retriever.ranking.weighing import TEMPERATURE

_LONGEST = 6  # edges in a connection that is worth rivalling
_HALF_WALKS = 8_000
_ROUTES = 120
_NAMESAKE_PAIRS = 8
_PAIRED_ANCHORS = 5
# On the scale of a path's score, where a hint that fits its step gains 1.
_EDGE = 0.15
_HUB = 0.14  # for each factor of e in the degree of a vertex on the way
_ANCHOR = 0.5  # for each anchor past two that a connection joins
_DEARER = 1.5  # for costing twice the tree's route, where costs are the user's own
_LEAST_CHANCE = 0.02


class Shape(NamedTuple):
    """Connections of one form: a row of vertices each, and which columns are joined by edges."""

    vertices: np.ndarray
    edges: list[Edge]
    inner: slice  # the columns that differ from row to row
    bonus: float = 0.0
    rival_cost: float = 0.0  # of the part of the tree that these would replace


@dataclass(frozen=True)
class ConnectionFinder:
    index: KGIndex
    relation_merits: np.ndarray  # how much the question asks for each; -inf bars a relation
    appeal: Appeal

    def links(self, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """Two rows: the most wanted triple between each pair of vertices, and its relation."""
        out = np.empty((2, len(firsts)), np.int32)
        firsts, seconds = np.array(firsts, np.int32), np.array(seconds, np.int32)
        walks.best_links(*self.index.graph.incidence, firsts, seconds, self.relation_merits, out)
        return out

    def find(self, skeleton: Skeleton, doubtful: Sequence[int], quota: int) -> Candidates:
        anchors = skeleton.anchors
        shapes = [*self._rivals(skeleton.edges, anchors), *self._meetings(anchors, doubtful)]
        shapes += self._of_namesakes(skeleton)
        scored = [self._scored(shape, quota) for shape in shapes if len(shape.vertices)]
        pool = pooled(scored)
        if not len(pool.values):
            return pool
        chances = np.exp((pool.values - pool.values.max()) / TEMPERATURE)
        pool = pool._replace(values=chances).take(np.flatnonzero(chances >= _LEAST_CHANCE))
        crowding = np.bincount(pool.patterns)[pool.patterns]
        return pool._replace(values=pool.values / np.sqrt(crowding))

    def _rivals(self, edges: Sequence[Edge], anchors: Sequence[int]) -> Iterator[Shape]:
        """Replacements for each branch point of the tree, and for each path between such points."""
        around = defaultdict(list)
        for first, second in edges:
            around[first].append(second)
            around[second].append(first)
        joints = {v for v, others in around.items() if v in anchors or len(others) != 2}
        for joint in sorted(joints):
            if joint not in anchors and set(around[joint]) != set(anchors):
                yield self._star(around[joint], self._cost([(joint, v) for v in around[joint]]))
            for onward in around[joint]:
                route = [joint, onward]
                while route[-1] not in joints:
                    route.append(next(v for v in around[route[-1]] if v != route[-2]))
                if joint < route[-1] and len(route) - 1 <= _LONGEST:
                    cost = self._cost(list(pairwise(route)))
                    paired = len(anchors) <= _PAIRED_ANCHORS and {joint, route[-1]} <= set(anchors)
                    for length in range(max(3 if paired else 2, len(route) - 2), len(route)):
                        yield self._routes(joint, route[-1], length)._replace(rival_cost=cost)

    def _of_namesakes(self, skeleton: Skeleton) -> Iterator[Shape]:
        """Between two groups, other members may be joined as shortly as those the tree took."""
        if len(skeleton.fronts) == 2 and 0 < len(skeleton.edges) <= _LONGEST:
            pairs = product(*(front[:_NAMESAKE_PAIRS] for front in skeleton.fronts))
            others = [
                pair for pair in pairs if len({*pair} - {*skeleton.chosen}) and len({*pair}) > 1
            ]
            longest, cost = len(skeleton.edges), self._cost(skeleton.edges)
            for first, last in others[:_NAMESAKE_PAIRS]:
                for length in range(max(1, longest - 1), longest + 1):
                    yield self._routes(first, last, length)._replace(rival_cost=cost)

    def _meetings(self, anchors: Sequence[int], doubtful: Sequence[int]) -> Iterator[Shape]:
        """What the anchors have in common, which is often the answer though the tree is shorter."""
        if len(anchors) > 2:
            yield self._star(anchors)._replace(bonus=_ANCHOR * (len(anchors) - 2))
        if len(anchors) <= _PAIRED_ANCHORS:
            for first, second in combinations(anchors, 2):
                yield self._routes(first, second, 1)
                yield self._star([first, second])
            for other in doubtful:
                yield self._star([*anchors, other])._replace(
                    bonus=0.5 * _ANCHOR * (len(anchors) - 1)
                )

    def _star(self, tips: Sequence[int], rival_cost: float = 0.0) -> Shape:
        """Every vertex that is next to all the tips."""
        shared, *others = sorted(map(self._neighbours, tips), key=len)
        shared = shared[:_HALF_WALKS]
        for row in others:
            shared = shared[row.take(row.searchsorted(shared), mode="clip") == shared]
        vertices = np.empty((len(shared), len(tips) + 1), np.int32)
        vertices[:, 0], vertices[:, 1:] = shared, tips
        edges = [(0, tip) for tip in range(1, len(tips) + 1)]
        return Shape(vertices, edges, slice(0, 1), rival_cost=rival_cost)

    def _routes(self, first: int, last: int, length: int) -> Shape:
        """Paths of just this length, by walking half way from each end."""
        edges = [(place, place + 1) for place in range(length)]
        if length == 1:
            return Shape(np.array([[first, last]], np.int32), edges, slice(1, 1))
        if length == 2:
            return self._star([first, last])
        if len(self._neighbours(first)) < len(self._neighbours(last)):
            first, last = last, first
        near, far = self._walks(first, length // 2), self._walks(last, length - length // 2)
        near = near[np.argsort(near[:, -1], kind="stable")]
        low, high = (near[:, -1].searchsorted(far[:, -1], side) for side in ("left", "right"))
        far_rows, near_rows = _spread(low, high, _HALF_WALKS)
        vertices = np.hstack((near[near_rows], far[far_rows, -2::-1]))
        is_simple = (np.diff(np.sort(vertices, axis=1), axis=1) != 0).all(axis=1)
        return Shape(vertices[is_simple], edges, slice(1, length))

    def _walks(self, start: int, length: int) -> np.ndarray:
        """Walks from `start`, those through quiet vertices first, as far as the limit allows."""
        offsets, neighbours = self.index.adjacency[:2]
        ends = self._neighbours(start)[:_HALF_WALKS]
        rows = np.column_stack((np.full(len(ends), start, np.int32), ends))
        for _ in range(length - 1):
            low, high = offsets[rows[:, -1]], offsets[rows[:, -1] + 1]
            order = np.argsort(high - low, kind="stable")
            parents, slots = _spread(low[order], high[order], _HALF_WALKS)
            rows = np.column_stack((rows[order[parents]], neighbours[slots]))
        return rows

    def _neighbours(self, vertex: int) -> np.ndarray:
        adjacency, incidence = self.index.adjacency, self.index.graph.incidence
        if vertex < adjacency.n_vertices:
            return adjacency.neighbours[adjacency.offsets[vertex] : adjacency.offsets[vertex + 1]]
        row = incidence.ends[incidence.offsets[vertex] : incidence.offsets[vertex + 1]]
        return np.unique(row[: 8 * _HALF_WALKS])

    def _cost(self, edges: Sequence[Edge]) -> float:
        """What the edges cost, or 0 where costs are not the user's own."""
        adjacency = self.index.adjacency
        if self.index.weights != "given":
            return 0.0
        slots = (
            adjacency.offsets[first] + self._neighbours(first).searchsorted(second)
            for first, second in edges
            if max(first, second) < adjacency.n_vertices
        )
        return float(sum(adjacency.costs[slot] for slot in slots))

    def _scored(self, shape: Shape, quota: int) -> Candidates:
        """The connections as candidates, whose values are still scores."""
        vertices, edges = shape.vertices, np.array(shape.edges)
        hubs = np.log(self.appeal.degrees(vertices[:, shape.inner])).sum(axis=1)
        quietest = np.argsort(hubs, kind="stable")[: max(_ROUTES, quota)]
        vertices, hubs = vertices[quietest], hubs[quietest]
        links = self.links(vertices[:, edges[:, 0]].ravel(), vertices[:, edges[:, 1]].ravel())
        triples, relations = links.reshape(2, len(vertices), len(edges))
        asked = self.relation_merits[relations] + np.reshape(
            self.appeal.of_triples(links[0].clip(0)) + np.zeros(triples.size), triples.shape
        )
        scores = shape.bonus + asked.mean(axis=1) - _HUB * hubs - _EDGE * len(edges)
        middles = vertices[:, (shape.inner.start + shape.inner.stop) // 2]
        scores += self.appeal.of_kind(middles) * (len(edges) > 1)
        if shape.rival_cost:
            costs = np.array([self._cost(row[edges].tolist()) for row in vertices])
            scores -= _DEARER * (costs / shape.rival_cost - 1)
        patterns = np.unique(relations @ 1_000_003 ** np.arange(len(edges)), return_inverse=True)[1]
        return Candidates(
            triples,
            scores,
            middles,
            patterns.astype(np.int32),
            np.full(len(scores), quota, np.int32),
            np.full(len(scores), TIE, np.int8),
        ).take(np.flatnonzero((triples >= 0).all(axis=1)))


def _spread(low: np.ndarray, high: np.ndarray, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """The first `limit` numbers of all the ranges `low[i]:high[i]`, each with its i."""
    stops = np.minimum((high - low).cumsum(), limit)
    sizes = np.diff(stops, prepend=0)
    owners = np.repeat(np.arange(len(low)), sizes)
    return owners, np.arange(len(owners)) + (low - stops + sizes)[owners]
