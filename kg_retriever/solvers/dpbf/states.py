"""The best-first search of DPBF over the states T(v, p, h).

T(v, p, h) is the cheapest tree with root v that touches the set p of groups and is at most h
edges high. With no bound on the height there is one level h, which growing does not leave.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.solvers.common.paths import Edge
from kg_retriever.support.jit import kernel

STATE_BYTES = 13 + 2 * 16  # the three tables, and about two entries of the queue
_UNSEEN, _QUEUED, _SETTLED = 0, 1, 2
# A state's origin: a child vertex (0 or more), a group member, the same tree one level lower, or
# a merge (any lower code), whose first part has the mask `_LIFTED - code`.
_MEMBER, _LIFTED = -1, -2
_EXHAUSTED, _PAUSED = -1, -2
_STEPS = 1 << 17  # between pauses, in which Python can see an interrupt


class SearchGoal(NamedTuple):
    """The sets of groups that answer the query, with the costs and constraints of the search."""

    goals: np.ndarray  # for each set of groups, whether it answers the query
    away: np.ndarray  # [v, i]: a lower bound on adding group i to a tree with root v
    vertex_costs: np.ndarray  # empty if there are none
    inbound: np.ndarray  # the slots that may be grown along; empty if all may
    edge_factor: float
    levels: int
    rise: int  # the levels that an edge climbs: 1 under a height bound, else 0


class States:
    """State numbers are `(v * levels + h) << groups | p`. Untouched pages take no memory."""

    def __init__(
        self, adjacency: Adjacency, groups: tuple[np.ndarray, ...], terms: SearchGoal
    ) -> None:
        self._adjacency, self._groups, self._terms = adjacency, groups, terms
        n_states = adjacency.n_vertices * terms.levels << len(groups)
        self._marks = np.zeros(n_states, np.uint8)
        self._costs = np.empty(n_states)  # without the root's own cost
        self._origins = np.empty(n_states, np.int32)

    def answers(self) -> Iterator[tuple[int, list[Edge]]]:
        """The root and the arcs of each state that answers the query, cheapest first."""
        terms, n_groups = self._terms, len(self._groups)
        groups = list(enumerate(self._groups))
        items = np.concatenate([g * np.int64(terms.levels << n_groups) + 2**i for i, g in groups])
        self._marks[items], self._costs[items], self._origins[items] = _QUEUED, 0.0, _MEMBER
        keys = np.concatenate([self._first_keys(i, group) for i, group in groups])
        order = keys.argsort(kind="stable")  # a sorted array is a heap
        keys, items, size = keys[order], items[order], len(items)

        room = int(np.diff(self._adjacency.offsets).max()) + len(terms.goals) + 2  # for one step
        offsets, neighbours, edge_costs, _ = self._adjacency
        fixed = (offsets, neighbours, edge_costs, *terms, self._marks, self._costs, self._origins)
        while True:
            if size + room > len(keys):
                capacity = 2 * (size + room)
                keys, items = np.resize(keys, capacity), np.resize(items, capacity)
            state, size = _search(*fixed, keys, items, size, room)
            if state == _EXHAUSTED:
                return
            if state != _PAUSED:
                yield (state >> n_groups) // terms.levels, self._arcs(state)

    def _first_keys(self, group: int, members: np.ndarray) -> np.ndarray:
        keys = np.delete(self._terms.away[members], group, axis=1).max(axis=1, initial=0.0)
        return keys + self._terms.vertex_costs[members] if len(self._terms.vertex_costs) else keys

    def _arcs(self, goal: int) -> list[Edge]:
        n_groups, levels = len(self._groups), self._terms.levels
        arcs, waiting = [], [goal]
        for state in waiting:
            row, mask = divmod(state, 1 << n_groups)
            vertex, level = divmod(row, levels)
            origin = self._origins.item(state)
            if origin >= 0:
                arcs.append((vertex, origin))
                waiting.append((origin * levels + level - self._terms.rise) << n_groups | mask)
            elif origin == _LIFTED:
                waiting.append(state - (1 << n_groups))
            elif origin != _MEMBER:
                part = _LIFTED - origin
                waiting += [row << n_groups | part, state ^ part]
        return arcs


@kernel
def _search(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    edge_costs: np.ndarray,
    goals: np.ndarray,
    away: np.ndarray,
    vertex_costs: np.ndarray,
    inbound: np.ndarray,
    edge_factor: float,
    levels: int,
    rise: int,
    marks: np.ndarray,
    costs: np.ndarray,
    origins: np.ndarray,
    keys: np.ndarray,
    items: np.ndarray,
    size: int,
    room: int,
) -> tuple[int, int]:
    """Settle states up to the next answer. Returns that state or a status, and the queue's size."""
    n_groups, everything = away.shape[1], len(goals) - 1

    def offer(vertex: int | np.int64, state: int, cost: float, origin: int, size: int) -> int:
        if marks[state] == _UNSEEN or (marks[state] == _QUEUED and cost < costs[state]):
            marks[state], costs[state], origins[state] = _QUEUED, cost, origin
            rest = 0.0
            for group in range(n_groups):
                if not state >> group & 1:
                    rest = max(rest, away[vertex, group])
            if len(vertex_costs):
                rest += vertex_costs[vertex]
            sift_up(keys, items, size, cost + rest, state)
            size += 1
        return size

    for _ in range(_STEPS):
        if size == 0 or keys[0] == np.inf:
            return _EXHAUSTED, size
        if size + room > len(keys):
            break
        state = items[0]
        size -= 1
        drop_top(keys, items, size)
        if marks[state] == _SETTLED:
            continue
        marks[state] = _SETTLED
        cost, mask = costs[state], state & everything
        vertex, level = divmod(state >> n_groups, levels)
        if goals[mask]:  # growing an answer, or merging into it, would only add useless leaves
            return state, size

        if level + rise < levels:
            if rise:
                size = offer(vertex, state + everything + 1, cost, _LIFTED, size)
            rooted = cost + vertex_costs[vertex] if len(vertex_costs) else cost
            for slot in range(offsets[vertex], offsets[vertex + 1]):
                if len(inbound) == 0 or inbound[slot]:
                    parent = np.int64(neighbours[slot])
                    grown = (parent * levels + level + rise) << n_groups | mask
                    size = offer(
                        parent, grown, rooted + edge_factor * edge_costs[slot], vertex, size
                    )
        missing = part = everything ^ mask
        while part:
            other = state ^ mask | part
            # Two trees that hang from the same child are better merged there.
            if marks[other] == _SETTLED and not (
                goals[part] or 0 <= origins[state] == origins[other]
            ):
                size = offer(vertex, state | part, cost + costs[other], _LIFTED - part, size)
            part = (part - 1) & missing
    return _PAUSED, size
