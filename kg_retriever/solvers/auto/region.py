"""The few hundred vertices that a good tree is likely to use."""

from collections.abc import Iterable
from itertools import chain
from math import ceil
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.protocol import flatten
from kg_retriever.solvers.common.paths import Edge, step_down
from kg_retriever.solvers.common.subgraph import Subgraph
from kg_retriever.solvers.common.view import GraphView
from kg_retriever.support.jit import Int, kernel


class Seeds(NamedTuple):
    """How many centres and forks (likely branch vertices) seed a region, and the share of the
    groups that each is joined to."""

    centres: int
    forks: int
    centre_share: float
    fork_share: float


def best_vertices(scores: np.ndarray, count: int) -> np.ndarray:
    """The `count` vertices of least finite score, best first."""
    count = min(count, len(scores))
    keys, items = np.empty(count + 1), np.empty(count + 1, np.int64)
    return items[: _keep_least(scores, keys, items)]


def promising_region(view: GraphView, plan: Seeds, known: Iterable[Edge]) -> Subgraph:
    """The `known` edges, and shortest paths from the best centres and forks to their near groups.

    A group counts as near a vertex if it is closer to it than to the best centres on average. A
    good fork is near several groups.
    """
    g, centres = len(view.groups), best_vertices(view.totals, plan.centres)
    means, scores = np.zeros(g), np.empty(len(view.totals))
    _score_forks(view.rows, view.totals, centres[:16], means, scores)
    forks = best_vertices(scores, plan.forks)
    n_near = [max(4, ceil(g * plan.centre_share))] * len(centres)
    n_near += [max(3, ceil(g * plan.fork_share))] * len(forks)
    seeds = (np.concatenate((centres, forks)), np.fromiter(n_near, np.int64))
    marks, last_steps = np.zeros(len(scores), np.int32), np.zeros(len(scores), np.int32)
    _mark_paths(
        *view.adjacency[:3], *flatten(view.groups), view.rows, means, *seeds, last_steps, marks
    )
    marks[np.fromiter(chain([view.centre], *known), np.int64)] = 1
    return Subgraph.induced(view.adjacency, view.groups, (marks > 0).nonzero()[0])


def band(view: GraphView, known: Iterable[Edge], most_arcs: float) -> Subgraph:
    """The `known` edges and the vertices nearest to them, for trees whose paths are long.

    On a grid or a road map the best centres are adjacent, so their paths cover too little.
    """
    adjacency, ends = view.adjacency, np.unique(list(known))
    row = np.empty(adjacency.n_vertices)
    fill_costs(adjacency, ends, row)
    nearest = best_vertices(row, ceil(most_arcs))
    arcs = np.cumsum(adjacency.offsets[nearest + 1] - adjacency.offsets[nearest])
    return Subgraph.induced(adjacency, view.groups, np.union1d(ends, nearest[arcs <= most_arcs]))


@kernel
def _keep_least(scores: np.ndarray, keys: np.ndarray, items: np.ndarray) -> Int:
    size, worst = np.int64(0), np.inf
    for vertex in range(len(scores)):
        if scores[vertex] < worst:
            sift_up(keys, items, size, -scores[vertex], vertex)
            if size + 1 < len(keys):
                size += 1
            else:
                drop_top(keys, items, size)
                worst = -keys[0]
    for left in range(size - 1, 0, -1):  # heapsort
        last = items[0]
        drop_top(keys, items, left)
        items[left] = last
    return size


@kernel
def _score_forks(
    rows: np.ndarray, totals: np.ndarray, centres: np.ndarray, means: np.ndarray, scores: np.ndarray
) -> None:
    for vertex in range(len(scores)):
        scores[vertex] = totals[vertex] * 1e-3  # breaks ties, and rules out other components
    for group in range(len(rows)):
        for centre in centres:
            means[group] += rows[group, centre]
        means[group] /= len(centres)
        row, level = rows[group], means[group]
        for vertex in range(len(row)):
            scores[vertex] += row[vertex] - level if row[vertex] < level else 0.0


@kernel
def _mark_paths(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    rows: np.ndarray,
    means: np.ndarray,
    seeds: np.ndarray,
    n_near: np.ndarray,
    last_steps: np.ndarray,
    marks: np.ndarray,
) -> None:
    """Mark the shortest paths from each seed to its `n_near` nearest groups.

    For a member's neighbour, `last_steps` holds that member's index plus one. This avoids scanning
    a hub's arcs for the last step.
    """
    for group in range(len(rows)):
        row = rows[group]
        for i in range(bounds[group + 1] - 1, bounds[group] - 1, -1):
            member = members[i]
            for slot in range(np.uint64(offsets[member]), np.uint64(offsets[member + 1])):
                if costs[slot] <= row[np.uint32(neighbours[slot])]:
                    last_steps[np.uint32(neighbours[slot])] = i + 1
        for i in range(len(seeds)):
            vertex, rank = seeds[i], 0
            for other in range(len(rows)):
                ours, theirs = row[vertex] - means[group], rows[other, vertex] - means[other]
                rank += (theirs < ours) | ((theirs == ours) & (other < group))
            while rank < n_near[i] and vertex >= 0 and marks[vertex] != group + 1:
                marks[vertex] = group + 1
                if last_steps[vertex] > bounds[group]:
                    vertex = members[last_steps[vertex] - 1]
                else:
                    vertex = step_down(offsets, neighbours, costs, row, vertex)
