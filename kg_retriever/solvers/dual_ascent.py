"""A lower bound by dual ascent, and the reduced costs that rule vertices out.

Wong's method on the directed cut formulation. Direct a tree away from a root group. Around every
other group grows a moat: nested sets that hold the group and no root, so the tree must enter each.
Raising a set's dual value lowers the reduced costs of the arcs that enter it, and the dual values
add up to the bound.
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
    depths: np.ndarray  # [moat, v]: the moat's dual value when it reached v
    widths: np.ndarray  # each moat's final dual value, which also caps its depths
    bounds: np.ndarray  # the other groups, flattened
    members: np.ndarray
    is_root: np.ndarray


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
    is_root = np.zeros(adjacency.n_vertices, np.bool_)
    is_root[root] = True
    depths = np.full((len(others), len(is_root)), np.inf)
    moats = Ascent(
        0.0, adjacency.costs.copy(), depths, np.zeros(len(others)), *flatten(others), is_root
    )
    _grow_moats(adjacency, moats, float(enough), float(most_work))
    return moats._replace(bound=float(moats.widths.sum()), inward=frozen(moats.inward))


def from_root(adjacency: Adjacency, ascent: Ascent) -> np.ndarray:
    """The least reduced cost of a path from the root to each vertex."""
    row = np.where(ascent.is_root, 0.0, np.inf)
    spread(*adjacency[:2], frozen(_reversed(adjacency, ascent.inward)), row)
    return row


def to_groups(adjacency: Adjacency, ascent: Ascent) -> np.ndarray:
    """The least reduced cost of a path from each vertex to a member of any other group."""
    row = np.full(adjacency.n_vertices, np.inf)
    row[ascent.members] = 0.0
    spread(*adjacency[:2], ascent.inward, row)
    return row


@kernel
def _reversed(adjacency: Adjacency, values: np.ndarray) -> np.ndarray:
    """The value of each arc's reverse. Rows are sorted, so one pass is enough."""
    cursors, opposite = adjacency.offsets.copy(), np.empty(len(values))
    for slot, other in enumerate(adjacency.neighbours):
        opposite[cursors[other]] = values[slot]
        cursors[other] += 1
    return opposite


@kernel
def _grow_moats(adjacency: Adjacency, moats: Ascent, enough: float, most_work: float) -> None:
    offsets, neighbours = adjacency[:2]
    _, inward, depths, widths, bounds, members, is_root = moats
    # The factor by which a moat grows in its turn. A smaller one is slower, and a little tighter.
    growth = 2.0 if len(inward) > 100_000 else 1.25
    inside, counts = np.empty(depths.shape, np.int32), np.empty(len(widths), np.int64)
    cut_sizes = np.zeros(len(widths))  # the arcs that enter each moat; infinite once it is done
    for moat in range(len(widths)):
        counts[moat] = bounds[moat + 1] - bounds[moat]
        for i, vertex in enumerate(members[bounds[moat] : bounds[moat + 1]]):
            inside[moat, i], depths[moat, vertex] = vertex, 0.0
            cut_sizes[moat] += np.inf if is_root[vertex] else offsets[vertex + 1] - offsets[vertex]
    keys, items = np.empty(len(neighbours) + 1), np.empty(len(neighbours) + 1, np.int64)
    reach = np.full(len(is_root), np.inf)  # within one round, the reduced distance to the moat

    bound, work = 0.0, 0
    while bound <= enough and work < most_work:
        moat = int(cut_sizes.argmin())  # the smallest cut uses up the fewest arcs
        if cut_sizes[moat] == np.inf:
            break

        # One round is Dijkstra's algorithm from the moat, until it has grown by a set share.
        count, size, scanned, arcs, allowed = counts[moat], np.int64(0), 0, 0, np.inf
        for i in range(count):
            reach[inside[moat, i]] = 0.0
        rise, done = 0.0, False
        while True:
            while scanned < count:
                vertex = inside[moat, scanned]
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
            inside[moat, count], depths[moat, nearest] = nearest, widths[moat] + rise
            count += 1
            done = is_root[nearest]
            if done or arcs + offsets[nearest + 1] - offsets[nearest] > allowed:
                break

        cut_size = 0
        for i in range(count):
            vertex = inside[moat, i]
            entered = reach[vertex]
            for slot in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
                outer = reach[np.uint32(neighbours[slot])]
                cut_size += outer > rise
                paid = max(min(outer, rise) - entered, 0.0)
                inward[slot] = max(inward[slot] - paid, 0.0)
        for i in range(count):
            reach[inside[moat, i]] = np.inf
        for i in range(size):
            reach[items[i]] = np.inf
        counts[moat], cut_sizes[moat] = count, np.inf if done else cut_size
        widths[moat] += rise
        bound, work = bound + rise, work + arcs
