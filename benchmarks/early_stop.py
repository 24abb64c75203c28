"""`connect` on 2 to 5 entities with no table, against one SciPy Dijkstra on the same graph."""

from random import Random
from statistics import median

from benchmarks import common
from benchmarks.common import timed
from benchmarks.large_graphs import power_law, questions
from kg_retriever import KGIndex, load_graph

QUERIES = 120


def measure(name, graph):
    for weights in ("unit", "degree"):
        index = KGIndex.build(graph, weights, "search")
        matrix = common.scipy_matrix(index)
        for nearby in (True, False):
            drawn = questions(index, QUERIES, Random(0), nearby)
            queries = [[[entity] for entity in entities] for _, entities in drawn]
            for groups in queries[:12]:  # loads the kernels, and surveys the graph
                index.connect(groups)
            times = [timed(index.connect, groups)[1] for groups in queries]
            sources = [index.graph.vertices(groups[0]) for groups in queries[:3]]
            yardstick = median(timed(common.scipy_rows, matrix, [one])[1] for one in sources)
            yield (
                name,
                weights,
                "nearby" if nearby else "random",
                *(f"{1000 * median(times[first::4]):.2f}" for first in range(4)),
                f"{1000 * max(times):.1f}",
                f"{yardstick / median(times):.0f}x",
            )


def main():
    parser = common.argument_parser(__doc__)
    parser.add_argument("--entities", type=int, default=2_000_000, help="of the power-law graph")
    arguments = parser.parse_args()
    rows = [*measure("FB15k-237", common.named_graph(arguments.data, "fb15k237", False))]
    rows += measure("power law", load_graph(power_law(arguments.entities)[0]))
    header = (
        "graph",
        "costs",
        "entities",
        "2, ms",
        "3, ms",
        "4, ms",
        "5, ms",
        "slowest, ms",
        "faster than SciPy",
    )
    common.print_table(header, rows)


if __name__ == "__main__":
    main()
