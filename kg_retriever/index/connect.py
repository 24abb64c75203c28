"""From groups to trees: run a solver on each component that is needed, and name the result."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain
from math import fsum

import numpy as np

from kg_retriever.distances.protocol import FlatGroups
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.index.edge_triples import edge_triples
from kg_retriever.index.groups import groups_of_vertices
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.solver_facts import IndexFacts
from kg_retriever.index.tree import Tree
from kg_retriever.solvers.checked import run_solver
from kg_retriever.solvers.common.cleanup import tree_cost
from kg_retriever.solvers.common.paths import ROUNDING, Edge
from kg_retriever.solvers.forest import share_a_component, splits
from kg_retriever.solvers.protocol import Problem, Solution, Solver
from kg_retriever.solvers.registry import resolve_solver


class _SolvedTree:
    """One tree of a forest, with what its solution proves."""

    __slots__ = ("bound", "centre", "cost", "edges", "has_objective", "measure", "optimal")

    def __init__(self, adjacency: Adjacency, solution: Solution) -> None:
        self.centre, self.has_objective = int(solution.centre), solution.objective is not None
        self.edges: list[Edge] = list(map(tuple, solution.edges.tolist()))
        self.cost = self.measure = tree_cost(adjacency, solution)
        self.bound, self.optimal = min(solution.lower_bound, self.cost), solution.optimal
        if solution.objective is not None:
            self.measure = solution.objective
        elif self.optimal or self.bound >= self.cost * (1 - ROUNDING):
            self.bound, self.optimal = self.cost, True


def connect(index: IndexParts, groups: Sequence[Sequence[str]], solver: str | Solver) -> Tree:
    trees = _connect_ids(index, groups, solver, 1)
    if not trees:
        raise KGRetrieverError(
            f"{type(resolve_solver(solver)).__name__} found no tree for these groups. "
            "Loosen its options, such as a direction or a height, or use solver='auto'."
        )
    return trees[0]


def connect_top(
    index: IndexParts, groups: Sequence[Sequence[str]], k: int, solver: str | Solver
) -> list[Tree]:
    return _connect_ids(index, groups, solver, require_count("k", k))


def _connect_ids(
    index: IndexParts, groups: Sequence[Sequence[str]], solver: str | Solver, top_k: int
) -> list[Tree]:
    numbered, warnings = groups_of_vertices(index.graph, groups)
    trees = connect_groups(index, numbered, solver, top_k)
    for tree in trees:
        tree.warnings.extend(warnings)
    return trees


def connect_groups(
    index: IndexParts,
    groups: Sequence[Sequence[int] | np.ndarray],
    solver: str | Solver = "auto",
    top_k: int = 1,
) -> list[Tree]:
    """Up to `top_k` trees, best first, for one or more groups of entity vertices, none empty."""
    chosen = resolve_solver(solver)
    members = _as_arrays(groups)
    adjacency, facts = index.adjacency, IndexFacts(index)

    def solve(part: tuple[np.ndarray, ...]) -> list[_SolvedTree]:
        problem = Problem(adjacency, part, index.distances, top_k, facts)
        return [_SolvedTree(adjacency, solution) for solution in run_solver(chosen, problem)]

    if getattr(chosen, "_chooses_groups", False) or share_a_component(adjacency, members):
        return [_tree(index, [part], part.bound, part.optimal) for part in solve(members)]

    ways, complete = splits(adjacency, members)
    needed = {group_ids for way in ways for group_ids in way}
    solved = {group_ids: solve(tuple(members[i] for i in group_ids)) for group_ids in needed}
    options = [[solved[group_ids] for group_ids in way] for way in ways]
    options = [option for option in options if all(option)]
    forests: dict[
        frozenset[object], list[_SolvedTree]
    ] = {}  # different splits can give the same forest
    for forest in sorted((f for option in options for f in _best(option, top_k)), key=_rank):
        shapes = ((part.centre, *part.edges) for part in forest)
        forests.setdefault(frozenset(shapes), forest)
    bounds = (fsum(parts[0].bound for parts in option) for option in options)
    bound = min(bounds, default=0.0) if complete else 0.0
    proven = complete and all(parts[0].optimal for option in options for parts in option)
    return [
        _tree(index, forest, bound, proven and rank == 0)
        for rank, forest in enumerate(list(forests.values())[:top_k])
    ]


def _as_arrays(groups: Sequence[Sequence[int] | np.ndarray]) -> tuple[np.ndarray, ...]:
    flat: list[int] = []
    bounds = [0]
    for group in groups:
        flat += sorted(set(group))
        bounds.append(len(flat))
    return FlatGroups.of(bounds, np.fromiter(flat, np.int32, len(flat)))


def _measure(forest: list[_SolvedTree]) -> float:
    return fsum(part.measure for part in forest)


def _rank(forest: list[_SolvedTree]) -> tuple[float, int]:
    """Ties go to fewer edges: a zero-cost edge may lead to a group that another tree covers."""
    return _measure(forest), sum(len(part.edges) for part in forest)


def _best(ranked_parts: list[list[_SolvedTree]], top_k: int) -> list[list[_SolvedTree]]:
    """The best forests that take one tree from each list."""
    forests: list[list[_SolvedTree]] = [[]]
    for parts in ranked_parts:
        forests = sorted(([*f, part] for f in forests for part in parts), key=_rank)[:top_k]
    return forests


def _tree(index: IndexParts, parts: list[_SolvedTree], bound: float, optimal: bool) -> Tree:
    columns = index.graph.columns
    edges, centres, cost, warnings = parts[0].edges, [parts[0].centre], parts[0].cost, []
    if len(parts) > 1:
        parts = sorted(parts, key=lambda part: -len(part.edges))
        edges = [edge for part in parts for edge in part.edges]
        centres, cost = [part.centre for part in parts], fsum(part.cost for part in parts)
        around = ", ".join(repr(columns.label(centre)) for centre in centres[:5])
        warnings.append(
            f"No path connects all the groups, so the result is a forest of {len(parts)} separate "
            f"trees, around {around}{', ...' if len(parts) > 5 else ''}."
        )
    names = columns.ids
    ids = {vertex: names[vertex] for vertex in dict.fromkeys(chain(centres[:1], *edges, centres))}
    return Tree(
        triples=edge_triples(index, edges, ids),
        nodes=list(ids.values()),
        edges=[(ids[u], ids[v]) for u, v in edges],
        cost=cost,
        lower_bound=min(float(bound), cost),
        optimal=bool(optimal),
        centre=ids[centres[0]],
        warnings=warnings,
        objective=_measure(parts) if any(part.has_objective for part in parts) else None,
        vertex_numbers=list(ids),
        edge_numbers=edges,
    )
