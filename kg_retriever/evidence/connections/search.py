"""The cheapest simple paths between two sets of vertices, among those of nearly least length.

A breadth-first search from both ends finds the arcs that lie on any such path. A best-first search
over only those arcs then lists the paths in order of cost.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.support.jit import Int, inner_kernel, kernel, local_kernel

_MOST_PATHS, _FEWEST_PATHS = 80, 8
_MOST_CELLS = 4_000  # of the table of paths, so that fewer of very long ones are listed
_MOST_ARCS = 500  # those on the cheapest paths, over which paths are listed
_WORK = 24_000  # facts that are read in search of further paths, once the first is found
_NEVER_A_HUB = 100  # facts of one vertex
_LONGEST_CYCLE = 16  # a walk with a longer cycle is too long to be listed anyway
# The rows of the two tables of `_priced`, which have a column for each arc. _FROM is its start, or
# -1 for any source. _TOTAL is the cost of the cheapest path through it.
_START, _STOP, _STEP, _TRIPLE, _FROM, _HOPS_LEFT = range(6)
_PRICE, _ESTIMATE, _TOTAL = range(3)


class ArcCosts(NamedTuple):
    """An arc costs its step's factor, times its triple's, times one more than its toll."""

    of_steps: np.ndarray  # infinity bars a step
    of_triples: np.ndarray  # empty if they are all 1
    toll: float  # on the log of the far end's degree; parallel triples take some of it off
    most_parallel: int  # triples from one vertex to the next that make different paths


class _Balls(NamedTuple):
    """The two breadth-first searches. Side 0 starts at the sources, and side 1 walks backwards."""

    depths: np.ndarray  # (vertices, 2): one more than the number of steps, so that 0 means unseen
    queues: np.ndarray  # a vertex that was passed over is stored as `~vertex`
    sizes: np.ndarray  # of the queues
    done: np.ndarray  # how many of each queue have had their turn
    # Working space for the later steps, with one entry for each vertex.
    is_listed: np.ndarray
    column_of: np.ndarray
    least: np.ndarray


_spare_balls = deque[_Balls](maxlen=2)


@contextmanager
def _empty_balls(n_vertices: int) -> Iterator[_Balls]:
    """They are used again, since on a large graph, new arrays cost far more than the search."""
    balls = None
    with suppress(IndexError):
        balls = _spare_balls.pop()
    if balls is None or len(balls.least) < n_vertices:
        depths, queues = (
            np.zeros((n_vertices, 2), np.int32),
            np.zeros((2, n_vertices + 1), np.int32),
        )
        counts = np.zeros((2, 2), int)
        marks = np.zeros(n_vertices, np.bool_), np.zeros(n_vertices, np.int32)
        balls = _Balls(depths, queues, counts[0], counts[1], *marks, np.empty(n_vertices))
    yield balls  # after an error they are dropped, and not cleared
    _clear(balls)
    _spare_balls.append(balls)


@local_kernel
def _clear(balls: _Balls) -> None:
    """Only the vertices in the queues were written to."""
    for side in range(2):
        for entry in balls.queues[side, : balls.sizes[side]]:
            balls.depths[max(entry, ~entry), side] = 0
        for entry in balls.queues[side, : balls.done[side]]:
            balls.is_listed[max(entry, ~entry)] = False
        balls.done[side] = 0


class Paths(NamedTuple):
    """One row a path. Shorter rows are padded with -1."""

    vertices: np.ndarray  # (paths, steps + 1)
    steps: np.ndarray  # 2 * relation, plus 1 where the triple is walked from tail to head
    triples: np.ndarray

    @property
    def lengths(self) -> np.ndarray:
        return np.asarray((self.triples >= 0).sum(axis=1))

    @property
    def are_straight(self) -> np.ndarray:
        """For each path, whether all its triples point the same way."""
        return ~((self.steps >= 0) & ((self.steps ^ self.steps[:, :1]) & 1 > 0)).any(axis=1)

    def take(self, rows: np.ndarray | list[int]) -> Paths:
        return Paths(*(table[rows] for table in self))

    def listed(self, row: int) -> list[int]:
        return [triple for triple in self.triples[row].tolist() if triple >= 0]

    @classmethod
    def walked(cls, graph: Graph, start: int, triples: Sequence[int]) -> Paths:
        """The one path that follows these triples."""
        columns, vertices, steps = graph.columns, [start], []
        for triple in triples:
            head, tail = columns.heads.item(triple), columns.tails.item(triple)
            steps.append(2 * columns.relations.item(triple) + (head != vertices[-1]))
            vertices.append(tail if head == vertices[-1] else head)
        return cls(np.array([vertices]), np.array([steps]), np.array([triples]))


NO_PATHS = Paths(*(np.empty((0, width), np.int64) for width in (2, 1, 1)))


def united(parts: Sequence[Paths]) -> Paths:
    """All the paths of `parts`, each once."""
    if len(parts := [part for part in parts if len(part.steps)]) < 2:
        return parts[0] if parts else NO_PATHS
    width = max(part.steps.shape[1] for part in parts)
    tables, row = np.full((3, sum(len(part.steps) for part in parts), width + 1), -1), 0
    for part in parts:
        for table, block in zip(tables, part, strict=True):
            table[row : row + len(block), : block.shape[1]] = block
        row += len(part.steps)
    rows = {triples: row for row, triples in enumerate(map(bytes, tables[2]))}
    return Paths(tables[0], tables[1, :, :-1], tables[2, :, :-1]).take(np.array([*rows.values()]))


def cheap_paths(
    graph: Graph,
    sources: Sequence[int],
    targets: Sequence[int],
    costs: ArcCosts,
    slack: int,
    max_hops: int,
    is_exhaustive: bool = True,
    n_shares: int = 1,
) -> Paths:
    """Paths up to `slack` steps longer than the shortest.

    If the search `is_exhaustive`, an empty result proves that there is no path within `max_hops`.
    A literal can end a path, but no path passes through one. `n_shares` divides the work and the
    number of paths, for a question that needs many searches.
    """
    limits = graph.columns.n_entities, slack, max_hops, int(is_exhaustive), _WORK // n_shares
    with _empty_balls(len(graph.columns.ids)) as balls:
        for side, group in enumerate((sources, targets)):
            balls.depths[group, side], balls.queues[side, : len(group)] = 1, group
            balls.sizes[side] = len(group)
        longest, n_read = _meet(graph.incidence, costs.of_steps, limits, balls)
        if longest == 0:
            return NO_PATHS
        arcs = _arcs(graph.incidence, costs, balls, n_read)
        arcs, prices = _priced(graph.incidence.offsets, arcs, costs, balls, longest, slack + 1)

    if arcs.shape[1] > (most := _MOST_ARCS // n_shares):  # too many to sort
        totals = prices[_TOTAL]
        kept = (totals <= np.partition(totals, most)[most] * 1.000_001).nonzero()[0]
        arcs, prices = arcs.take(kept, 1), prices.take(kept, 1)
    order = np.lexsort((prices[_ESTIMATE], arcs[_FROM]))
    arcs, prices = arcs.take(order, 1), prices.take(order, 1)
    n_paths = min(max(_MOST_PATHS // n_shares, _FEWEST_PATHS), _MOST_CELLS // longest)
    found = np.full((3, max(1, n_paths), longest + 1), -1)
    count = _best_first(arcs, arcs[_FROM].searchsorted(arcs[_STOP]), prices, found)
    if slack and not count:  # every cheap start led to a path that was too long
        return cheap_paths(graph, sources, targets, costs, 0, max_hops, is_exhaustive, n_shares)
    return Paths(found[0, :count], found[1, :count, :-1], found[2, :count, :-1])


@local_kernel
def _meet(
    incidence: Incidence, step_costs: np.ndarray, limits: tuple, balls: _Balls
) -> tuple[int, int]:
    """Grows the side with fewer facts to read, a level at a time. Returns the greatest length of a
    wanted path, or 0 if there is none, and the number of facts read."""
    (offsets, steps, ends, _), (depths, queues, sizes, done, _, _, _) = incidence, balls
    n_entities, slack, max_hops, is_exhaustive, work = limits
    volumes = np.full(2, -1)  # the facts of each side's next level, counted only when needed
    longest, levels, n_read = 0, 0, 0
    while levels < (longest or max_hops) and work > 0:
        for side in range(2):
            if volumes[side] < 0:
                volumes[side] = _n_facts(offsets, queues[side, done[side] : sizes[side]])
        if min(volumes[0], volumes[1]) == 0:
            break
        side, is_limited = int(volumes[1] < volumes[0]), longest > 0 or not is_exhaustive
        stop, levels = sizes[side], levels + 1
        is_hub_skipped, share = is_limited and volumes[side] > work, work // (stop - done[side])
        volumes[side], size = -1, stop
        for position in range(done[side], stop):
            vertex = queues[side, position]
            degree, depth = offsets[vertex + 1] - offsets[vertex], depths[vertex, side]
            is_skipped = is_hub_skipped and (degree > max(4 * share, _NEVER_A_HUB) or work <= 0)
            if is_skipped or depths[vertex, 1 - side] == 1:
                queues[side, position] = ~vertex
                continue
            n_read, work = n_read + degree, work - degree * is_limited
            for slot in range(offsets[vertex], offsets[vertex + 1]):
                end = ends[slot]
                if step_costs[steps[slot] ^ side] == np.inf:
                    continue
                # No branch waits on these reads, so that the processor can make many at once.
                ours, theirs = depths[end, side], depths[end, 1 - side]
                is_new = (ours == 0) & ((end < n_entities) | (theirs > 0))
                depths[end, side], queues[side, size] = ours + is_new * (depth + 1), end
                size += is_new
                if is_new & (theirs > 0):
                    longest = min(depth + theirs - 1 + slack, longest or max_hops)
        done[side], sizes[side] = stop, size
    return longest, n_read


@inner_kernel
def _n_facts(offsets: np.ndarray, vertices: np.ndarray) -> int:
    count = 0
    for vertex in vertices:
        count += offsets[vertex + 1] - offsets[vertex]
    return count


@local_kernel
def _arcs(incidence: Incidence, costs: ArcCosts, balls: _Balls, n_read: int) -> np.ndarray:
    """The arcs that `_meet` read, each once, in order from the sources to the targets. A column
    is a start, a stop, a step, a triple, and the number of parallel triples."""
    offsets, steps, ends, triples = incidence
    # `column_of` has, for each end, the column after that of the latest cheapest arc to it.
    depths, queues, _, done, is_listed, column_of, _ = balls
    step_costs, triple_costs, _, most_parallel = costs
    out, size = np.empty((5, n_read), np.int64), 0
    for side in range(2):
        last = queues[side, max(done[side] - 1, 0)]
        deepest = depths[max(last, ~last), side]  # of the vertices that have had their turn
        for position in range(done[side]):
            vertex, first = queues[side, done[side] - 1 - position if side else position], size
            if vertex < 0:
                continue
            for slot in range(offsets[vertex], offsets[vertex + 1]):
                step, end = steps[slot] ^ side, ends[slot]
                if (depths[end, side] > deepest) & (depths[end, 1 - side] == 0):
                    continue  # a dead end, as most are
                start, stop = (end, vertex) if side else (vertex, end)
                if step_costs[step] == np.inf or not depths[end, side] or is_listed[start]:
                    continue
                if depths[stop, 0] == 1 or depths[start, 1] == 1 or start == stop:
                    continue
                out[0, size], out[1, size], out[2, size] = start, stop, step
                out[3, size], out[4, size] = triples[slot], 1
                if column_of[end] <= first:
                    column_of[end] = size = size + 1
                    continue
                best = column_of[end] - 1
                new, old = step_costs[step], step_costs[out[2, best]]
                if len(triple_costs):
                    new, old = new * triple_costs[triples[slot]], old * triple_costs[out[3, best]]
                for row in range(2, 4 if new < old else 2):
                    out[row, best], out[row, size] = out[row, size], out[row, best]
                # A triple the other way mostly says the same backwards.
                if (out[2, best] ^ out[2, size]) & 1 == 0:
                    out[4, best] = out[4, size] = out[4, best] + 1
                    size += out[4, best] <= most_parallel
            is_listed[vertex] |= side == 0
    column_of[out[0, :size]] = column_of[out[1, :size]] = 0
    return out[:, :size]


@local_kernel
def _priced(
    offsets: np.ndarray, arcs: np.ndarray, costs: ArcCosts, balls: _Balls, longest: Int, sweeps: Int
) -> tuple[np.ndarray, np.ndarray]:
    """The arcs that lie on a path of at most `longest` steps, and their prices."""
    hops = _least_costs(arcs, np.ones(arcs.shape[1]), balls, sweeps)
    size = 0
    for arc in range(arcs.shape[1]):
        size += hops[0, arc] + 1 + hops[1, arc] <= longest
    kept, prices, at = np.empty((6, size), np.int64), np.empty((3, size)), 0
    for arc in range(arcs.shape[1]):
        if hops[0, arc] + 1 + hops[1, arc] > longest:
            continue
        start, stop, step, triple = arcs[0, arc], arcs[1, arc], arcs[2, arc], arcs[3, arc]
        kept[_START, at], kept[_STOP, at] = start, stop
        kept[_STEP, at], kept[_TRIPLE, at], kept[_HOPS_LEFT, at] = step, triple, hops[1, arc]
        kept[_FROM, at] = -1 if balls.depths[start, 0] == 1 else start
        toll = max(np.log((offsets[stop + 1] - offsets[stop]) / arcs[4, arc] ** 3), 0.0)
        given = costs.of_triples[triple] if len(costs.of_triples) else 1.0
        prices[_PRICE, at] = costs.of_steps[step] * given * (1 + costs.toll * toll)
        at += 1
    least = _least_costs(kept, prices[_PRICE], balls, sweeps)
    for arc in range(size):
        # Overrating what remains makes the search finish one of many equal paths before the next.
        prices[_ESTIMATE, arc] = prices[_PRICE, arc] + 1.001 * least[1, arc]
        prices[_TOTAL, arc] = least[0, arc] + prices[_PRICE, arc] + least[1, arc]
    return kept, prices


@kernel
def _least_costs(arcs: np.ndarray, costs: np.ndarray, balls: _Balls, sweeps: Int) -> np.ndarray:
    """For each arc, the least cost from the sources to its start, and that from its stop onwards.
    As the arcs are nearly in order, a few sweeps of Bellman-Ford are enough."""
    depths, least, found = balls.depths, balls.least, np.empty((2, len(costs)))
    for side in range(2):
        nears, fars = arcs[side], arcs[1 - side]
        for arc in range(len(costs)):
            least[nears[arc]] = 0 if depths[nears[arc], side] == 1 else np.inf
            least[fars[arc]] = np.inf
        for _ in range(sweeps):
            for arc in range(len(costs) - 1, -1, -1) if side else range(len(costs)):
                least[fars[arc]] = min(least[fars[arc]], least[nears[arc]] + costs[arc])
        for arc in range(len(costs)):
            found[side, arc] = least[nears[arc]]
    return found


@kernel
def _best_first(arcs: np.ndarray, onward: np.ndarray, prices: np.ndarray, found: np.ndarray) -> int:
    """Writes the vertices, steps and triples of each path to `found`, and returns the number of
    paths. Arcs are sorted by start and then by estimate. `onward` has the first from each stop.

    A node is a path's last arc, the node before it, and its length. Taking one from the heap puts
    only its next sibling and its first child there, so a hub costs no more than any other vertex.
    """
    starts, stops, hops_left = arcs[_FROM], arcs[_STOP], arcs[_HOPS_LEFT]
    costs, estimates = prices[_PRICE], prices[_ESTIMATE]
    n_paths, longest = found.shape[1], found.shape[2] - 1
    nodes = np.empty((3, 4 * n_paths * longest + 64), np.int64)
    heap, n_nodes, count = [(estimates[0], 0, 0.0)], 1, 0
    nodes[0, 0], nodes[1, 0], nodes[2, 0] = 0, -1, 1
    while heap and count < n_paths and n_nodes + 2 <= nodes.shape[1]:
        _, node, cost = heappop(heap)
        arc, parent, length = nodes[0, node], nodes[1, node], nodes[2, node]
        is_usable, earlier = length + hops_left[arc] <= longest, parent
        for _ in range(min(length - 1, _LONGEST_CYCLE)):
            is_usable &= stops[nodes[0, earlier]] != stops[arc]
            earlier = nodes[1, earlier]
        for is_child in range(1 + (is_usable and hops_left[arc] > 0)):
            other, start = (onward[arc], stops[arc]) if is_child else (arc + 1, starts[arc])
            if other < len(starts) and starts[other] == start:
                spent = cost + is_child * costs[arc]
                nodes[0, n_nodes], nodes[1, n_nodes] = other, node if is_child else parent
                nodes[2, n_nodes] = length + is_child
                heappush(heap, (spent + estimates[other], n_nodes, spent))
                n_nodes += 1
        if is_usable and hops_left[arc] == 0:
            while node >= 0:
                arc, at = nodes[0, node], nodes[2, node] - 1
                found[0, count, at], found[0, count, at + 1] = arcs[_START, arc], stops[arc]
                found[1, count, at], found[2, count, at] = arcs[_STEP, arc], arcs[_TRIPLE, arc]
                node = nodes[1, node]
            count += 1
    return count
