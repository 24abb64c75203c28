"""A solver of your own: any object with a `solve` method. It sees vertices as integers."""

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from kg_retriever import KGIndex, KGRetriever, demo_graph
from kg_retriever.solvers import Problem, Solution


class Star:
    """Shortest paths to every group, from the vertex that is nearest to them all."""

    def solve(self, problem: Problem) -> list[Solution]:
        adjacency = problem.adjacency
        shape = (adjacency.n_vertices, adjacency.n_vertices)
        graph = nx.Graph(
            csr_array((adjacency.costs, adjacency.neighbours, adjacency.offsets), shape)
        )

        found = [nx.multi_source_dijkstra(graph, group.tolist()) for group in problem.groups]
        reached = set.intersection(*(set(distances) for distances, _ in found))
        centre = min(reached, key=lambda vertex: sum(distances[vertex] for distances, _ in found))

        star = nx.Graph()
        for _, paths in found:
            nx.add_path(star, paths[centre])
        edges = list(nx.bfs_edges(star, centre))  # paths that cross would close a cycle
        return [Solution(centre, np.array(edges, np.int32).reshape(-1, 2))]


index = KGIndex.build(demo_graph())
groups = [["Alan Turing"], ["Marie Curie"], ["Tom Hanks", "Meg Ryan"]]
print(f"star:    {index.connect(groups, solver=Star()).cost:.2f}")
print(f"optimum: {index.connect(groups, solver='exact').cost:.2f}")

retriever = KGRetriever(index=index, solver=Star(), evidence=False)
print(retriever.search("How are Alan Turing and Marie Curie connected?").text)
