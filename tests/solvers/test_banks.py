import networkx as nx
import pytest

from benchmarks.brute_force import index_of, random_case


def test_roots_are_distinct_and_ranked_by_their_distances():
    for seed in range(60):
        graph, groups = random_case(seed)
        rows = [nx.multi_source_dijkstra_path_length(graph, set(group)) for group in groups]
        sums = {v: sum(row[v] for row in rows) for v in graph if all(v in row for row in rows)}
        first, *others = index_of(graph).connect_top(groups, 5, "banks")
        assert first.objective == pytest.approx(min(sums.values()))
        assert [t.objective for t in others] == pytest.approx([sums[t.centre] for t in others])
        assert len({tree.centre for tree in (first, *others)}) == 1 + len(others)


def test_each_root_between_the_groups_gives_its_tree():
    graph = nx.Graph()
    for middle, cost in (("near", 1), ("far", 1.5), ("farther", 1.75)):
        graph.add_weighted_edges_from((middle, end, cost) for end in "abc")
    graph.add_edge("near", "stalk", weight=0.1)
    trees = index_of(graph).connect_top([["a"], ["b"], ["c"]], 9, "banks")
    assert [(t.centre, t.cost) for t in trees] == [("near", 3), ("far", 4.5), ("farther", 5.25)]
