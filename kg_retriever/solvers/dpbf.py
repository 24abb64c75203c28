"""DPBF: exact best-first dynamic programming, with top-k trees and constraints.

Ding, "Advanced Query Processing in Databases" (2007), chapters 4 (DPH) and 5. A state T(v, p, h) is
the cheapest tree with root v that touches the set p of groups and is at most h edges high. With no
bound on the height there is one level h, which growing does not leave.
"""

import ast
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from math import fsum
from typing import NamedTuple

import numpy as np

from kg_retriever.distances.heap import drop_top, sift_up
from kg_retriever.distances.machine import require_memory, size_text
from kg_retriever.distances.protocol import as_floats
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.options import ByEntity, require_facts, require_flag, require_number
from kg_retriever.solvers.paths import ROUNDING, Edge
from kg_retriever.solvers.protocol import Problem, Solution
from kg_retriever.solvers.trees import rooted_tree, shape, tree_cost
from kg_retriever.support.jit import kernel

_MOST_GROUPS = 20  # merging tries 3^g pairs of sets at a vertex, however small the graph
_LONGEST_QUERY = 1_000
_STATE_BYTES = 13 + 2 * 16  # the three tables, and about two entries of the queue
_UNSEEN, _QUEUED, _SETTLED = 0, 1, 2
# A state's origin: a child vertex (0 or more), a group member, the same tree one level lower, or
# a merge (any lower code), whose first part has the mask `_LIFTED - code`.
_MEMBER, _LIFTED = -1, -2
_EXHAUSTED, _PAUSED = -1, -2
_STEPS = 1 << 17  # between pauses, in which Python can see an interrupt


class _SearchGoal(NamedTuple):
    """The sets of groups that answer the query, with the costs and constraints of the search."""

    goals: np.ndarray  # for each set of groups, whether it answers the query
    away: np.ndarray  # [v, i]: a lower bound on adding group i to a tree with root v
    vertex_costs: np.ndarray  # empty if there are none
    inbound: np.ndarray  # the slots that may be grown along; empty if all may
    edge_factor: float
    levels: int
    rise: int  # the levels that an edge climbs: 1 under a height bound, else 0


