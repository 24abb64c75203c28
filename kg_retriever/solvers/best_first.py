"""Finds a tree cheaper than a known one, or proves that there is none.

A dual ascent bounds the cost and rules out vertices. On what is left, another root often bounds
better and rules out more. A* then searches the gap that remains, over the states (vertex, set of
groups) of the Steiner dynamic program.

A label is a tree that joins a vertex to a set of groups. As in DPBF and PrunedDP++ it grows by an
edge, or merges with another at its vertex. Its slack is its cost less the depths of its vertex in
those groups' moats. Any whole tree that contains it exceeds the ascent's bound by at least that
slack plus the reduced cost from the root, and labels are taken in the order of this excess.

A label is also dropped if its groups can be joined to some other group for less than its cost,
whichever member of that group the final tree uses.
"""

from collections.abc import Sequence
from time import monotonic
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.breadth_first import lowest_bit
from kg_retriever.distances.dijkstra import fill_costs
from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.dual_ascent import Ascent, ascend, from_root, to_groups
from kg_retriever.solvers.paths import Edge
from kg_retriever.solvers.subgraph import Subgraph, induced
from kg_retriever.support.jit import Int, kernel

LABEL_BYTES = 96  # including its heap and table entries, and the copy made on growth

_MOST_GROUPS = 65  # a bit for each but the root
_FEW_GROUPS = 12  # up to this many, A* is quicker without the `farthest` pruning
_TOLERANCE = 1e-11  # relative: costs that differ by less are equal
_STEPS_A_TURN = 2_000_000  # between checks of the deadline, and of Ctrl-C
# Columns of `links`: a label's vertex, its two parent labels, and the next one settled there.
_VERTEX, _FIRST, _SECOND, _NEXT = range(4)
_HEAD, _TAIL, _LENGTH = range(3)  # of each vertex's linked list of settled labels
_LABELS, _WAITING, _HASHED, _STEPS, _GOAL = range(5)
_DONE, _FULL, _PAUSED = range(3)


class Budget(NamedTuple):
    ascents: int
    steps: int
    labels: int
    stop_at: float  # on the monotonic clock


class _SearchGraph(NamedTuple):
    """The graph to search, with the dual ascent and the distances that bound the search."""

    adjacency: Adjacency
    ascent: Ascent
    from_root: np.ndarray
    depths: np.ndarray  # [v, moat], each capped at the moat's width
    farthest: np.ndarray  # [v, i]: v's distance to group i's farthest member, root last; or empty


def find_cheaper_tree(
    part: Subgraph, cost: float, whole: bool, budget: Budget
) -> tuple[list[Edge] | None, float]:
    """The edges of a tree in `part` that costs less than `cost`, if one is found, and a lower bound
    that is infinite if the best tree is proven optimal. `whole` says that all costs are integers.
    """
    margin = max(0.5 if whole else 0.0, cost * _TOLERANCE)
    limit = cost - margin
    if limit <= 0:
        return None, np.inf
    part = part._replace(groups=tuple(sorted(part.groups, key=len)))  # small roots bound best
    bound, best = 0.0, None
    for turn in range(budget.ascents):
        if monotonic() >= budget.stop_at:
            break
        others = list(part.groups)
        root = others.pop(turn % len(others))
        ascent = ascend(part.adjacency, root, others, limit)
        if ascent.bound > limit:
            return None, np.inf
        root_costs = from_root(part.adjacency, ascent)
        if ascent.bound >= bound:
            bound, best = ascent.bound, (part, ascent, root_costs, [*others, root])
        if turn + 1 < budget.ascents:
            excess = root_costs + to_groups(part.adjacency, ascent)
            kept = np.flatnonzero(excess <= limit - ascent.bound)
            part = induced(part.adjacency, part.groups, kept)._replace(vertices=part.vertices[kept])
            if not all(map(len, part.groups)):
                return None, np.inf
    if best is None or len(part.groups) > _MOST_GROUPS:
        return None, bound

    part, ascent, root_costs, groups = best
    depths = np.minimum(ascent.depths.T, ascent.widths, order="C")
    farthest = _farthest(part.adjacency, groups, budget)
    graph = _SearchGraph(part.adjacency, ascent, root_costs, depths, farthest)
    # A* stores every label under its limit, so start with a low limit and raise it as needed.
    gap = max(margin, (limit - bound) / 8)
    while True:
        aim = limit if ascent.bound + 1.5 * gap >= limit else ascent.bound + gap
        edges, excess, steps = _search(graph, part.vertices, aim, margin, budget)
        if excess < np.inf:
            return edges, max(bound, min(ascent.bound + excess, aim))
        if edges is not None or aim == limit:
            return edges, np.inf
        bound, gap, budget = aim, 2 * gap, budget._replace(steps=budget.steps - steps)


