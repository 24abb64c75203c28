"""Every solver, held to validity and to its own guarantee against brute force."""

from functools import cache
from math import inf

import networkx as nx
import pytest

from benchmarks.brute_force import index_of, random_case, spanning_costs, touches
from kg_retriever import KGIndex, KGRetriever, KGRetrieverError, KnowledgeGraph
from kg_retriever.solvers.registry import SOLVERS

# The most that a tree may cost, as a multiple of the optimum, for g ≥ 2 groups. HB's guarantee is
# about its own cost, and is tested with it.
GUARANTEES = {
    "auto": lambda g: g / 2,
    "gctkg": lambda g: g / 2,
    "gctkg+": lambda g: g / 2,
    "exact": lambda g: 1,
    "dpbf": lambda g: 1,
    "keykg+": lambda g: g - 1,
    "banks": lambda g: g - 1,
    "sketch": None,
    "sketch-ls": None,
    "hb": None,
}
RANKERS = {"exact", "dpbf", "banks", "sketch"}
BACK_ENDS = ["search", "dense", "compressed", "hub-labels", "search"]
EPSILON = 1e-9

pytestmark = pytest.mark.parametrize("solver", SOLVERS)


@cache
def case(seed):
    graph, groups = random_case(seed)
    optimum = min(cost for nodes, cost in spanning_costs(graph).items() if touches(nodes, groups))
    return graph, groups, index_of(graph, BACK_ENDS[seed % len(BACK_ENDS)]), optimum


def check(tree, graph, groups, optimum):
    found = nx.Graph(tree.edges)
    found.add_node(tree.centre)
    assert nx.is_tree(found)
    assert len(tree.edges) == len(tree.nodes) - 1
    assert set(found) == set(tree.nodes)
    assert touches(found, groups)
    for leaf in (node for node in found if found.degree(node) == 1):
        assert not touches(set(found) - {leaf}, groups), f"{leaf} is of no use"
    assert {frozenset((h, t)) for h, _, t in tree.triples} == set(map(frozenset, tree.edges))
    assert tree.cost == pytest.approx(sum(graph[u][v]["weight"] for u, v in tree.edges))
    assert tree.lower_bound - EPSILON <= optimum <= tree.cost + EPSILON
    assert not tree.optimal or tree.cost == pytest.approx(optimum)
    assert not tree.warnings


def test_trees_are_valid_and_within_the_guarantee(solver):
    for seed in range(160):
        graph, groups, index, optimum = case(seed)
        tree = index.connect(groups, solver)
        check(tree, graph, groups, optimum)
        ratio = GUARANTEES[solver]
        assert tree.cost <= (max(1, ratio(len(groups))) * optimum + EPSILON if ratio else inf), seed
        assert tree.optimal or solver not in ("exact", "dpbf")
        assert index.connect(groups, solver) == tree


def test_top_k_is_honoured_or_refused(solver):
    if solver not in RANKERS:
        with pytest.raises(KGRetrieverError, match="one tree"):
            case(1)[2].connect_top(case(1)[1], 2, solver)
        return
    counts = []
    for seed in range(60):
        graph, groups, index, optimum = case(seed)
        trees = index.connect_top(groups, 4, solver)
        for tree in trees:
            check(tree, graph, groups, optimum)
        shapes = {(frozenset(t.nodes), frozenset(map(frozenset, t.edges))) for t in trees}
        assert len(shapes) == len(trees)
        measures = [tree.cost if tree.objective is None else tree.objective for tree in trees]
        assert measures == pytest.approx(sorted(measures))
        counts.append(len(trees))
    assert min(counts) == 1 and 3 <= max(counts) <= 4


def test_groups_in_different_components_give_a_forest(solver):
    graph = KnowledgeGraph.from_triples([("a", "r", "b"), ("b", "r", "c"), ("x", "r", "y")])
    tree = KGIndex.build(graph, "unit").connect([["a"], ["x"], ["c"], ["y"]], solver)
    assert (sorted(tree.triples), tree.cost) == (sorted(graph.triples()), 3)
    assert "forest" in tree.warnings[0]


def test_a_graph_of_one_entity(solver):
    tree = KGIndex.build(KnowledgeGraph.from_triples([("a", "r", "a")])).connect(
        [["a"]] * 2, solver
    )
    assert (tree.nodes, tree.triples, tree.cost) == (["a"], [], 0)


@pytest.mark.parametrize("distances", ["search", "hub-labels"])
def test_a_path_too_long_for_a_byte(solver, distances):
    index = index_of(nx.relabel_nodes(nx.path_graph(300), str), distances)
    assert index.connect([["0"], ["299"], ["150"]], solver).cost == 299


def test_the_retriever_takes_it(solver):
    rows = [("Ada Lovelace", "worked with", "Charles Babbage"), ("Charles Babbage", "in", "London")]
    index = KGIndex.build(KnowledgeGraph.from_triples(rows))
    result = KGRetriever(index=index, solver=solver).search("Ada Lovelace and London?")
    assert sorted(result.trees[0].triples) == rows
