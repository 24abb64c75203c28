"""Search that stops early: grow a ball around each group only until the best centre is proven.

A vertex is expanded once its ball reaches the midpoint of its cheapest edge, which delays hubs with
costly edges. So the midpoint of every unexplored edge lies outside every ball. Once any tree
through such a point must cost more than the best star so far, all better trees lie in the explored
part, which is called the corridor.

With many groups that happens late, so a caller may ask only for proof of the best centre. Pendant
trees, which hang off the graph by one edge, are entered only on the way to a member.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.protocol import flatten
from kg_retriever.distances.survey import survey
from kg_retriever.distances.tours import cost_through, fit_radii
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.support.jit import kernel, local_kernel

_SAFETY = 1 + 1e-9  # so that rounding cannot lose a tie
_MAX_PENDANT_VERTICES = 10_000  # with more than this above the members, nothing is skipped
_GAVE_UP, _CENTRE_PROVEN, _TREES_PROVEN = range(3)


class Corridor(NamedTuple):
    vertices: np.ndarray  # ascending: every best centre, its shortest paths to the groups, and more
    complete: bool  # True if it also holds every optimal tree
    work: int  # the arcs that were read


def find_corridor(
    adjacency: Adjacency, groups: Sequence[np.ndarray], most_work: int, centre_suffices: bool
) -> Corridor | None:
    """The corridor of two or more groups that share a component, or None past `most_work` arcs."""
    n, g = adjacency.n_vertices, len(groups)
    room = min(n, most_work + 2 * sum(map(len, groups)) + _MAX_PENDANT_VERTICES)  # vertices seen
    ids, seen, expanded = np.zeros(n, np.int32), np.empty(room, np.int32), np.empty(room, bool)
    labels, keys = np.empty((room, g)), np.empty((g, 2 * room))
    items = np.empty(keys.shape, np.int64)
    reach, gaps, tallies = np.zeros(g), np.full((g, g), np.inf), np.zeros((2, g), np.int64)
    cheapest, stems = survey(adjacency).cheapest, survey(adjacency).stems
    state, count = _grow(
        *adjacency[:3],
        cheapest,
        stems,
        *flatten(groups),
        (ids, seen, expanded, labels),
        (keys, items, tallies[0], tallies[1]),
        (reach, gaps, np.empty((g, g)), np.empty(g), np.empty(g)),
        most_work,
        centre_suffices,
    )
    if state == _GAVE_UP:
        return None
    return Corridor(np.sort(seen[:count]), state == _TREES_PROVEN, int(tallies[1].sum()))


@local_kernel
def _grow(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    cheapest: np.ndarray,
    stems: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    explored: tuple[np.ndarray, ...],
    balls: tuple[np.ndarray, ...],
    measures: tuple[np.ndarray, ...],
    most_work: int,
    centre_suffices: bool,
) -> tuple[int, int]:
    """Returns the final state and the corridor's size, having put its vertices first in `seen`."""
    ids, seen, expanded, labels = explored  # `ids` counts from 1; 0 is unseen
    all_keys, all_items, sizes, works = balls
    reach, meetings, gaps, radii, lower_bounds = measures
    g = len(reach)
    count, work, next_check, started, star, state = 0, 0, 0, 0, np.inf, _GAVE_UP
    for member in members:
        ancestor = member
        while ancestor >= 0 and ids[ancestor] == 0 and count < len(members) + _MAX_PENDANT_VERTICES:
            ids[ancestor], seen[count], expanded[count] = count + 1, ancestor, False
            for group in range(g):
                labels[count, group] = np.inf
            count, ancestor = count + 1, stems[ancestor]
    skips_dead_ends = count < len(members) + _MAX_PENDANT_VERTICES
    while True:
        ball, start, stop, distance = started, 0, 0, 0.0
        if started < g:
            start, stop = bounds[ball], bounds[ball + 1]
        else:
            least = np.inf
            for each in range(g):  # the ball that will have done the least work goes next
                if sizes[each]:
                    vertex = seen[all_items[each, 0]]
                    first, last = offsets[vertex], offsets[vertex + 1]
                    if works[each] + last - first < least:
                        ball, start, stop, least = each, first, last, works[each] + last - first
            if ball == g or work + stop - start > next_check:
                next_check = work + work // 16 + 16 * g
                for a in range(g):
                    for b in range(g):
                        gaps[a, b] = min(meetings[a, b], meetings[b, a], reach[a] + reach[b])
                fit_radii(gaps, radii)
                if cost_through(reach, radii) > star * _SAFETY:
                    state = _TREES_PROVEN
                elif centre_suffices and _centre_is_proven(
                    cheapest, seen, labels, count, reach, star
                ):
                    state = _CENTRE_PROVEN
                if state != _GAVE_UP:
                    break
            work += stop - start
            if ball == g or work > most_work or sizes[ball] + stop - start >= all_keys.shape[1]:
                return _GAVE_UP, 0
            works[ball] += stop - start

        keys, items, size = all_keys[ball], all_items[ball], sizes[ball]
        if started == g:
            distance, expanded[items[0]] = labels[items[0], ball], True
            size -= 1
            drop_top(keys, items, size)
        for slot in range(start, stop):
            other = neighbours[slot] if started == g else members[slot]
            through = distance + costs[slot] if started == g else 0.0
            i = int(ids[other] - 1)
            if i < 0:
                if skips_dead_ends and stems[other] >= 0:
                    continue
                i, count = count, count + 1
                ids[other], seen[i], expanded[i] = count, other, False
                for group in range(g):
                    labels[i, group] = np.inf
            if through < labels[i, ball]:
                labels[i, ball], total = through, 0.0
                for group in range(g):
                    total += labels[i, group]
                    meetings[ball, group] = min(meetings[ball, group], through + labels[i, group])
                star = min(star, total)
                sift_up(keys, items, size, through + cheapest[other] / 2, i)
                size += 1
        while size and keys[0] > labels[items[0], ball] + cheapest[seen[items[0]]] / 2:
            size -= 1
            drop_top(keys, items, size)
        sizes[ball], reach[ball] = size, keys[0] if size else np.inf
        started = min(started + 1, g)

    kept = 0
    for i in range(count):
        n_balls = 0
        for group in range(g):
            n_balls += labels[i, group] < np.inf
        if expanded[i] or n_balls > 1:
            for group in range(g):
                lower_bounds[group] = min(labels[i, group], reach[group] + cheapest[seen[i]] / 2)
            if cost_through(lower_bounds, radii) <= star * _SAFETY:
                seen[kept] = seen[i]
                kept += 1
    return state, kept


@kernel
def _centre_is_proven(
    cheapest: np.ndarray,
    seen: np.ndarray,
    labels: np.ndarray,
    count: int,
    reach: np.ndarray,
    star: float,
) -> bool:
    """Whether every vertex either has all its distances known, or is too far to be the centre."""
    outside = 0.0
    for radius in reach:
        outside += radius
    if outside <= star * _SAFETY:
        return False
    for i in range(count):
        total, known = 0.0, True
        for group in range(len(reach)):
            unknown_from = reach[group] + cheapest[seen[i]] / 2
            total += min(labels[i, group], unknown_from)
            known &= labels[i, group] * _SAFETY < unknown_from
        if total <= star * _SAFETY and not known:
            return False
    return True