class DPBF:
    """The optimal tree, in O(3^g n + 2^g (m + n log n)) time and O(2^g n) memory.

    Further trees are distinct and have no useless leaf. Each is the best at some root, so a
    cheaper tree that is the best at none can be missed.

    Args:
        max_height: No entity lies more edges than this from the tree's centre.
        directed: Every edge leads away from the centre, from a triple's head to its tail.
        vertex_costs: Entity id to a cost for including it. Other entities cost nothing.
        edge_factor: What edge costs are multiplied by, beside `vertex_costs`.
        query: The groups to touch, by position, such as "(0 and 1) or 2". By default, all.
        memory_limit: Bytes. A search whose states could need more is refused at once.

    Raises:
        KGRetrieverError: For an option out of its range.

    Examples:
        >>> groups = [["Jaws"], ["Meg Ryan"], ["Tom Hanks"]]
        >>> len(index.connect(groups, DPBF()).edges)
        5
    """

    def __init__(
        self,
        *,
        max_height: int | None = None,
        directed: bool = False,
        vertex_costs: Mapping[str, float] | None = None,
        edge_factor: float = 1.0,
        query: str | None = None,
        memory_limit: int = 2 * 2**30,
    ) -> None:
        self._height = None if max_height is None else require_count("max_height", max_height, 0)
        self._directed = require_flag("directed", directed)
        self._costs = None if vertex_costs is None else ByEntity("vertex_costs", vertex_costs)
        self._edge_factor = require_number("edge_factor", edge_factor)
        if self._edge_factor != 1 and vertex_costs is None:
            raise KGRetrieverError("edge_factor weighs edges against vertex_costs. Give those too.")
        self._query = None if query is None else parse_query(query)
        self._memory_limit = require_count("memory_limit", memory_limit)
        self._chooses_groups = query is not None  # so they need not share a component

    def solve(self, problem: Problem) -> Sequence[Solution]:
        goal = self._goal(problem)
        trees: dict[object, Solution] = {}
        for root, arcs in _answers(problem, goal):
            tree = rooted_tree(problem.adjacency, problem.groups, root, arcs, goal.goals.item)
            trees.setdefault(shape(tree), tree)
            if len(trees) == problem.top_k:
                break

        def measure(tree: Solution) -> float:
            cost = self._edge_factor * tree_cost(problem.adjacency, tree)
            if self._costs is None:
                return cost
            return cost + fsum(goal.vertex_costs[[tree.centre, *tree.edges[:, 1]]])

        # Pruning can make a later tree cheaper than an earlier one, but never than the first.
        ranked = sorted(((measure(tree), tree) for tree in trees.values()), key=lambda p: p[0])
        if self._costs is not None:
            return [replace(tree, objective=value) for value, tree in ranked]
        if self._directed or goal.rise or not ranked:  # an unconstrained tree may cost less
            return [tree for _, tree in ranked]
        least = ranked[0][0]
        return [
            replace(tree, lower_bound=least, optimal=cost <= least * (1 + ROUNDING))
            for cost, tree in ranked
        ]

    def _goal(self, problem: Problem) -> _SearchGoal:
        n_vertices, n_groups = problem.adjacency.n_vertices, len(problem.groups)
        height = n_vertices if self._height is None else self._height
        levels, rise = (height + 1, 1) if height < n_vertices - 1 else (1, 0)
        self._require_room(n_groups, n_vertices * levels)

        every_set = np.arange(1 << n_groups)
        if self._query is None:
            goals = every_set == every_set[-1]
        elif (named := sorted(_positions(self._query))) == list(range(n_groups)):
            goals = _is_met(self._query, every_set)
        else:
            raise KGRetrieverError(
                f"query names the groups {named}, and there are {n_groups}. "
                f"It must name each position from 0 to {n_groups - 1}, and no other."
            )
        vertex_costs, inbound = frozen([], np.float64), frozen([], np.bool_)
        if (costs := self._costs) is not None:
            facts = require_facts(problem.facts, "DPBF(vertex_costs=...)")
            vertex_costs = facts.remembered(costs, lambda: facts.per_vertex(costs, 0.0))
        if self._directed:
            facts = require_facts(problem.facts, "DPBF(directed=True)")
            inbound = facts.remembered("inbound", facts.inbound)

        # The queue is ordered by cost plus the way to the farthest group that is still needed.
        # That changes no answer, and leaves most of the graph unvisited.
        needed = [i for i in range(n_groups) if not goals[every_set[-1] ^ 1 << i]]
        away = np.zeros((n_vertices, n_groups))
        if needed and n_groups > 1 and self._edge_factor:
            rows = problem.distances.rows([problem.groups[i] for i in needed])
            away[:, needed] = self._edge_factor * as_floats(rows).T
        return _SearchGoal(goals, away, vertex_costs, inbound, self._edge_factor, levels, rise)

    def _require_room(self, n_groups: int, n_roots: int) -> None:
        advice = "Pass fewer groups, or use solver='auto' (or 'banks' for several trees)"
        if n_groups > _MOST_GROUPS:
            raise KGRetrieverError(
                f"dpbf takes at most {_MOST_GROUPS} groups, not {n_groups}. {advice}."
            )
        n_bytes = _STATE_BYTES * n_roots << n_groups
        purpose = f"dpbf with {n_groups} groups on this graph"
        if n_bytes > self._memory_limit:
            raise KGRetrieverError(
                f"{purpose} can need {size_text(n_bytes)}, and its limit is "
                f"{size_text(self._memory_limit)}. {advice}, or raise DPBF(memory_limit=...)."
            )
        require_memory(n_bytes, purpose, f"{advice}.")


