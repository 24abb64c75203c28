"""The few hundred vertices that a good tree is likely to use."""

from collections.abc import Iterable
from itertools import chain
from math import ceil

import numpy as np

from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.protocol import flatten
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.paths import Edge, step_down
from kg_retriever.solvers.subgraph import Subgraph, induced
from kg_retriever.solvers.view import GraphView
from kg_retriever.support.jit import kernel, local_kernel

EXACT_GROUPS = 12  # with more, the dynamic program is too slow even on a small region
# How many centres and forks (likely branch vertices) seed a region, and the share of the groups
# that each is joined to. Unit costs tie often, so a smaller region will do.
_SEEDS, _UNIT_SEEDS = (32, 96, 1.0, 1.0), (16, 32, 0.6, 0.4)


def promising_region(view: GraphView, effort: float, known: Iterable[Edge]) -> Subgraph:
    """The `known` edges, and shortest paths from the best centres and forks to near groups."""
    g = len(view.groups)
    n_centres, n_forks, centre_share, fork_share = _UNIT_SEEDS if view.adjacency.unit else _SEEDS
    if g > EXACT_GROUPS:  # use more forks, each with paths to fewer groups
        n_forks, fork_share = n_forks * min(g, 40) // 10, 0.3
    centres = best_vertices(view.totals, ceil(n_centres * effort))
    means, forks = best_forks(view.rows, view.totals, ceil(n_forks * effort), 2**-10, centres[:0])
    n_near = max(4, ceil(g * centre_share)), max(3, ceil(g * fork_share))
    marks = _mark_paths(
        view.adjacency, flatten(view.groups), view.rows, means, (centres, forks), n_near
    )
    marks[[view.centre, *chain(*known)]] = 1
    return induced(view.adjacency, view.groups, (marks > 0).nonzero()[0])


def band(view: GraphView, known: Iterable[Edge], most_arcs: float) -> Subgraph:
    """The `known` edges and the vertices nearest to them, for trees whose paths are long.

    On a grid or a road map the best centres are adjacent, so their paths cover too little.
    """
    adjacency, ends = view.adjacency, np.unique(list(known))
    row = np.empty(adjacency.n_vertices)
    fill_costs(adjacency, ends, row)
    nearest = best_vertices(row, ceil(most_arcs))
    arcs = np.cumsum(adjacency.offsets[nearest + 1] - adjacency.offsets[nearest])
    return induced(adjacency, view.groups, np.union1d(ends, nearest[arcs <= most_arcs]))


@kernel
def best_vertices(scores: np.ndarray, count: int) -> np.ndarray:
    """The `count` vertices of least finite score, best first."""
    keys, items = np.empty(count + 1), np.empty(count + 1, np.int64)  # a heap with the worst on top
    size, worst = np.int64(0), np.inf
    for vertex in range(len(scores)):
        if scores[vertex] < worst:
            sift_up(keys, items, size, -np.float64(scores[vertex]), vertex)
            if size < count:
                size += 1
            else:
                drop_top(keys, items, size)
                worst = -keys[0]
    for left in range(size - 1, 0, -1):  # heapsort
        last = items[0]
        drop_top(keys, items, left)
        items[left] = last
    return items[:size]


@kernel
def best_forks(
    rows: np.ndarray, totals: np.ndarray, count: int, total_weight: float, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's mean distance to the best centres, and the vertices that are most below that.

    Such a vertex is near several groups. Its total counts a little too, to favour the middle. The
    `kept` vertices come first, whatever their distances.
    """
    means, scores = np.zeros(len(rows), totals.dtype), np.empty_like(totals)
    centres, weight = best_vertices(totals, 16), np.float32(total_weight)
    for vertex in range(len(scores)):
        scores[vertex] = totals[vertex] * weight
    for group in range(len(rows)):
        for centre in centres:
            means[group] += rows[group, centre]
        means[group] /= len(centres)
        row, mean = rows[group], means[group]
        for vertex in range(len(row)):
            scores[vertex] += row[vertex] if row[vertex] < mean else mean
    for i in range(len(kept) - 1, -1, -1):
        scores[kept[i]] = i - len(kept)
    return means, best_vertices(scores, count)


@local_kernel
def _mark_paths(
    adjacency: Adjacency,
    groups: tuple[np.ndarray, np.ndarray],
    rows: np.ndarray,
    means: np.ndarray,
    seeds: tuple[np.ndarray, np.ndarray],
    n_near: tuple[int, int],
) -> np.ndarray:
    """Nonzero on the shortest paths from the centres and forks to their `n_near` nearest groups."""
    (offsets, neighbours, costs, unit), (bounds, members) = adjacency, groups
    marks = np.zeros(rows.shape[1], np.int32)
    # For a member's neighbour, that member's index plus one. It saves scanning a hub's arcs.
    last_steps = np.zeros(rows.shape[1], np.int32)
    for group, row in enumerate(rows):
        for i in range(bounds[group + 1] - 1, bounds[group] - 1, -1):
            for slot in range(np.uint64(offsets[members[i]]), np.uint64(offsets[members[i] + 1])):
                if (1.0 if unit else costs[slot]) <= row[np.uint32(neighbours[slot])]:
                    last_steps[np.uint32(neighbours[slot])] = i + 1
        for kind in range(2):
            for seed in seeds[kind]:
                rank, vertex = 0, seed
                for other in range(len(rows)):
                    ours, theirs = row[seed] - means[group], rows[other, seed] - means[other]
                    rank += (theirs < ours) | ((theirs == ours) & (other < group))
                while rank < n_near[kind] and vertex >= 0 and marks[vertex] != group + 1:
                    marks[vertex] = group + 1
                    if last_steps[vertex] > bounds[group]:
                        vertex = members[last_steps[vertex] - 1]
                    else:
                        vertex = step_down(adjacency, row, vertex)
    return marks
