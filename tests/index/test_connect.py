from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from random import Random

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of, spanning_costs, touches
from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph
from kg_retriever.solvers import GCTKG, Solution
from tests.solvers.truth import instance

ROWS = [
    ("a", "directed", "b", 3),
    ("a", "acted_in", "b", 2),
    ("c", "follows", "b", 1),
    ("c", "near", "a", 9),
    ("c", "near", "d", 1),
    ("d", "is", "d", 1),
    ("7", "near", "8", 1),
]


@pytest.fixture(scope="module")
def index():
    return KGIndex.build(KnowledgeGraph.from_triples(ROWS), "given", "search")


class Fixed:
    def __init__(self, found):
        self.found = found

    def solve(self, problem):
        return self.found


def test_a_tree_has_every_parallel_triple_in_its_stored_direction(index):
    tree = index.connect([["a"], ["c"]])
    assert sorted(tree.triples) == sorted(row[:3] for row in ROWS[:3])
    assert (tree.cost, tree.lower_bound, tree.optimal, tree.nodes[0]) == (3, 3, True, tree.centre)


def test_a_relation_that_is_left_out_is_not_shown():
    graph = KnowledgeGraph.from_triples(ROWS)
    tree = KGIndex.build(graph, relation_costs={"acted_in": np.inf}).connect([["a"], ["b"]])
    assert (tree.triples, tree.cost) == ([("a", "directed", "b")], 3)


def test_groups_may_be_any_collections_and_overlap(index):
    tree = index.connect(group for group in [{"a", "c"}, ("c", "c"), np.array(["d", "c"])])
    assert (tree.nodes, tree.triples, tree.cost, tree.optimal) == (["c"], [], 0, True)
    assert index.connect([[7], [8]]).cost == 1


@pytest.mark.parametrize("most_hashed", [0, 100])
def test_an_unknown_id_beside_known_ones_is_left_out_and_named(monkeypatch, most_hashed):
    monkeypatch.setattr("kg_retriever.index.groups._MOST_DECODED", most_hashed)
    index = KGIndex.build(KnowledgeGraph.from_triples(ROWS), "given", "search")
    groups = [["a"], ["nobody", "c", 99, "nobody"]]
    for tree in (index.connect(groups), *index.connect_top(groups, 2, "banks")):
        assert tree.cost == 3
        assert tree.warnings == [
            "Left out of groups[1], as no entity has such an id: 'nobody', '99'."
        ]
    forest, unknown = index.connect([["7"], ["a", *map(str, range(100, 130))]]).warnings
    assert "forest" in forest and unknown.endswith("'109' and 20 more.")


def test_a_literal_stands_for_the_entities_that_have_it(tmp_path):
    pytest.importorskip("pyoxigraph")
    from kg_retriever import load_graph

    (path := tmp_path / "g.ttl").write_text('<x:a> <x:r> <x:b> . <x:b> <x:born> "1815" .')
    tree = KGIndex.build(load_graph(path)).connect([["x:a"], ["1815"]])
    assert tree.triples == [("x:a", "x:r", "x:b")]


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([], "groups is empty"),
        (None, "list of lists"),
        ("ab", "list of lists"),
        (["a", "b"], r"groups\[0\] must be a list"),
        ([["a"], []], r"groups\[1\] is empty"),
        ([["a"], ["nobody", "nothing"]], "'nobody' is not the id.*1 more"),
        ([["a"], ["\ud800"]], "is not the id"),
        ([["a"], [None]], "must be a string"),
        ([["a"]] * 1001, "limit of 1,000"),
        ([["a"] * 100_001], "limit of 100,000"),
    ],
)
def test_bad_groups_are_named(index, groups, message):
    with pytest.raises(KGRetrieverError, match=message):
        index.connect(groups)


@pytest.mark.parametrize(
    ("solver", "message"), [("gctgk", "Did you mean"), (GCTKG, "instance"), (3, "solve")]
)
def test_bad_solvers_are_named(index, solver, message):
    with pytest.raises(KGRetrieverError, match=message):
        index.connect([["a"]], solver)


def test_a_users_solver_is_cleaned(index):
    a, b, c, d = index.graph.vertices(list("abcd"))
    edges = [(a, b), (b, a), (b, c), (c, a), (c, d)]
    tree = index.connect([["a"], ["c"]], Fixed([Solution(d, edges, optimal=True)]))
    assert (sorted(tree.nodes), tree.cost, tree.optimal) == (["a", "b", "c"], 3, False)


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (None, "not a list of Solution"),
        ([], "found no tree"),
        ([Solution(2, [(2, 5)])], "not in the graph"),
        ([Solution(2, [(2, 99)])], "not the number of a vertex"),
        ([Solution(-1, [])], "not the number of a vertex"),
        ([Solution(2, [(2.0, 4.0)])], "not the number of a vertex"),
        ([Solution(2, [2, 3, 4])], "not pairs"),
        ([Solution(2, [(2, 3), (4, 5)])], r"groups\[1\]"),
        ([Solution(2, [(2, 4)], lower_bound=10)], "lower bound"),
    ],
)
def test_a_users_solver_is_checked(index, found, message):
    with pytest.raises(KGRetrieverError, match=f"Fixed.*{message}"):
        index.connect([["a"], ["c"]], Fixed(found))


@pytest.mark.parametrize("seed", range(30))
def test_the_forest_has_the_fewest_trees_and_then_the_least_cost(seed):
    random = Random(seed)
    graph = nx.relabel_nodes(nx.disjoint_union_all([nx.cycle_graph(3)] * 3), str)
    nx.set_edge_attributes(graph, {edge: random.randint(1, 9) for edge in graph.edges}, "weight")
    groups = [random.sample(list(graph), random.randint(1, 2)) for _ in range(5)]
    trees = spanning_costs(graph)
    n_trees, cost = min(
        (size, sum(map(trees.get, forest)))
        for size in (1, 2, 3)
        for forest in combinations(trees, size)
        if touches(frozenset().union(*forest), groups)
    )
    found = index_of(graph).connect(groups)
    assert (len(found.nodes) - len(found.edges), found.cost) == (n_trees, cost)
    assert touches(found.nodes, groups) and found.optimal and found.lower_bound == cost
    assert bool(found.warnings) == (n_trees > 1)


@pytest.mark.parametrize("groups", [["a", "bx", "x"], ["x", "yb", "b"]])
def test_a_forest_has_no_free_edge_to_a_group_that_its_other_tree_touches(groups):
    graph = KnowledgeGraph.from_triples([("a", "r", "b", 0), ("x", "r", "y", 0)])
    forest = KGIndex.build(graph, "given", "search").connect(map(list, groups))
    assert (len(forest.nodes), forest.edges) == (2, [])


def test_threads_give_the_same_trees():
    _, groups, index = instance(3, 12)
    queries = [groups[:count] for count in range(1, 13)] * 4
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(index.connect, queries)) == list(map(index.connect, queries))
