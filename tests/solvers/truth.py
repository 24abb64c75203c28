"""Seeded instances too large to enumerate, and their optima by the textbook recurrence."""

from functools import cache
from random import Random

import networkx as nx
import numpy as np
import pytest

from benchmarks.brute_force import index_of, touches


@cache
def instance(seed, n_groups, size=60):
    """A grid, a ring or hubs, often with twigs; unit, whole, free or real costs; an island."""
    random = Random(seed)
    side = int(size**0.5)
    graph = [
        lambda: nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side)),
        lambda: nx.connected_watts_strogatz_graph(size, 4, 0.3, seed=seed),
        lambda: nx.barabasi_albert_graph(size, 2, seed=seed),
    ][seed % 3]()
    for twig in range(len(graph), len(graph) + size // 4 * (seed % 5 > 1)):
        graph.add_edge(twig, random.randrange(twig // 2, twig))
    home = list(map(str, graph))
    graph = nx.relabel_nodes(graph, str)
    graph.add_edge("island", "islet")
    costs = [[1], [1, 2, 3, 9], [0, 1, 1, 2], [random.uniform(0.5, 5) for _ in range(99)]][seed % 4]
    for _, _, attributes in graph.edges(data=True):
        attributes["weight"] = random.choice(costs)
    groups = [random.sample(home, random.choice([1, 1, 2, 3])) for _ in range(n_groups)]
    groups[0].append("island")
    return graph, groups, index_of(graph)


@cache
def optimum(seed, n_groups, size=60):
    """Dreyfus and Wagner's recurrence over Floyd and Warshall's distances."""
    graph, groups, _ = instance(seed, n_groups, size)
    nodes = list(graph)
    apart = nx.floyd_warshall_numpy(graph, nodes)
    best = {1 << i: apart[[nodes.index(v) for v in group]].min(0) for i, group in enumerate(groups)}
    for held in range(1, 1 << n_groups):
        if held not in best:
            sides = [side for side in range(1, held) if side & held == side]
            merged = np.min([best[side] + best[held ^ side] for side in sides], axis=0)
            best[held] = (merged[:, None] + apart).min(0)
    return best[held].min()


def check(tree, graph, groups, least=None):
    """That it is a tree of the graph with no useless leaf, and that its claims are true."""
    found = nx.Graph(tree.edges)
    found.add_node(tree.centre)
    assert nx.is_tree(found) and touches(found, groups)
    assert not any(touches(set(found) - {v}, groups) for v in found if found.degree(v) == 1)
    assert tree.cost == pytest.approx(sum(graph[u][v]["weight"] for u, v in tree.edges))
    if least is not None:
        assert tree.lower_bound - 1e-9 <= least <= tree.cost + 1e-9
        assert not tree.optimal or tree.cost == pytest.approx(least)
