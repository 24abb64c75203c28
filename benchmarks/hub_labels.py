"""Hub labels on FB15k-237: size, build time and KeyKG+ on them, beside the C++ KeyKG+."""

from tempfile import TemporaryDirectory

from benchmarks.common import argument_parser, named_graph, print_table, steiner_queries, timed
from benchmarks.peers import Peers, add_peer_options
from benchmarks.solver_runs import cell, run_all, summary
from kg_retriever import KGIndex, KnowledgeGraph
from kg_retriever.distances.hub_labels import HubLabels

SIZES = (4, 10, 40)


def measure(arguments, graph, weights, work):
    index = KGIndex.build(graph, weights, "search")
    index.distances, seconds = timed(HubLabels.build, index.adjacency)
    n_bytes = sum(array.nbytes for array in index.distances.arrays().values())
    sets = [steiner_queries(arguments.data, weights, size) for size in SIZES]

    def row(name, seconds, n_bytes, solve):
        cells = [cell(*summary(solve(queries), queries)) for queries in sets]
        return weights, name, f"{seconds:.1f} s", f"{n_bytes / 1e6:.0f} MB", *cells

    yield row("`hub-labels`", seconds, n_bytes, lambda queries: run_all(index, "keykg+", queries))
    if arguments.peers:
        peers = Peers(arguments.peers, work, index)
        yield row("C++", *peers.build_labels(), lambda queries: peers.solve("KeyKG+", queries))


def main():
    parser = argument_parser(__doc__)
    add_peer_options(parser)
    parser.add_argument("--weights", nargs="+", default=["unit", "degree"])
    arguments = parser.parse_args()
    KGIndex.build(KnowledgeGraph.from_triples([("a", "r", "b")]), distances="hub-labels")  # compile
    graph = named_graph(arguments.data, "fb15k237", with_nodes=False)
    with TemporaryDirectory() as scratch:
        work = arguments.work or scratch
        rows = [row for each in arguments.weights for row in measure(arguments, graph, each, work)]
    print_table(["costs", "labels", "build", "size", *(f"{n} groups" for n in SIZES)], rows)


if __name__ == "__main__":
    main()
