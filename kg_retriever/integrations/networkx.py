"""Group Steiner trees of NetworkX graphs, in the manner of `networkx.approximation`."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from kg_retriever.distances.search import SearchDistances
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.adjacency import Adjacency
from kg_retriever.graph.arrays import frozen, offsets_of
from kg_retriever.solvers.forest import share_a_component
from kg_retriever.solvers.options import GraphFacts, require_number
from kg_retriever.solvers.protocol import Problem, Solver
from kg_retriever.solvers.registry import resolve_solver, run_solver
from kg_retriever.solvers.trees import tree_cost
from kg_retriever.support.choices import SolverName

_Cost = Callable[[Any, Any, dict[str, Any]], float | None]


def group_steiner_tree(
    nx_graph: nx.Graph,
    groups: Iterable[Iterable[Hashable]],
    weight: _Cost | str | None = "weight",
    method: SolverName | Solver | None = "auto",
) -> nx.Graph:
    """A cheap tree that holds at least one node of each group.

    Args:
        nx_graph: Any NetworkX graph. Edges are walked both ways, unless `method` is
            `DPBF(directed=True)`. Of parallel edges, the cheapest counts.
        groups: Collections of nodes.
        weight: The edge attribute that holds the cost, which is 1 where it is missing; None for
            1 everywhere; or a function of (u, v, attributes), which returns None to hide an edge.
        method: A solver's name, or a solver. Its options take nodes for entity ids.

    Returns:
        A new graph of the same class, with the attributes of its nodes and edges. Its `graph`
        dict has `cost`, `lower_bound`, `optimal`, `centre` and `objective`.

    Raises:
        KGRetrieverError: For bad input, and where no tree touches every group.

    Examples:
        >>> import networkx as nx
        >>> sorted(group_steiner_tree(nx.path_graph(6), [[0, 1], [3, 5]]))
        [1, 2, 3]
    """
    if not isinstance(nx_graph, nx.Graph):
        raise KGRetrieverError(
            f"group_steiner_tree needs a NetworkX graph, not a {type(nx_graph).__name__}. "
            "For a KnowledgeGraph, use KGIndex.connect."
        )
    solver = resolve_solver("auto" if method is None else method)
    nodes, numbers = list(nx_graph), {node: number for number, node in enumerate(nx_graph)}
    ends, costs = _edges(nx_graph, numbers, weight)
    adjacency, members = _adjacency(len(nodes), ends, costs), _members(groups, numbers)
    if not (getattr(solver, "_chooses_groups", False) or share_a_component(adjacency, members)):
        raise KGRetrieverError(
            "No component of the graph holds a node of every group. Connect fewer groups."
        )

    def arcs() -> tuple[np.ndarray, np.ndarray]:
        if not nx_graph.is_directed():
            raise KGRetrieverError("directed=True needs a directed graph, such as nx.DiGraph.")
        return ends[0], ends[1]

    def vertices_of(ids: list[Hashable]) -> np.ndarray:
        return np.array([numbers.get(node, -1) for node in ids], np.int64)

    facts = GraphFacts(adjacency, nodes.__getitem__, vertices_of, arcs, {})
    found = run_solver(solver, Problem(adjacency, members, SearchDistances(adjacency), 1, facts))
    if not found:
        raise KGRetrieverError(f"{type(solver).__name__} found no tree. Loosen its options.")

    solution, tree = found[0], nx_graph.__class__()
    for vertex in (solution.centre, *solution.edges.ravel().tolist()):
        tree.add_nodes_from([(nodes[vertex], nx_graph.nodes[nodes[vertex]])])
    for parent, child in solution.edges.tolist():
        u, v = nodes[parent], nodes[child]  # the cheapest edge, which points outward if it can
        parallel = [*_costed(nx_graph, weight, u, v), *_costed(nx_graph, weight, v, u)]
        tree.add_edges_from([min(parallel, key=lambda pair: pair[0])[1]])
    cost = tree_cost(adjacency, solution)
    tree.graph.update(
        cost=cost,
        lower_bound=cost if solution.optimal else min(float(solution.lower_bound), cost),
        optimal=bool(solution.optimal),
        centre=nodes[solution.centre],
        objective=solution.objective,
    )
    return tree


def _cost(weight: _Cost | str | None, u: Hashable, v: Hashable, attributes: dict[str, Any]) -> Any:
    if callable(weight):
        return weight(u, v, attributes)
    return 1 if weight is None else attributes.get(weight, 1)


def _edges(
    graph: nx.Graph, numbers: dict[Hashable, int], weight: _Cost | str | None
) -> tuple[np.ndarray, np.ndarray]:
    """A row of heads above a row of tails, and the costs."""
    heads, tails, costs = [], [], []
    for u, v, attributes in graph.edges(data=True):
        if u != v and (cost := _cost(weight, u, v, attributes)) is not None:
            if type(cost) not in (int, float) or not 0 <= cost < 1e300:
                cost = require_number(f"The weight of the edge ({u!r}, {v!r})", cost)
            heads.append(numbers[u])
            tails.append(numbers[v])
            costs.append(cost)
    return np.array((heads, tails), np.int64), np.array(costs, np.float64)


def _costed(graph: nx.Graph, weight: _Cost | str | None, u: Hashable, v: Hashable) -> Iterator[Any]:
    """The cost of each edge from u to v that is not hidden, and that edge as NetworkX takes it."""
    if graph.has_edge(u, v):
        for rest in graph[u][v].items() if graph.is_multigraph() else [(graph[u][v],)]:
            if (cost := _cost(weight, u, v, rest[-1])) is not None:
                yield cost, (u, v, *rest)


def _adjacency(n_vertices: int, ends: np.ndarray, costs: np.ndarray) -> Adjacency:
    slots = np.concatenate((ends[0] << 32 | ends[1], ends[1] << 32 | ends[0]))
    costs = np.tile(costs, 2)
    order = np.lexsort((costs, slots))
    order = order[np.diff(slots[order], prepend=-1) > 0]
    slots, costs = slots[order], costs[order]
    offsets = offsets_of(np.bincount(slots >> 32, minlength=n_vertices))
    neighbours = frozen(slots & 0xFFFFFFFF, np.int32)
    return Adjacency(offsets, neighbours, frozen(costs), bool((costs == 1).all()))


def _members(groups: Any, numbers: dict[Hashable, int]) -> tuple[np.ndarray, ...]:
    def listed(value: Any) -> list[Any]:
        is_collection = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        if not is_collection or not (items := list(value)):
            raise KGRetrieverError(
                "groups must be lists of nodes, none of them empty, as in [[1, 2], [3]]; found "
                f"{repr(value)[:200]}. For single terminals, pass [[node] for node in terminals]."
            )
        return items

    def number(node: Any) -> int:
        try:
            return numbers[node]
        except (KeyError, TypeError):
            raise KGRetrieverError(f"{repr(node)[:200]} is not a node of the graph.") from None

    return tuple(frozen(sorted(set(map(number, listed(g)))), np.int32) for g in listed(groups))