def parse_query(text: str) -> ast.expr:
    """A query such as "(0 and 1) or 2". Python's parser reads it, and nothing is ever run."""
    try:
        if isinstance(text, str) and len(text) <= _LONGEST_QUERY:
            query = ast.parse(" ".join(text.lower().split()), mode="eval").body
            _positions(query)
            return query
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise KGRetrieverError(
        "query must join the positions of groups with 'and', 'or' and brackets, as in "
        f"'(0 and 1) or 2', not {repr(text)[:200]}."
    )


def _positions(query: ast.expr) -> set[int]:
    if isinstance(query, ast.BoolOp):
        return set().union(*map(_positions, query.values))
    if isinstance(query, ast.Constant) and type(query.value) is int:
        return {query.value}
    raise ValueError


def _is_met(query: ast.expr, masks: np.ndarray) -> np.ndarray:
    """For each set of groups, as a bit mask, whether touching them meets the query."""
    if isinstance(query, ast.BoolOp):
        join = np.logical_and if isinstance(query.op, ast.And) else np.logical_or
        return reduce(join, (_is_met(part, masks) for part in query.values))
    return (masks >> ast.literal_eval(query) & 1).astype(bool)


def _answers(problem: Problem, goal: _SearchGoal) -> Iterator[tuple[int, list[Edge]]]:
    """The root and the arcs of each state that answers the query, cheapest first.

    A state's number is `(v * levels + h) << groups | p`. Untouched pages take no memory.
    """
    adjacency, g = problem.adjacency, len(problem.groups)
    n_states = adjacency.n_vertices * goal.levels << g
    marks, origins = np.zeros(n_states, np.uint8), np.empty(n_states, np.int32)
    costs = np.empty(n_states)  # without the root's own cost
    members = np.concatenate(problem.groups).astype(np.int64)
    owners = np.repeat(np.arange(g), [len(group) for group in problem.groups])
    items = members * goal.levels << g | 1 << owners
    marks[items], costs[items], origins[items] = _QUEUED, 0.0, _MEMBER
    keys = goal.away[members].max(axis=1)
    if len(goal.vertex_costs):
        keys += goal.vertex_costs[members]
    order = keys.argsort(kind="stable")  # a sorted array is a heap
    keys, items, size = keys[order], items[order], len(items)

    room = int(np.diff(adjacency.offsets).max()) + len(goal.goals) + 2  # for one step
    while True:
        if size + room > len(keys):
            keys, items = np.resize(keys, 2 * (size + room)), np.resize(items, 2 * (size + room))
        state, size = _search(adjacency, goal, (marks, costs, origins, keys, items), size, room)
        if state == _EXHAUSTED:
            return
        if state != _PAUSED:
            yield (state >> g) // goal.levels, _arcs(goal, origins, state)


def _arcs(goal: _SearchGoal, origins: np.ndarray, answer: int) -> list[Edge]:
    n_groups, levels = goal.away.shape[1], goal.levels
    arcs, waiting = [], [answer]
    for state in waiting:
        row, mask = divmod(state, 1 << n_groups)
        vertex, level = divmod(row, levels)
        origin = origins.item(state)
        if origin >= 0:
            arcs.append((vertex, origin))
            waiting.append((origin * levels + level - goal.rise) << n_groups | mask)
        elif origin == _LIFTED:
            waiting.append(state - (1 << n_groups))
        elif origin != _MEMBER:
            part = _LIFTED - origin
            waiting += [row << n_groups | part, state ^ part]
    return arcs


@kernel
def _search(
    adjacency: Adjacency, goal: _SearchGoal, arrays: tuple[np.ndarray, ...], size: int, room: int
) -> tuple[int, int]:
    """Settle states up to the next answer. Returns that state or a status, and the queue's size."""
    offsets, neighbours, edge_costs, _ = adjacency
    goals, away, vertex_costs, inbound, edge_factor, levels, rise = goal
    marks, costs, origins, keys, items = arrays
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
                    through = rooted + edge_factor * edge_costs[slot]
                    size = offer(parent, grown, through, vertex, size)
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
