import networkx as nx
import pytest

from benchmarks.brute_force import random_case, spanning_costs, touches
from kg_retriever import KGRetrieverError, group_steiner_tree
from kg_retriever.solvers import DPBF
from kg_retriever.solvers.registry import SOLVERS


def test_the_exact_tree_is_the_optimum():
    for seed in range(30):
        graph, groups = random_case(seed, most_nodes=7)
        tree = group_steiner_tree(graph, groups, method="dpbf")
        best = min(cost for nodes, cost in spanning_costs(graph).items() if touches(nodes, groups))
        assert nx.is_tree(tree) and touches(tree, groups)
        assert tree.size("weight") == pytest.approx(best) == tree.graph["cost"]
        assert tree.graph["optimal"]


@pytest.mark.parametrize("method", [*SOLVERS, None])
def test_nodes_of_any_type_keep_their_attributes(method):
    graph = nx.path_graph([1, "1", (0, 0), "", frozenset()])
    graph.nodes[1]["colour"], graph.edges[1, "1"]["kind"] = "red", "twin"
    tree = group_steiner_tree(graph, [[1], {"", frozenset()}], method=method)
    assert nx.utils.edges_equal(tree.edges(data=True), list(graph.edges(data=True))[:3])
    assert tree.nodes[1].pop("colour") == graph.nodes[1]["colour"] == "red"


def test_weight_is_an_attribute_a_function_or_none():
    graph = nx.cycle_graph(3)
    graph.edges[0, 2].update(weight=5, toll=0.5)

    def size(**options):
        return len(group_steiner_tree(graph, [[0], [2]], **options))

    assert (size(), size(weight="toll"), size(weight=None)) == (3, 2, 2)
    assert size(weight=lambda u, v, attributes: None if attributes else 1) == 3


def test_a_multigraph_gives_its_cheapest_edge_as_stored():
    graph = nx.MultiDiGraph()
    graph.add_edges_from([(0, 1, "dear", {"weight": 3}), (1, 0, "cheap", {"weight": 2}), (0, 0)])
    tree = group_steiner_tree(graph, [[0], [1]])
    assert type(tree) is nx.MultiDiGraph
    assert list(tree.edges) == [(1, 0, "cheap")]


def test_solver_options_take_nodes_and_directions():
    graph = nx.DiGraph([(0, 1), (1, 2), (0, 3), (2, 3)])
    groups = [[0], [2]]
    assert set(group_steiner_tree(graph, groups, method=DPBF(vertex_costs={1: 9}))) == {0, 3, 2}
    assert nx.is_arborescence(group_steiner_tree(graph, groups, method=DPBF(directed=True)))


def test_isolated_nodes_and_views():
    view = nx.empty_graph(3).subgraph([0, 1])
    assert list(group_steiner_tree(view, [[0, 1], [1]])) == [1]


@pytest.mark.parametrize(
    ("graph", "groups", "options", "message"),
    [
        ([(0, 1)], [[0]], {}, "needs a NetworkX graph"),
        (nx.path_graph(2), [0, 1], {}, "single terminals"),
        (nx.path_graph(2), [[0], []], {}, "none of them empty"),
        (nx.path_graph(2), [[0], [7]], {}, "7 is not a node"),
        (nx.Graph(), [[[0]]], {}, "is not a node"),
        (nx.empty_graph(2), [[0], [1]], {}, "No component"),
        (nx.Graph([(0, 1, {"weight": -1})]), [[0]], {}, r"edge \(0, 1\)"),
        (nx.Graph([(0, 1, {"weight": "2"})]), [[0]], {}, "must be a finite number"),
        (nx.path_graph(2), [[0]], {"method": "kou"}, "Unknown solver"),
        (nx.path_graph(2), [[0]], {"method": DPBF(directed=True)}, "directed graph"),
        (nx.path_graph(2), [[0], [1]], {"method": DPBF(max_height=0)}, "no tree"),
    ],
)
def test_bad_input_is_refused(graph, groups, options, message):
    with pytest.raises(KGRetrieverError, match=message):
        group_steiner_tree(graph, groups, **options)
