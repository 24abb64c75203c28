"""3 to 7 random terminals on unit costs: the sketch solvers and others, beside NetworkX."""

from random import Random

import networkx as nx

from benchmarks.common import argument_parser, named_graph, print_table, timed
from benchmarks.solver_runs import cell, run_all, summary
from kg_retriever import KGIndex, group_steiner_tree
from kg_retriever.distances.search import SearchDistances
from kg_retriever.solvers import SketchLS

GRAPHS = ("fb15k237", "metaqa")
N_QUERIES = 100
N_NETWORKX_QUERIES = 10
SOLVERS = {
    "`auto`": "auto",
    "`sketch`": "sketch",
    "`SketchLS(refine=False)`": SketchLS(refine=False),
    "`sketch-ls`": "sketch-ls",
}


def networkx_calls(network):
    def theirs(groups):
        terminals = [terminal for (terminal,) in groups]
        return nx.approximation.steiner_tree(network, terminals, method="mehlhorn")

    return {
        "`group_steiner_tree`": lambda groups: group_steiner_tree(network, groups),
        "NetworkX `steiner_tree`": theirs,
    }


def measure(graph):
    index = KGIndex.build(graph, "unit", "search")
    index.distances = SearchDistances(index.adjacency, cache_bytes=0)
    network = nx.Graph((head, tail) for head, _, tail in graph.triples() if head != tail)
    network = network.subgraph(max(nx.connected_components(network), key=len)).copy()
    random, nodes = Random(0), sorted(network)
    queries = []
    for number in range(N_QUERIES):
        groups = [[node] for node in random.sample(nodes, 3 + number % 5)]
        tree = index.connect(groups, "exact")
        assert tree.optimal
        queries.append({"groups": groups, "optimum": tree.cost})

    cells = {
        name: cell(*summary(run_all(index, solver, queries), queries))
        for name, solver in SOLVERS.items()
    }
    few = queries[:N_NETWORKX_QUERIES]
    for name, call in networkx_calls(network).items():
        runs = (timed(call, query["groups"]) for query in few)
        cells[name] = cell(*summary([(tree.size(), seconds) for tree, seconds in runs], few))
    return cells


def main():
    data = argument_parser(__doc__).parse_args().data
    columns = [measure(named_graph(data, name, with_nodes=False)) for name in GRAPHS]
    print_table(["", *GRAPHS], ([name, *(each[name] for each in columns)] for name in columns[0]))


if __name__ == "__main__":
    main()
