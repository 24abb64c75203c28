"""A* over the states (vertex, set of groups) of the Steiner dynamic program, with dual bounds.

A label is a tree that joins a vertex to a set of groups. As in DPBF and PrunedDP++ it grows by an
edge, or merges with another at its vertex. Its slack is its cost less the depths of its vertex in
those groups' moats. Any whole tree that contains it exceeds the ascent's bound by at least that
slack plus the reduced cost from the root, and labels are taken in the order of this excess.

A label is also dropped if its groups can be joined to some other group for less than its cost,
whichever member of that group the final tree uses.
"""

from time import monotonic
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.breadth_first import lowest_bit
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.dual_ascent import Ascent
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.support.jit import Int, kernel

MOST_GROUPS = 65  # a bit for each but the root
LABEL_BYTES = 96  # including its heap and table entries, and the copy made on growth

_STEPS_A_TURN = 2_000_000  # between checks of the deadline, and of Ctrl-C
# Columns of `links`: a label's vertex, its two parent labels, and the next one settled there.
_VERTEX, _FIRST, _SECOND, _NEXT = range(4)
_HEAD, _TAIL, _LENGTH = range(3)  # of each vertex's linked list of settled labels
_LABELS, _WAITING, _HASHED, _STEPS, _GOAL = range(5)
_DONE, _FULL, _PAUSED = range(3)


class SearchGraph(NamedTuple):
    """The graph to search, with the dual ascent and the distances that bound the search."""

    adjacency: Adjacency
    ascent: Ascent
    root: np.ndarray
    from_root: np.ndarray
    farthest: np.ndarray  # [v, i]: v's distance to group i's farthest member, root last; or empty


class Budget(NamedTuple):
    ascents: int
    steps: int
    labels: int
    stop_at: float  # on the monotonic clock


class BestTree(NamedTuple):
    edges: list[Edge] | None  # the best tree found, perhaps with repeats
    bound: float  # any other tree costs at least the lesser of this and the limit
    finished: bool
    steps: int


def best_first(space: SearchGraph, limit: float, margin: float, budget: Budget) -> BestTree:
    """The cheapest tree that costs `limit` or less. Costs within `margin` count as equal."""
    adjacency, ascent, root, from_root, farthest = space
    is_root = np.zeros(adjacency.n_vertices, np.bool_)
    is_root[root] = True
    depths = np.minimum(ascent.depths.T, ascent.widths, order="C")
    settled = np.zeros((adjacency.n_vertices, 3), np.int32)
    counters, gap = np.zeros(5, np.int64), np.array([limit - ascent.bound])
    graph = (*adjacency[:3], ascent.bounds, ascent.members, is_root)
    guides = (ascent.inward, depths, from_root, farthest)

    room = max(4096, 1 << (2 * len(ascent.members)).bit_length())
    sets, slacks, keys = np.empty(room, np.uint64), np.empty(room), np.empty(room)
    links, items = np.empty((room, 4), np.int32), np.empty(room, np.int64)
    table = np.zeros(2 * room, np.int32)
    while True:
        pause = min(budget.steps, counters.item(_STEPS) + _STEPS_A_TURN)
        labels = (sets, slacks, links, table, settled, keys, items)
        state = _advance(*graph, guides, labels, counters, gap, margin, pause)
        if state == _DONE or counters[_STEPS] >= budget.steps or monotonic() >= budget.stop_at:
            break
        if state == _FULL:
            if 2 * room > budget.labels:
                break
            room *= 2
            sets, slacks, links = _doubled(sets), _doubled(slacks), _doubled(links)
            keys, items = _doubled(keys), _doubled(items)
            table = np.zeros(2 * room, np.int32)
            counters[_HASHED] = 0

    edges = _backtrack(links, counters.item(_GOAL)) if counters[_GOAL] else None
    excess = np.inf if state == _DONE else max(keys.item(0), 0.0)
    return BestTree(edges, ascent.bound + excess, state == _DONE, counters.item(_STEPS))


def _doubled(array: np.ndarray) -> np.ndarray:
    larger = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def _backtrack(links: np.ndarray, goal: int) -> list[Edge]:
    edges, labels = [], [goal]
    for label in labels:
        vertex, first, second, _ = links[label].tolist()
        if second:
            labels += [first, second]
        elif first:
            labels.append(first)
            edges.append((vertex, links.item(first, _VERTEX)))
    return edges


@kernel
def _bucket(
    table: np.ndarray, sets: np.ndarray, links: np.ndarray, subset: int, vertex: Int
) -> Int:
    """Where the label of this set and vertex is, or would go, in the hash table."""
    mixed = (subset ^ (np.uint64(vertex) * np.uint64(0xC2B2AE3D27D4EB4F))) * np.uint64(
        0x9E3779B97F4A7C15
    )
    mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    bucket = np.int64(mixed >> np.uint64(32)) & (len(table) - 1)
    while table[bucket] and (
        sets[table[bucket]] != subset or links[table[bucket], _VERTEX] != vertex
    ):
        bucket = (bucket + 1) & (len(table) - 1)
    return bucket


