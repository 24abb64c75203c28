"""What `Auto(bound=0.9)` proves at 7 and 10 groups on FB15k-237, and what it costs.

python -m benchmarks.lower_bounds DATA
"""

from statistics import mean

from benchmarks.common import (
    argument_parser,
    named_graph,
    print_table,
    reference_cost,
    steiner_queries,
    timed,
)
from kg_retriever import KGIndex
from kg_retriever.solvers import Auto


def main():
    data, rows = argument_parser(__doc__).parse_args().data, []
    graph = named_graph(data, "fb15k237", with_nodes=False)
    for weights, distances in (("degree", "search"), ("unit", "search"), ("unit", "dense")):
        index = KGIndex.build(graph, weights, distances)
        queries = [case for n in (7, 10) for case in steiner_queries(data, weights, n)]
        index.connect(steiner_queries(data, weights, 20)[0]["groups"][:8], Auto(bound=1))
        shares, times = {0: [], 0.9: []}, {0: 0, 0.9: 0}
        for query in queries:
            for bound in shares:
                if distances == "search":
                    index.distances = type(index.distances)(index.adjacency)  # no row remembered
                tree, seconds = timed(index.connect, query["groups"], Auto(bound=bound))
                assert tree.lower_bound <= reference_cost(query) * (1 + 1e-6)
                shares[bound].append(tree.lower_bound / tree.cost)
                times[bound] += seconds
        means = (f"{mean(of_solver):.2f}" for of_solver in shares.values())
        rows.append((f"{weights}, {distances}", *means, f"{times[0.9] / times[0]:.1f}×"))
    print_table(("costs, distances", "bound / cost", "with `bound=0.9`", "its time"), rows)


if __name__ == "__main__":
    main()
