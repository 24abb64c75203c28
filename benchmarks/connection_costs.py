"""What a connection question costs: against an earlier commit, and as a graph grows."""

import tracemalloc
from statistics import median

from benchmarks.against_release import compared, parser_for_a_commit
from benchmarks.common import drop_row_cache, print_table, timed
from benchmarks.connections import GRAPHS, pairs_of
from kg_retriever import KGIndex, KGRetriever, load_graph

REPEATS = 5


def chain(size):
    rows = [(f"n{number}", "precedes", f"n{number + 1}") for number in range(size - 1)]
    return rows, "n0", f"n{size - 1}"


def mesh(size):
    side = round(size**0.5)
    across = ((n, n + 1) for n in range(side * side) if (n + 1) % side)
    down = ((n, n + side) for n in range(side * side - side))
    rows = [(f"n{one}", "adjoins", f"n{other}") for one, other in (*across, *down)]
    return rows, "n0", f"n{side * side - 1}"


def cost(shape, size):
    """The median seconds and the peak bytes of a question between the two farthest entities."""
    rows, first, last = shape(size)
    retriever = KGRetriever(index=KGIndex.build(load_graph(rows), distances="search"))
    retriever.search("How is n1 connected to n5?")
    times = []
    for _ in range(REPEATS):
        drop_row_cache(retriever.index)
        times.append(timed(retriever.search, f"How is {first} connected to {last}?")[1])
    tracemalloc.start()
    retriever.search(f"How is {last} connected to {first}?")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return median(times), peak


def main():
    parser = parser_for_a_commit(__doc__, "7493e94")
    parser.add_argument("--sets", nargs="*", choices=GRAPHS, default=list(GRAPHS), metavar="SET")
    parser.add_argument("--chain", type=int, default=10_000, help="entities of the smaller chain")
    parser.add_argument("--mesh", type=int, default=520_000, help="and of the smaller mesh")
    options = parser.parse_args()
    asked = {
        name: (GRAPHS[name], [question.text for question in pairs_of(options.data, name)])
        for name in options.sets
    }
    compared(options, asked)
    rows = []
    for shape, size, factor in ((chain, options.chain, 10), (mesh, options.mesh, 4)):
        small, large = cost(shape, size), cost(shape, factor * size)
        for n_entities, (seconds, peak) in ((size, small), (factor * size, large)):
            figures = f"{1000 * seconds:.0f} ms", f"{seconds / small[0]:.1f}×"
            rows.append(
                (
                    shape.__name__,
                    f"{n_entities:,}",
                    *figures,
                    f"{peak / 1e6:.1f} MB",
                    f"{peak / small[1]:.1f}×",
                )
            )
    print_table(("graph", "entities", "time", "growth", "peak memory", "growth"), rows)


if __name__ == "__main__":
    main()