@kernel
def _advance(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    costs: np.ndarray,
    bounds: np.ndarray,
    members: np.ndarray,
    is_root: np.ndarray,
    guides: tuple[np.ndarray, ...],
    labels: tuple[np.ndarray, ...],
    counters: np.ndarray,
    gaps: np.ndarray,
    margin: float,
    pause: int,
) -> int:
    """Take labels until none is left, the arrays are full, or `pause` steps have been made."""
    inward, depths, from_root, farthest = guides
    sets, slacks, links, table, settled, keys, items = labels
    count, size, steps, gap = counters[_LABELS], counters[_WAITING], counters[_STEPS], gaps[0]
    none, one = np.uint64(0), np.uint64(1)
    every = ~none >> np.uint64(64 - depths.shape[1])
    tie_break = margin / depths.shape[1]  # among equals, the label with most groups goes first
    if count == 0:
        count = 1  # label 0 stands for none
        for lane in range(len(bounds) - 1):
            for member in range(bounds[lane], bounds[lane + 1]):
                sets[count], slacks[count] = one << np.uint64(lane), 0.0
                links[count, _VERTEX] = members[member]
                links[count, _FIRST] = links[count, _SECOND] = links[count, _NEXT] = 0
                sift_up(keys, items, size, from_root[members[member]] - tie_break, count)
                size, count = size + 1, count + 1
    for label in range(counters[_HASHED] + 1, count):
        table[_bucket(table, sets, links, sets[label], np.int64(links[label, _VERTEX]))] = label

    state = _DONE
    while size and keys[0] <= gap:
        label = items[0]
        vertex, subset, slack = np.int64(links[label, _VERTEX]), sets[label], slacks[label]
        first, degree = offsets[vertex], offsets[vertex + 1] - offsets[vertex]
        if steps >= pause or count + degree + settled[vertex, _LENGTH] >= len(sets):
            state = _PAUSED if steps >= pause else _FULL
            break
        size -= 1
        drop_top(keys, items, size)
        if (
            slack + from_root[vertex] > gap
            or table[_bucket(table, sets, links, subset, vertex)] != label
        ):
            continue  # a cheaper tree, or a cheaper label for this state, was found since

        if len(farthest):
            cost, onward = slack, farthest[vertex, -1]
            for lane in range(depths.shape[1]):
                if subset >> np.uint64(lane) & one:
                    cost += depths[vertex, lane]
                else:
                    onward = min(onward, farthest[vertex, lane])
            # A label at vertex -1 stores the least known cost of joining this set to another group.
            bucket = _bucket(table, sets, links, subset, np.int64(-1))
            if table[bucket] == 0:
                table[bucket], sets[count], links[count, _VERTEX] = count, subset, -1
                slacks[count], count = np.inf, count + 1
            if cost > slacks[table[bucket]] + margin:
                continue
            slacks[table[bucket]] = min(slacks[table[bucket]], cost + onward)

        partner, move = settled[vertex, _HEAD], 0
        while move < degree or partner:
            steps += 1
            if move < degree:
                other, slot = np.int64(neighbours[first + move]), first + move
                move += 1
                if slack + inward[slot] + from_root[other] > gap:
                    continue
                union, second, new_slack, bits = subset, 0, slack + costs[slot], subset
                while bits != none:
                    group = lowest_bit(bits)
                    new_slack += depths[vertex, group] - depths[other, group]
                    bits &= bits - one
            else:
                other, second, partner = vertex, partner, links[partner, _NEXT]
                union, new_slack = subset | sets[second], slack + slacks[second]
                if new_slack + from_root[vertex] > gap + margin:
                    break  # they were settled in order of slack
                if subset & sets[second] != none:
                    continue
            excess = new_slack + from_root[other]
            if excess > gap:
                continue
            steps += 8
            bucket = _bucket(table, sets, links, union, other)
            if table[bucket] and slacks[table[bucket]] <= new_slack + tie_break / 4:
                continue
            table[bucket], sets[count], slacks[count] = count, union, new_slack
            links[count, _VERTEX], links[count, _FIRST] = other, label
            links[count, _SECOND], links[count, _NEXT] = second, 0
            if union == every and is_root[other]:
                counters[_GOAL], gap = count, excess - margin
            else:
                while union != none:
                    excess -= tie_break
                    union &= union - one
                sift_up(keys, items, size, excess, count)
                size += 1
            count += 1

        if settled[vertex, _LENGTH]:
            links[settled[vertex, _TAIL], _NEXT] = label
        else:
            settled[vertex, _HEAD] = label
        settled[vertex, _TAIL] = label
        settled[vertex, _LENGTH] += 1

    counters[_LABELS], counters[_HASHED], counters[_WAITING] = count, count - 1, size
    counters[_STEPS], gaps[0] = steps, gap
    return state
