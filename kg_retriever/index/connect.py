"""From groups to trees: run a solver on each component that is needed, and name the result."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, chain, pairwise
from math import fsum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.graph.arrays import frozen
from kg_retriever.index.edge_triples import edge_triples
from kg_retriever.index.groups import groups_of_vertices
from kg_retriever.index.solver_facts import IndexFacts
from kg_retriever.index.tree import Tree
from kg_retriever.solvers.checked import run_solver
from kg_retriever.solvers.cleanup import tree_cost
from kg_retriever.solvers.forest import Split, splits
from kg_retriever.solvers.paths import ROUNDING
from kg_retriever.solvers.protocol import Problem, Solution, Solver
from kg_retriever.solvers.registry import resolve_solver

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex


class _Part(NamedTuple):
    """One tree of a forest."""

    solution: Solution
    cost: float

    @property
    def measure(self) -> float:
        return self.cost if self.solution.objective is None else self.solution.objective

    @property
    def optimal(self) -> bool:
        meets_bound = self.solution.lower_bound >= self.cost * (1 - ROUNDING)
        return self.solution.optimal or (meets_bound and self.solution.objective is None)

    @property
    def bound(self) -> float:
        if self.optimal and self.solution.objective is None:
            return self.cost
        return min(self.solution.lower_bound, self.cost)


def connect(index: KGIndex, groups: Sequence[Sequence[str]], solver: str | Solver) -> Tree:
    trees = connect_top(index, groups, 1, solver)
    if not trees:
        raise KGRetrieverError(
            f"{type(resolve_solver(solver)).__name__} found no tree for these groups. "
            "Loosen its options, such as a direction or a height, or use solver='auto'."
        )
    return trees[0]


def connect_top(
    index: KGIndex, groups: Sequence[Sequence[str]], k: int, solver: str | Solver
) -> list[Tree]:
    k = require_count("k", k)
    return connect_groups(index, groups_of_vertices(index.graph, groups), solver, k)


def connect_groups(
    index: KGIndex,
    groups: Sequence[Sequence[int] | np.ndarray],
    solver: str | Solver = "auto",
    top_k: int = 1,
) -> list[Tree]:
    """Up to `top_k` trees, best first, for one or more groups of entity vertices, none empty."""
    chosen = resolve_solver(solver)
    members = _as_arrays(groups)
    ways: list[Split] = [(tuple(range(len(members))),)]
    complete = True
    if len(members) > 1 and not getattr(chosen, "_chooses_groups", False):
        ways, complete = splits(index.adjacency, members)

    def solve(places: tuple[int, ...]) -> list[_Part]:
        part = tuple(members[place] for place in places)
        problem = Problem(index.adjacency, part, index.distances, top_k, IndexFacts(index))
        return [_Part(s, tree_cost(index.adjacency, s)) for s in run_solver(chosen, problem)]

    if len(ways[0]) == 1:
        return [_tree(index, [part], part.bound, part.optimal) for part in solve(*ways[0])]

    solved = {places: solve(places) for places in {places for way in ways for places in way}}
    options = [[solved[places] for places in way] for way in ways]
    options = [option for option in options if all(option)]
    forests: dict[frozenset[object], list[_Part]] = {}  # different splits can give the same forest
    for forest in sorted((f for option in options for f in _best(option, top_k)), key=_measure):
        shapes = ((part.solution.centre, part.solution.edges.tobytes()) for part in forest)
        forests.setdefault(frozenset(shapes), forest)
    bounds = (fsum(parts[0].bound for parts in option) for option in options)
    bound = min(bounds, default=0.0) if complete else 0.0
    proven = complete and all(parts[0].optimal for option in options for parts in option)
    return [
        _tree(index, forest, bound, proven and rank == 0)
        for rank, forest in enumerate(list(forests.values())[:top_k])
    ]


def _as_arrays(groups: Sequence[Sequence[int] | np.ndarray]) -> list[np.ndarray]:
    distinct = [sorted(set(group)) for group in groups]
    members = frozen(list(chain.from_iterable(distinct)), np.int32)
    return [members[a:b] for a, b in pairwise(accumulate(map(len, distinct), initial=0))]


def _measure(forest: list[_Part]) -> float:
    return fsum(part.measure for part in forest)


def _best(ranked_parts: list[list[_Part]], top_k: int) -> list[list[_Part]]:
    """The best forests that take one tree from each list."""
    forests: list[list[_Part]] = [[]]
    for parts in ranked_parts:
        forests = sorted(([*f, part] for f in forests for part in parts), key=_measure)[:top_k]
    return forests


def _tree(index: KGIndex, parts: list[_Part], bound: float, optimal: bool) -> Tree:
    columns = index.graph.columns
    parts = sorted(parts, key=lambda part: -len(part.solution.edges))
    edges = [(u, v) for part in parts for u, v in part.solution.edges.tolist()]
    centres = [int(part.solution.centre) for part in parts]
    vertices = dict.fromkeys([centres[0], *(end for edge in edges for end in edge), *centres])
    ids = {vertex: columns.ids[vertex] for vertex in vertices}
    warnings = []
    if len(parts) > 1:
        around = ", ".join(repr(columns.label(centre)) for centre in centres[:5])
        warnings.append(
            f"No path connects all the groups, so the result is a forest of {len(parts)} separate "
            f"trees, around {around}{', ...' if len(parts) > 5 else ''}."
        )
    has_objective = any(part.solution.objective is not None for part in parts)
    cost = fsum(part.cost for part in parts)
    return Tree(
        triples=edge_triples(index, edges, ids),
        nodes=list(ids.values()),
        edges=[(ids[u], ids[v]) for u, v in edges],
        cost=cost,
        lower_bound=min(float(bound), cost),
        optimal=bool(optimal),
        centre=ids[centres[0]],
        warnings=warnings,
        objective=_measure(parts) if has_objective else None,
        _vertices=list(ids),
        _edges=edges,
    )
