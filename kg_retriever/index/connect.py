"""From groups to trees: run a solver on each component that is needed, and name the result."""

from collections.abc import Sequence
from itertools import chain
from math import fsum
from mmap import PAGESIZE
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from kg_retriever.distances.protocol import FlatGroups
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.index.groups import groups_of_vertices, ids_of
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.tree import Tree
from kg_retriever.solvers.forest import share_a_component, splits
from kg_retriever.solvers.options import GraphFacts
from kg_retriever.solvers.paths import ROUNDING
from kg_retriever.solvers.protocol import Problem, Solution, Solver
from kg_retriever.solvers.registry import resolve_solver, run_solver
from kg_retriever.solvers.trees import tree_cost
from kg_retriever.support.jit import local_kernel

_MOST_PRELOADED = 256 << 20  # bytes of a table; mapping so many takes some tens of milliseconds

_calls: WeakKeyDictionary[IndexParts, int] = WeakKeyDictionary()
_facts: WeakKeyDictionary[IndexParts, GraphFacts] = WeakKeyDictionary()


class _CostedTree(NamedTuple):
    solution: Solution
    cost: float
    bound: float
    optimal: bool


def connect(index: IndexParts, groups: Sequence[Sequence[str]], solver: str | Solver) -> Tree:
    _calls[index] = calls = _calls.get(index, 0) + 1
    if calls == 2 and index.distances.name == "dense":
        # More calls are likely, and on a saved index their page faults would double their time.
        table = index.distances.arrays()["table"]
        if table.nbytes <= _MOST_PRELOADED:
            table.reshape(-1)[:: PAGESIZE // table.itemsize].max()
    numbered, warnings = groups_of_vertices(index.graph, groups)
    if trees := connect_groups(index, numbered, solver, 1, warnings):
        return trees[0]
    raise KGRetrieverError(
        f"{type(resolve_solver(solver)).__name__} found no tree for these groups. "
        "Loosen its options, such as a direction or a height, or use solver='auto'."
    )


def connect_top(
    index: IndexParts, groups: Sequence[Sequence[str]], k: int, solver: str | Solver
) -> list[Tree]:
    numbered, warnings = groups_of_vertices(index.graph, groups)
    return connect_groups(index, numbered, solver, require_count("k", k), warnings)


def connect_groups(
    index: IndexParts,
    groups: Sequence[Sequence[int] | np.ndarray],
    solver: str | Solver = "auto",
    top_k: int = 1,
    warnings: Sequence[str] = (),
) -> list[Tree]:
    """Up to `top_k` trees, best first, for one or more groups of entity vertices, none empty."""
    chosen, adjacency = resolve_solver(solver), index.adjacency
    facts = _facts.get(index) or _facts.setdefault(index, _facts_of(index))
    flat, bounds = list[int](), [0]
    for group in groups:
        flat += sorted(set(group))
        bounds.append(len(flat))
    members = FlatGroups.of(bounds, np.fromiter(flat, np.int32, len(flat)))

    def solve(part: tuple[np.ndarray, ...]) -> list[_CostedTree]:
        solutions = run_solver(chosen, Problem(adjacency, part, index.distances, top_k, facts))
        return [_costed(solution, tree_cost(adjacency, solution)) for solution in solutions]

    if getattr(chosen, "_chooses_groups", False) or share_a_component(adjacency, members):
        trees = solve(members)
        return [_named(index, [tree], tree.bound, tree.optimal, warnings) for tree in trees]

    ways, complete = splits(adjacency, members)
    solved = {part: solve(tuple(members[i] for i in part)) for part in set(chain(*ways))}
    options = [[solved[part] for part in way] for way in ways if all(map(solved.get, way))]
    forests: dict[object, list[_CostedTree]] = {}  # different splits can give the same forest
    for forest in sorted(chain(*(_best_forests(option, top_k) for option in options)), key=_rank):
        shapes = ((tree.solution.centre, *tree.solution.edges.flat) for tree in forest)
        forests.setdefault(frozenset(shapes), forest)
    least = min((fsum(trees[0].bound for trees in option) for option in options), default=0.0)
    proven = complete and all(trees[0].optimal for trees in chain(*options))
    return [
        _named(index, forest, least if complete else 0.0, proven and rank == 0, warnings)
        for rank, forest in enumerate(list(forests.values())[:top_k])
    ]


def _facts_of(index: IndexParts) -> GraphFacts:
    graph, factors = index.graph, index.relation_factors

    def vertices_of(ids: list[object]) -> np.ndarray:
        return graph.vertices([str(each) for each in ids])

    def arcs() -> tuple[np.ndarray, np.ndarray]:
        kept = slice(None) if factors is None else np.isfinite(factors)[graph.columns.relations]
        return graph.columns.heads[kept], graph.columns.tails[kept]

    id_of = graph.columns.ids.__getitem__
    return GraphFacts(index.adjacency, id_of, vertices_of, arcs, index.attachments)


def _costed(solution: Solution, cost: float) -> _CostedTree:
    is_tight = solution.optimal or solution.lower_bound >= cost * (1 - ROUNDING)
    if is_tight and solution.objective is None:
        return _CostedTree(solution, cost, cost, True)
    return _CostedTree(solution, cost, min(solution.lower_bound, cost), solution.optimal)


def _rank(forest: list[_CostedTree]) -> tuple[float, int]:
    """The solver's measure, then the edges: one of no cost may lead to another tree's group."""
    measures = (t.cost if t.solution.objective is None else t.solution.objective for t in forest)
    return fsum(measures), sum(len(tree.solution.edges) for tree in forest)


def _best_forests(ranked_trees: list[list[_CostedTree]], top_k: int) -> list[list[_CostedTree]]:
    """The best forests that take one tree from each list."""
    forests: list[list[_CostedTree]] = [[]]
    for trees in ranked_trees:
        forests = sorted(([*f, tree] for f in forests for tree in trees), key=_rank)[:top_k]
    return forests


def _named(
    index: IndexParts, forest: list[_CostedTree], bound: float, optimal: bool, notes: Sequence[str]
) -> Tree:
    graph, (first, cost, _, _), warnings = index.graph, forest[0], list(notes)
    pairs, centres, objective = first.edges, [int(first.centre)], first.objective
    if len(forest) > 1:
        parts = sorted((tree.solution for tree in forest), key=lambda part: -len(part.edges))
        pairs, centres = np.vstack([part.edges for part in parts]), [int(p.centre) for p in parts]
        cost = fsum(tree.cost for tree in forest)
        objective = None if all(part.objective is None for part in parts) else _rank(forest)[0]
        around = ", ".join(repr(graph.columns.label(centre)) for centre in centres[:5])
        warnings.insert(
            0,
            f"No path connects all the groups, so the result is a forest of {len(parts)} separate "
            f"trees, around {around}{', ...' if len(parts) > 5 else ''}.",
        )
    edges, factors = list(map(tuple, pairs.tolist())), index.relation_factors
    vertices = list(dict.fromkeys(chain(centres[:1], *edges, centres)))
    ids, relation_ids, _ = ids_of(graph)
    return Tree(
        triples=[
            (ids[head], relation_ids[relation], ids[tail])
            for head, relation, tail in _triples_on(graph.incidence, pairs)
            if factors is None or factors[relation] != np.inf
        ],
        nodes=[ids[vertex] for vertex in vertices],
        edges=[(ids[u], ids[v]) for u, v in edges],
        cost=cost,
        lower_bound=min(float(bound), cost),
        optimal=bool(optimal),
        centre=ids[centres[0]],
        warnings=warnings,
        objective=objective,
        vertex_numbers=vertices,
        edge_numbers=edges,
    )


@local_kernel
def _triples_on(incidence: tuple[np.ndarray, ...], edges: np.ndarray) -> list[tuple[int, int, int]]:
    """Edge by edge, in their stored direction."""
    (offsets, steps, ends), triples = incidence[:3], []
    for edge in edges:
        near, far = edge[0], edge[1]
        if offsets[near + 1] - offsets[near] > offsets[far + 1] - offsets[far]:
            near, far = far, near
        for slot in range(np.uint64(offsets[near]), np.uint64(offsets[near + 1])):
            if ends[slot] == far:
                head, tail = (far, near) if steps[slot] & 1 else (near, far)
                triples.append((head, steps[slot] >> 1, tail))
    return triples