def _farthest(adjacency: Adjacency, groups: Sequence[np.ndarray], budget: Budget) -> np.ndarray:
    work = sum(map(len, groups)) * len(adjacency.neighbours)
    if len(groups) <= _FEW_GROUPS or work > budget.steps:
        return np.empty((0, 0))
    farthest, row = np.zeros((adjacency.n_vertices, len(groups))), np.empty(adjacency.n_vertices)
    for column, group in zip(farthest.T, groups, strict=True):
        for member in group[:, None]:
            if monotonic() >= budget.stop_at:
                return np.empty((0, 0))
            fill_costs(adjacency, member, row)
            np.maximum(column, row, out=column)
    return farthest


def _search(
    graph: _SearchGraph, names: np.ndarray, limit: float, margin: float, budget: Budget
) -> tuple[list[Edge] | None, float, int]:
    """The cheapest tree found that costs `limit` or less, the least excess of any label that the
    budget left untried, and the number of steps. Costs within `margin` count as equal."""
    settled = np.zeros((len(names), 3), np.int32)
    counters, gap = np.zeros(5, np.int64), np.array([limit - graph.ascent.bound])
    room = max(4096, 1 << (2 * len(graph.ascent.members)).bit_length())
    # Each label's set, slack and links, and then the heap's keys and items.
    labels: list[np.ndarray] = [np.empty(room, np.uint64), np.empty(room)]
    labels += [np.empty((room, 4), np.int32), np.empty(room), np.empty(room, np.int64)]
    table = np.zeros(2 * room, np.int32)
    while True:
        pause = min(budget.steps, counters.item(_STEPS) + _STEPS_A_TURN)
        state = _advance(graph, (*labels, table, settled, counters, gap), margin, pause)
        if state == _DONE or counters[_STEPS] >= budget.steps or monotonic() >= budget.stop_at:
            break
        if state == _FULL:
            room *= 2
            if room > budget.labels:
                break
            labels = [np.concatenate((old, old)) for old in labels]
            table, counters[_HASHED] = np.zeros(2 * room, np.int32), 0

    _, _, links, keys, _ = labels
    edges, stack = [], [counters.item(_GOAL)]
    while counters[_GOAL] and stack:
        vertex, first, second, _ = links[stack.pop()].tolist()
        stack += filter(None, (first, second))
        if first and not second:
            edges.append((names.item(vertex), names.item(links[first, _VERTEX])))
    excess = np.inf if state == _DONE else max(keys.item(0), 0.0)
    return edges if counters[_GOAL] else None, excess, counters.item(_STEPS)


@kernel
def _bucket(
    table: np.ndarray, sets: np.ndarray, links: np.ndarray, subset: int, vertex: Int
) -> Int:
    """Where the label of this set and vertex is, or would go, in the hash table."""
    golden = np.uint64(0x9E3779B97F4A7C15)
    mixed = (subset ^ (np.uint64(vertex) * np.uint64(0xC2B2AE3D27D4EB4F))) * golden
    mixed = (mixed ^ (mixed >> np.uint64(32))) * golden
    bucket = np.int64(mixed >> np.uint64(32)) & (len(table) - 1)
    while table[bucket] and (
        sets[table[bucket]] != subset or links[table[bucket], _VERTEX] != vertex
    ):
        bucket = (bucket + 1) & (len(table) - 1)
    return bucket


@kernel
def _advance(graph: _SearchGraph, arrays: tuple[np.ndarray, ...], margin: float, pause: int) -> int:
    """Take labels until none is left, the arrays are full, or `pause` steps have been made."""
    adjacency, ascent, from_root, depths, farthest = graph
    offsets, neighbours, costs, _ = adjacency
    _, inward, _, _, bounds, members, is_root = ascent
    sets, slacks, links, keys, items, table, settled, counters, gaps = arrays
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
        is_outdone = table[_bucket(table, sets, links, subset, vertex)] != label
        if is_outdone or slack + from_root[vertex] > gap:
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
