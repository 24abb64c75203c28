"""Optima of small NetworkX graphs by enumeration, sharing no code with the solvers."""

from heapq import heapify, heappop, heappush
from itertools import combinations, count
from math import inf
from random import Random

import networkx as nx
import numpy as np

from kg_retriever import KGIndex, KnowledgeGraph


def index_of(graph, distances="search"):
    """An index of a weighted graph whose nodes are strings. A loop keeps an isolated one in it."""
    rows = [(u, "r", v, cost) for u, v, cost in graph.edges(data="weight", default=1)]
    rows += [(node, "r", node, 1) for node in nx.isolates(graph)]
    return KGIndex.build(KnowledgeGraph.from_triples(rows), "given", distances)


def touches(nodes, groups):
    return all(not set(nodes).isdisjoint(group) for group in groups)


def spanning_costs(graph):
    """For each connected set of nodes, the cost of its cheapest spanning tree."""
    costs = {frozenset([node]): 0.0 for node in graph}
    for size in range(2, len(graph) + 1):
        for nodes in map(frozenset, combinations(graph, size)):
            ways = (
                costs.get(nodes - {leaf}, inf) + graph[leaf][other].get("weight", 1)
                for leaf in nodes
                for other in nodes.intersection(graph[leaf])
            )
            if (least := min(ways, default=inf)) < inf:
                costs[nodes] = least
    return costs


def quadratic_cost(alpha, weights, vectors):
    """HB's cost, as a function of a set of nodes."""
    unit = {node: np.divide(vector, np.linalg.norm(vector)) for node, vector in vectors.items()}
    angles = {
        (u, v): float(np.arccos(np.clip(unit[u] @ unit[v], -1, 1)) / np.pi)
        for u in unit
        for v in unit
    }

    def cost(nodes):
        apart = sum(map(angles.get, combinations(nodes, 2)))
        return alpha * sum(map(weights.get, nodes)) + (1 - alpha) * apart

    return cost


def cheapest_set(graph, groups, cost):
    """The best connected set that touches every group, for a `cost` that grows with the set."""
    turn = count()
    seen = {frozenset([node]) for node in groups[0]}
    waiting = [(cost(nodes), next(turn), nodes) for nodes in seen]
    heapify(waiting)
    while not touches(nodes := heappop(waiting)[2], groups):
        for larger in {nodes | {other} for node in nodes for other in graph[node]} - seen:
            seen.add(larger)
            heappush(waiting, (cost(larger), next(turn), larger))
    return nodes


def random_case(seed, most_nodes=9):
    """A small graph with the awkward parts: ties, free edges, components and groups that overlap.

    The largest component holds a member of every group.
    """
    random = Random(seed)
    size = random.randint(4, most_nodes)
    graph = nx.gnm_random_graph(size, random.randint(size - 2, 2 * size), seed=seed)
    graph = nx.relabel_nodes(graph, str)
    costs = [[1], [1, 2, 3], [0, 0, 1, 2], [random.uniform(0.1, 5) for _ in range(30)]][seed % 4]
    for _, _, attributes in graph.edges(data=True):
        attributes["weight"] = random.choice(costs)
    home = sorted(max(nx.connected_components(graph), key=len))
    groups = [
        [random.choice(home), *random.sample(list(graph), random.choice([0, 0, 1, 2]))]
        for _ in range(random.choice([1, 2, 3, 3, 4, 4, 5]))
    ]
    return graph, groups
