from random import Random

import networkx as nx
import pytest

from benchmarks.brute_force import index_of
from kg_retriever.distances.hub_labels import HubLabels


def by_the_paper(graph, groups):
    """The cost of the algorithm's tree, before any clean-up."""
    searches = dict(nx.all_pairs_dijkstra(graph))

    def distance(pair):
        return searches[pair[0]][0][pair[1]]

    stars = [[min(((v, u) for u in group), key=distance) for group in groups] for v in groups[0]]
    terminals = {u for _, u in min(stars, key=lambda star: sum(map(distance, star)))}
    costs = []
    for start in terminals:
        tree, cost = {start}, 0
        while terminals - tree:
            source, end = min(((s, t) for s in tree for t in terminals - tree), key=distance)
            tree.update(searches[source][1][end])
            cost += distance((source, end))
        costs.append(cost)
    return min(costs)


@pytest.mark.parametrize("distances", ["search", "hub-labels"])
def test_it_gives_the_tree_of_the_paper(distances, monkeypatch):
    monkeypatch.delattr(HubLabels, "rows")  # with labels it must need no whole row
    same = 0
    for seed in range(20):
        random = Random(seed)
        graph = nx.relabel_nodes(nx.connected_watts_strogatz_graph(40, 4, 0.3, seed=seed), str)
        nx.set_edge_attributes(
            graph, {edge: random.uniform(1, 9) for edge in graph.edges}, "weight"
        )
        groups = [random.sample(list(graph), 3) for _ in range(5)]
        cost = index_of(graph, distances).connect(groups, "keykg+").cost
        expected = by_the_paper(graph, groups)
        assert cost <= expected + 1e-9
        same += cost == pytest.approx(expected)
    assert same >= 15  # the rest lose a leaf that another vertex makes needless
