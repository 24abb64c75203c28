from itertools import combinations
from random import Random

import networkx as nx
import pytest

from benchmarks.brute_force import index_of, random_case, spanning_costs, touches
from kg_retriever import KGIndex, KGRetrieverError, KnowledgeGraph
from kg_retriever.solvers import DPBF


def indexed(*rows, **settings):
    return KGIndex.build(KnowledgeGraph.from_triples(rows), "unit", "search", **settings)


def rooted_trees(arcs):
    """(nodes, cost, height) of every tree of arcs that lead away from a root."""
    found = set()
    waiting = [(frozenset([(root, 0)]), 0) for root in arcs]
    while waiting:
        if (state := waiting.pop()) not in found:
            found.add(state)
            depths = dict(state[0])
            for u, v, cost in arcs.edges(depths, data="weight"):
                if v not in depths:
                    waiting.append((state[0] | {(v, depths[u] + 1)}, round(state[1] + cost, 9)))
    return [(dict(placed), cost, max(d for _, d in placed)) for placed, cost in found]


@pytest.mark.parametrize("directed", [False, True])
def test_direction_height_and_vertex_costs_against_brute_force(directed):
    outcomes = set()
    for seed in range(50):
        graph, groups = random_case(seed, most_nodes=6)
        random = Random(seed)
        arcs = nx.DiGraph()
        arcs.add_nodes_from(graph)
        arcs.add_edges_from((*random.sample([u, v], 2), d) for u, v, d in graph.edges(data=True))
        index, trees = index_of(arcs), rooted_trees(arcs if directed else graph.to_directed())
        for height in (None, 0, 1, 2):
            tolls = {node: random.choice([0, 1, 4]) for node in graph} if seed % 3 else {}
            factor = random.choice([0, 0.5, 1]) if tolls else 1
            solver = DPBF(
                directed=directed, max_height=height, vertex_costs=tolls or None, edge_factor=factor
            )
            costs = [
                factor * cost + sum(tolls.get(node, 0) for node in nodes)
                for nodes, cost, tall in trees
                if touches(nodes, groups) and (height is None or tall <= height)
            ]
            found = index.connect_top(groups, 3, solver)
            outcomes.add(bool(found))
            assert bool(found) == bool(costs)
            if found:
                assert (found[0].objective if tolls else found[0].cost) == pytest.approx(min(costs))
            for tree in found:
                outward = nx.DiGraph(tree.edges)
                outward.add_node(tree.centre)
                depths = nx.shortest_path_length(outward, tree.centre)
                assert touches(depths, groups)
                assert height is None or max(depths.values()) <= height
                assert not directed or all(arcs.has_edge(*edge) for edge in tree.edges)
    assert outcomes == {False, True}


@pytest.mark.parametrize(
    ("query", "enough"),
    [
        ("(0 and 1) or 2", [(0, 1), (2,)]),
        ("0 AND (1 OR 2)", [(0, 1), (0, 2)]),
        ("0 and 1 or 1 and 2 or 2 and 0", list(combinations(range(3), 2))),
    ],
)
def test_and_or_queries_against_brute_force(query, enough):
    for seed in range(30):
        graph, groups = random_case(seed, most_nodes=7)
        groups = (groups * 3)[:3]
        ways = [[groups[place] for place in places] for places in enough]
        costs = spanning_costs(graph)
        best = min(costs[nodes] for nodes in costs if any(touches(nodes, way) for way in ways))
        trees = index_of(graph).connect_top(groups, 3, DPBF(query=query))
        assert trees[0].cost == pytest.approx(best)
        assert all(any(touches(tree.nodes, way) for way in ways) for tree in trees)


def test_an_or_query_needs_no_path_to_the_group_that_it_leaves():
    index = indexed(("a", "r", "b"), ("x", "r", "y"))
    tree = index.connect([["x"], ["a"], ["b"]], DPBF(query="(0 or 1) and 2"))
    assert (tree.triples, tree.warnings) == ([("a", "r", "b")], [])


def test_top_k_finds_each_tie_once_and_no_padded_tree():
    rows = [(end, "r", middle) for middle in "mno" for end in "ab"]
    index = indexed(*rows, ("a", "r", "p"), ("p", "r", "q"), ("q", "r", "b"), ("m", "r", "stalk"))
    trees = index.connect_top([["a"], ["b"]], 10, "dpbf")
    assert sorted("".join(sorted(tree.nodes)) for tree in trees) == ["abm", "abn", "abo", "abpq"]
    assert [(tree.cost, tree.optimal) for tree in trees] == [(2, True)] * 3 + [(3, False)]


def test_the_default_ranking_has_the_trees_that_are_best_at_no_root():
    index = indexed(*[(end, "r", middle) for middle in "xy" for end in "ab"], ("x", "r", "y"))
    assert [tree.cost for tree in index.connect_top([["a"], ["b"]], 9)] == [2, 2, 3, 3]
    assert len(index.connect_top([["a"], ["b"]], 9, "dpbf")) < 4


def test_a_left_out_relation_gives_no_direction():
    rows = [("a", "kept", "m"), ("b", "kept", "m"), ("m", "dropped", "a")]
    assert indexed(*rows).connect([["a"], ["b"]], DPBF(directed=True)).centre == "b"
    with pytest.raises(KGRetrieverError, match="found no tree"):
        index = indexed(*rows, relation_costs={"dropped": float("inf")})
        index.connect([["a"], ["b"]], DPBF(directed=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_height": -1}, "max_height"),
        ({"directed": "no"}, "True or False"),
        ({"vertex_costs": [1, 2]}, "dict from entity ids"),
        ({"vertex_costs": {"a": -1}}, "0 or more"),
        ({"vertex_costs": {"a": float("nan")}}, "finite"),
        ({"vertex_costs": {"nobody": 1}}, "'nobody'"),
        ({"edge_factor": 2}, "vertex_costs"),
        ({"query": "not 0 and 1"}, "positions of groups"),
        ({"query": "print(0)"}, "positions of groups"),
        ({"query": "(" * 400}, "positions of groups"),
        ({"query": "0 or 2"}, "from 0 to 1"),
        ({"memory_limit": 10}, "memory_limit"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(KGRetrieverError, match=message):
        indexed(("a", "r", "b")).connect([["a"], ["b"]], DPBF(**options))


def test_too_many_groups_are_refused_at_once():
    with pytest.raises(KGRetrieverError, match="at most 20 groups"):
        indexed(("a", "r", "b")).connect([["a"], ["b"]] * 40, "dpbf")
