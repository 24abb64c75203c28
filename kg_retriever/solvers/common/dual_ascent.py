"""A lower bound by dual ascent, and what it says about each vertex.

Wong's method on the directed cut formulation. Direct a tree away from a root group. Around every
other group grows a moat: nested sets that hold the group and no root, so the tree must enter each.
A set is paid for out of the costs of the arcs that enter it, and the payments add up to a bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.dijkstra import spread
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.protocol import flatten
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.support.jit import kernel


class Ascent(NamedTuple):
    """Any tree costs at least `bound` plus the reduced costs of its arcs."""

    bound: float
    inward: np.ndarray  # for each slot, the reduced cost of the arc from the neighbour to the row
    depths: np.ndarray  # (other groups, vertices): what a moat paid before it held the vertex
    widths: np.ndarray  # what each moat paid in all; no depth is taken to be greater
    bounds: np.ndarray  # the other groups, flattened
    members: np.ndarray


def ascend(
    adjacency: Adjacency,
    root: np.ndarray,
    others: Sequence[np.ndarray],
    enough: float = np.inf,
    most_work: float = np.inf,
) -> Ascent:
    """Grow the moats of `others` until each reaches `root`, or the bound passes `enough`.

    It also stops after reading `most_work` arcs. The bound is infinite if there is no tree.
    """
    shape = (len(others), adjacency.n_vertices)
    is_root = np.zeros(shape[1], np.bool_)
    is_root[root] = True
    inward, depths, widths = adjacency.costs.copy(), np.full(shape, np.inf), np.zeros(shape[0])
    # How much a moat grows in its turn. Smaller turns are slower, and bound a little better.
    growth = 2.0 if len(inward) > 100_000 else 1.25
    groups, moats = flatten(others), (np.empty(shape, np.int32), depths, widths)
    limits = (growth, float(enough), float(most_work))
    _ascend(*adjacency[:2], inward, *groups, is_root, *moats, *limits)
    return Ascent(float(widths.sum()), frozen(inward), depths, widths, *groups)


def from_root(adjacency: Adjacency, ascent: Ascent, root: np.ndarray) -> np.ndarray:
    """The least reduced cost of a path from the root to each vertex."""
    outward = np.empty_like(ascent.inward)
    _reverse(adjacency.neighbours, adjacency.offsets.copy(), ascent.inward, outward)
    row = np.full(adjacency.n_vertices, np.inf)
    row[root] = 0.0
    spread(*adjacency[:2], frozen(outward), row)
    return row


def to_groups(adjacency: Adjacency, ascent: Ascent) -> np.ndarray:
    """The least reduced cost of a path from each vertex to a member of any other group."""
    row = np.full(adjacency.n_vertices, np.inf)
    row[ascent.members] = 0.0
    spread(*adjacency[:2], ascent.inward, row)
    return row


@kernel
def _reverse(
    neighbours: np.ndarray, cursors: np.ndarray, values: np.ndarray, opposite: np.ndarray
) -> None:
    """Rows are sorted, so the arcs into a vertex are met in the order of its own row."""
    for slot in range(len(neighbours)):
        opposite[cursors[neighbours[slot]]] = values[slot]
        cursors[neighbours[slot]] += 1


@kernel
def _ascend(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    inward: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    is_root: np.ndarray,
    held: np.ndarray,
    depths: np.ndarray,
    widths: np.ndarray,
    growth: float,
    enough: float,
    most_work: float,
) -> None:
    n_moats, n = depths.shape
    counts = np.empty(n_moats, np.int64)
    rims = np.empty(n_moats, np.float64)  # the arcs that enter each moat; infinite once it is done
    for moat in range(n_moats):
        counts[moat], rims[moat] = bounds[moat + 1] - bounds[moat], 0.0
        for place in range(counts[moat]):
            vertex = members[bounds[moat] + place]
            held[moat, place], depths[moat, vertex] = vertex, 0.0
            rims[moat] += np.inf if is_root[vertex] else offsets[vertex + 1] - offsets[vertex]
    keys = np.empty(len(neighbours) + 1, np.float64)
    items = np.empty(len(keys), np.int64)
    reach = np.empty(n, np.float64)  # within one round, the reduced distance to the moat
    for vertex in range(n):
        reach[vertex] = np.inf

    bound, work = 0.0, 0
    while bound <= enough and work < most_work:
        moat = 0
        for rival in range(n_moats):  # the narrowest rim uses up the fewest arcs
            if rims[rival] < rims[moat]:
                moat = rival
        if rims[moat] == np.inf:
            break

        # One round is Dijkstra's algorithm from the moat, until it has grown by a set share.
        count, size, scanned, arcs, allowed = counts[moat], np.int64(0), 0, 0, np.inf
        for place in range(count):
            reach[held[moat, place]] = 0.0
        rise, done = 0.0, False
        while True:
            while scanned < count:
                vertex = held[moat, scanned]
                arcs += offsets[vertex + 1] - offsets[vertex]
                for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                    other = np.uint32(neighbours[slot])
                    if rise + inward[slot] < reach[other]:
                        reach[other] = rise + inward[slot]
                        sift_up(keys, items, size, reach[other], np.int64(other))
                        size += 1
                scanned += 1
            if allowed == np.inf:
                allowed = arcs * growth
            if size == 0:  # no path leads from the root
                widths[moat] = np.inf
                return
            key, nearest = keys[0], items[0]
            size -= 1
            drop_top(keys, items, size)
            if key > reach[nearest]:
                continue
            rise = key
            held[moat, count], depths[moat, nearest] = nearest, widths[moat] + rise
            count += 1
            done = is_root[nearest]
            if done or arcs + offsets[nearest + 1] - offsets[nearest] > allowed:
                break

        rim = 0
        for place in range(count):
            vertex = held[moat, place]
            entered = reach[vertex]
            for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                outer = reach[np.uint32(neighbours[slot])]
                rim += outer > rise
                paid = max(min(outer, rise) - entered, 0.0)
                inward[slot] = max(inward[slot] - paid, 0.0)
        for place in range(count):
            reach[held[moat, place]] = np.inf
        for place in range(size):
            reach[items[place]] = np.inf
        counts[moat], rims[moat] = count, np.inf if done else rim
        widths[moat] += rise
        bound, work = bound + rise, work + arcs
