"""The few hundred vertices that a good tree is likely to use."""

from collections.abc import Iterable

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.jit import kernel
from kg_retriever.solvers.paths import Edge, step_down
from kg_retriever.solvers.subgraph import Subgraph
from kg_retriever.solvers.view import View


def best_vertices(scores: np.ndarray, count: int) -> np.ndarray:
    """The `count` vertices of least finite score, best first."""
    count = min(count, len(scores))
    keys, items = np.empty(count + 1), np.empty(count + 1, np.int64)
    size = _keep_least(scores, keys, items)
    return items[:size][np.lexsort((items[:size], -keys[:size]))]


def promising_region(view: View, n_centres: int, n_forks: int, known: Iterable[Edge]) -> Subgraph:
    """Shortest paths to every group from the best centres and forks, and the `known` edges.

    A good fork lies nearer to several groups than the best centres do on average.
    """
    centres = best_vertices(view.totals, n_centres)
    usual = view.rows[:, centres[:16]].mean(axis=1)
    scores = view.totals * 1e-3  # breaks ties, and rules out other components
    _add_savings(view.rows, usual, scores)
    seeds = np.concatenate((centres, best_vertices(scores, n_forks)))
    marks = np.zeros(view.adjacency.n_vertices, np.int32)
    _mark_paths(*view.adjacency[:3], view.rows, seeds, marks)
    marks[[view.centre, *(end for edge in known for end in edge)]] = 1
    return Subgraph.induced(view.adjacency, view.groups, np.flatnonzero(marks > 0))


@kernel
def _keep_least(scores: np.ndarray, keys: np.ndarray, items: np.ndarray) -> int:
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
    marks: np.ndarray,
) -> None:
    for group in range(len(rows)):
        row = rows[group]
        for place in range(len(seeds)):
            vertex = seeds[place]
            while vertex >= 0 and marks[vertex] != group + 1:
                marks[vertex] = group + 1
                vertex = step_down(offsets, neighbours, costs, row, vertex)
