"""DPBF: exact best-first dynamic programming, with top-k trees and constraints.

Ding, "Advanced Query Processing in Databases" (2007), chapters 4 (DPH) and 5.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import fsum

import numpy as np

from kg_retriever.distances.machine import require_memory, size_text
from kg_retriever.distances.protocol import as_floats
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.graph.arrays import frozen
from kg_retriever.solvers.common.cleanup import tree_cost
from kg_retriever.solvers.common.facts import require_facts
from kg_retriever.solvers.common.options import ByEntity, require_flag, require_number
from kg_retriever.solvers.common.paths import ROUNDING
from kg_retriever.solvers.common.rooted import rooted_tree, shape
from kg_retriever.solvers.dpbf.logic import BooleanQuery
from kg_retriever.solvers.dpbf.states import STATE_BYTES, SearchGoal, States
from kg_retriever.solvers.protocol import Problem, Solution

_MOST_GROUPS = 20  # merging tries 3^g pairs of sets at a vertex, however small the graph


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
        self._query = None if query is None else BooleanQuery(query)
        self._memory_limit = require_count("memory_limit", memory_limit)
        self._chooses_groups = query is not None

    def solve(self, problem: Problem) -> Sequence[Solution]:
        goal = self._goal(problem)
        trees: dict[object, Solution] = {}
        for root, arcs in States(problem.adjacency, problem.groups, goal).answers():
            tree = rooted_tree(problem.groups, root, arcs, goal.goals.item)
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

    def _goal(self, problem: Problem) -> SearchGoal:
        n_vertices, n_groups = problem.adjacency.n_vertices, len(problem.groups)
        height = n_vertices if self._height is None else self._height
        levels, rise = (height + 1, 1) if height < n_vertices - 1 else (1, 0)
        self._require_room(n_groups, n_vertices * levels)

        every_set = np.arange(1 << n_groups)
        goals = every_set == every_set[-1] if self._query is None else self._query.table(n_groups)
        vertex_costs, inbound = frozen([], np.float64), frozen([], np.bool_)
        if (costs := self._costs) is not None:
            facts = require_facts(problem.facts, "DPBF(vertex_costs=...)")
            vertex_costs = facts.remembered(costs, lambda: facts.per_vertex(costs, 0.0))
        if self._directed:
            inbound = require_facts(problem.facts, "DPBF(directed=True)").inbound()

        # The queue is ordered by cost plus the way to the farthest group that is still needed.
        # That changes no answer, and leaves most of the graph unvisited.
        needed = [i for i in range(n_groups) if not goals[every_set[-1] ^ 1 << i]]
        away = np.zeros((n_vertices, n_groups))
        if needed and n_groups > 1 and self._edge_factor:
            rows = problem.distances.rows([problem.groups[i] for i in needed])
            away[:, needed] = self._edge_factor * as_floats(rows).T
        return SearchGoal(goals, away, vertex_costs, inbound, self._edge_factor, levels, rise)

    def _require_room(self, n_groups: int, n_roots: int) -> None:
        advice = "Pass fewer groups, or use solver='auto' (or 'banks' for several trees)"
        if n_groups > _MOST_GROUPS:
            raise KGRetrieverError(
                f"dpbf takes at most {_MOST_GROUPS} groups, not {n_groups}. {advice}."
            )
        n_bytes = STATE_BYTES * n_roots << n_groups
        purpose = f"dpbf with {n_groups} groups on this graph"
        if n_bytes > self._memory_limit:
            raise KGRetrieverError(
                f"{purpose} can need {size_text(n_bytes)}, and its limit is "
                f"{size_text(self._memory_limit)}. {advice}, or raise DPBF(memory_limit=...)."
            )
        require_memory(n_bytes, purpose, f"{advice}.")
