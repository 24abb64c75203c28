"""The few hundred vertices that a good tree is likely to use."""

from collections.abc import Iterable
from math import ceil
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.heap import Whole, drop_top, sift_up
from kg_retriever.jit import kernel
from kg_retriever.solvers.paths import Edge, step_down
from kg_retriever.solvers.subgraph import Subgraph
from kg_retriever.solvers.view import View


class Seeds(NamedTuple):
    """How many centres and forks lay paths, and to what share of the groups each."""

    centres: int
    forks: int
    centre_share: float
    fork_share: float


def best_vertices(scores: np.ndarray, count: int) -> np.ndarray:
    """The `count` vertices of least finite score, best first."""
    count = min(count, len(scores))
    keys, items = np.empty(count + 1), np.empty(count + 1, np.int64)
    size = _keep_least(scores, keys, items)
    return items[:size][np.lexsort((items[:size], -keys[:size]))]


def promising_region(view: View, plan: Seeds, known: Iterable[Edge]) -> Subgraph:
    """The `known` edges, and shortest paths from the best centres and forks to their near groups.

    A group is near a vertex, and a good fork near several, compared with the best centres' mean.
    """
    g, centres = len(view.groups), best_vertices(view.totals, plan.centres)
    usual = view.rows.take(centres[:16], axis=1).sum(axis=1, dtype=np.float64) / len(centres[:16])
    scores = view.totals * 1e-3  # breaks ties, and rules out other components
    _add_savings(view.rows, usual, scores)
    seeds = np.concatenate((centres, best_vertices(scores, plan.forks)))
    ranks = (view.rows.take(seeds, axis=1).T - usual).argsort(kind="stable").argsort()
    wanted = ranks < max(3, ceil(g * plan.fork_share))
    wanted[: len(centres)] = ranks[: len(centres)] < max(4, ceil(g * plan.centre_share))
    marks = np.zeros(view.adjacency.n_vertices, np.int32)
    _mark_paths(*view.adjacency[:3], view.rows, seeds, wanted, marks)
    marks[[view.centre, *(end for edge in known for end in edge)]] = 1
    return Subgraph.induced(view.adjacency, view.groups, (marks > 0).nonzero()[0])


def band(view: View, known: Iterable[Edge], most_arcs: float) -> Subgraph:
    """The `known` edges and the vertices nearest to them, for trees whose paths are long.

    On a grid or a road map the best centres all lie together, and their paths say little.
    """
    adjacency, ends = view.adjacency, np.unique(list(known))
    row = np.empty(adjacency.n_vertices)
    fill_costs(adjacency, ends, row)
    nearest = best_vertices(row, ceil(most_arcs))
    arcs = np.cumsum(adjacency.offsets[nearest + 1] - adjacency.offsets[nearest])
    return Subgraph.induced(adjacency, view.groups, np.union1d(ends, nearest[arcs <= most_arcs]))


@kernel
def _keep_least(scores: np.ndarray, keys: np.ndarray, items: np.ndarray) -> Whole:
    size, worst = np.int64(0), np.inf
    for vertex in range(len(scores)):
        if scores[vertex] < worst:
            sift_up(keys, items, size, -scores[vertex], vertex)
            if size + 1 < len(keys):
                size += 1
            else:
                drop_top(keys, items, size)
                worst = -keys[0]
    return size


@kernel
def _add_savings(rows: np.ndarray, usual: np.ndarray, scores: np.ndarray) -> None:
    for group in range(len(rows)):
        row, level = rows[group], usual[group]
        for vertex in range(len(row)):
            scores[vertex] += row[vertex] - level if row[vertex] < level else 0.0


@kernel
def _mark_paths(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    rows: np.ndarray,
    seeds: np.ndarray,
    wanted: np.ndarray,
    marks: np.ndarray,
) -> None:
    for group in range(len(rows)):
        row = rows[group]
        for place in range(len(seeds)):
            vertex = seeds[place] if wanted[place, group] else -1
            while vertex >= 0 and marks[vertex] != group + 1:
                marks[vertex] = group + 1
                vertex = step_down(offsets, neighbours, costs, row, vertex)
