import random
from functools import cached_property

import networkx as nx
import pytest

from kg_retriever import KGIndex, load_graph

BACK_ENDS = ("search", "dense", "hub-labels", "compressed")
COSTS = ([1], [0, 1, 2], [1, 2, 3], [0.1, 0.2, 0.3, 0.7], [0, 0.5, 2.25, 7])


class Case:
    """A small random graph, often in parts, with ties, free edges and groups that overlap."""

    def __init__(self, seed, most_nodes=12):
        self.random = chance = random.Random(seed)
        n = chance.randint(4, most_nodes)
        shape = nx.gnm_random_graph(n, chance.randint(n - 2, 5 * n // 2), seed)
        self.graph = nx.relabel_nodes(shape, "n{:02}".format)
        for _, _, own in self.graph.edges(data=True):
            own.update(weight=chance.choice(COSTS[seed % 5]), minutes=chance.randint(0, 9))
        back_end = BACK_ENDS[seed % (4 if seed % 5 < 3 else 3)]
        self.index = KGIndex.build(load_graph(self.graph), "given", back_end)
        nodes = sorted(self.graph)
        self.groups = [
            chance.sample(nodes, chance.randint(1, 3)) for _ in range(chance.randint(1, 4))
        ]
        self.start, self.end = chance.choice(nodes), chance.choice(nodes)
        self.radius, self.k = chance.choice([0, 0.6, 1, 2, 4, float("inf")]), chance.randint(1, 6)

    @cached_property
    def apart(self):
        return nx.floyd_warshall(self.graph)

    def is_within(self, first, second):
        return self.apart[first][second] <= min(self.radius + 1e-9, 1e300)

    def subgraph(self, result):
        """What the result's triples give, which must be connected and hold its entities."""
        part = nx.Graph(
            (head, tail, self.graph.edges[head, tail]) for head, _, tail in result.triples
        )
        part.add_nodes_from(result.entities)
        assert nx.is_connected(part) and set(part) == set(result.nodes)
        return part


@pytest.fixture(scope="session")
def cases():
    return [Case(seed) for seed in range(150)]
