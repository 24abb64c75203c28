"""HB against the optimum of its quadratic cost, on pieces of real graphs that can be enumerated."""

from random import Random
from statistics import mean

import networkx as nx

from benchmarks.brute_force import cheapest_set, index_of, quadratic_cost
from benchmarks.common import argument_parser, named_graph, print_table
from kg_retriever.solvers import HB
from kg_retriever.solvers.cohesion import pagerank_weights, spectral_directions

ALPHAS = (0.1, 0.5, 0.9)
SOLVERS = {"`hb`": True, "`HB(refine=False)`": False}
N_PIECES = 40
PIECE_SIZE = 24


def pieces(graph):
    """Subgraphs that a random walk has visited, each with 2 to 5 groups of 1 to 3 entities."""
    network = nx.Graph((head, tail) for head, _, tail in graph.triples() if head != tail)
    random, starts = Random(0), sorted(max(nx.connected_components(network), key=len))
    for number in range(N_PIECES):
        walk = [random.choice(starts)]
        while len(set(walk)) < PIECE_SIZE:
            walk.append(random.choice(list(network[random.choice(walk[-3:])])))
        nodes = sorted(set(walk))
        groups = [random.sample(nodes, random.randint(1, 3)) for _ in range(2 + number % 4)]
        yield network.subgraph(nodes).copy(), groups


def ratios(piece, groups):
    index, nodes = index_of(piece), sorted(piece)
    weights = dict(zip(nodes, pagerank_weights(index.adjacency), strict=True))
    vectors = dict(zip(nodes, spectral_directions(index.adjacency), strict=True))
    for alpha in ALPHAS:
        cost = quadratic_cost(alpha, weights, vectors)
        least = cheapest_set(piece, groups, cost)
        for name, refine in SOLVERS.items():
            found = set(index.connect(groups, HB(alpha=alpha, refine=refine)).nodes)
            yield (name, alpha), 1.0 if found == least else cost(found) / cost(least)


def main():
    data = argument_parser(__doc__).parse_args().data
    rows = []
    for graph in ("fb15k237", "metaqa"):
        cases = [dict(ratios(*case)) for case in pieces(named_graph(data, graph, with_nodes=False))]
        for name in SOLVERS:
            columns = ([case[name, alpha] for case in cases] for alpha in ALPHAS)
            rows.append([graph, name, *(f"{mean(each):.3f} ({max(each):.2f})" for each in columns)])
    print_table(["graph", "solver", *(f"α = {alpha}" for alpha in ALPHAS)], rows)


if __name__ == "__main__":
    main()
