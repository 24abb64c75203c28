"""The median `invoke` against one SciPy single-source Dijkstra on the same graph."""

from statistics import median, quantiles

from scipy.sparse.csgraph import dijkstra

from benchmarks.common import argument_parser, print_table, scipy_matrix, timed
from benchmarks.question_sets import SETS, index_of, question_set
from kg_retriever import KGRetriever

LARGE_SETS = [name for name, graph in SETS.items() if graph in ("metaqa", "fb15k237")]
WARM_UP = 20  # questions that load the kernels; the timed ones are others, so no cache has them
DIJKSTRA_EVERY = 4  # the two are interleaved, so that a slow spell hits both


def measure(retriever, questions):
    """Milliseconds of each `invoke`, and of Dijkstra from some of the questions' entities."""
    matrix, graph = scipy_matrix(retriever.index), retriever.index.graph
    for question in questions[:WARM_UP]:
        retriever.invoke(question.text)
    ours, scipys = [], []
    for place, question in enumerate(questions[WARM_UP:]):
        ours.append(1000 * timed(retriever.invoke, question.text)[1])
        if place % DIJKSTRA_EVERY == 0:
            source = graph.vertices(question.entities)[0]
            scipys.append(1000 * timed(dijkstra, matrix, indices=source)[1])
    return ours, scipys


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--sets", nargs="+", choices=SETS, default=LARGE_SETS, metavar="SET")
    parser.add_argument("--sample", type=int, default=200, help="timed questions of each set")
    options = parser.parse_args()
    rows = []
    for name in options.sets:
        retriever = KGRetriever(index=index_of(options.data, SETS[name]))
        ours, scipys = measure(
            retriever, question_set(options.data, name)[: WARM_UP + options.sample]
        )
        times = (median(ours), quantiles(ours, n=20)[-1], median(scipys))
        rows.append((name, *(f"{ms:.1f} ms" for ms in times), f"{times[0] / times[2]:.2f}"))
    print_table(("set", "median `invoke`", "95th percentile", "median Dijkstra", "ratio"), rows)


if __name__ == "__main__":
    main()
