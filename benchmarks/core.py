"""Cost and speed of gctkg, gctkg+, auto and exact: whole calls of `connect`, no cached rows.

Calls are timed in two ways: interleaved with SciPy, which leaves the CPU's caches cold, and back to
back.
"""

from statistics import mean, median

from scipy.sparse.csgraph import dijkstra

from benchmarks import common
from benchmarks.common import print_table, timed
from kg_retriever import KGIndex

SOLVERS = ("gctkg", "gctkg+", "auto", "exact")
EXACT_GROUPS = 10
HEADER = ("cost ÷ best", "worst", "bound ÷ cost", "proven", "median ms", "mean ms")
SPEEDS = ("faster than SciPy rows", "interleaved: median ms", "faster")


def measure(cases, solver):
    """The cells under HEADER and the median seconds, for cases of (index, groups, best cost)."""
    cases[0][0].connect(cases[0][1], solver)  # loads the kernels
    trees, times = zip(*(timed(i.connect, groups, solver) for i, groups, _ in cases), strict=True)
    ratios = [tree.cost / best for tree, (_, _, best) in zip(trees, cases, strict=True)]
    cells = (
        f"{mean(ratios):.4f}",
        f"{max(ratios):.3f}",
        f"{mean(tree.lower_bound / tree.cost for tree in trees):.2f}",
        f"{sum(tree.optimal for tree in trees)}/{len(trees)}",
        f"{1000 * median(times):.2f}",
        f"{1000 * mean(times):.2f}",
    )
    return cells, median(times)


def interleaved(cases, solver, matrix):
    """The median seconds of SciPy's rows and of `connect`, which take turns on each query."""
    cases[0][0].connect(cases[0][1], solver)
    theirs, ours = [], []
    for index, groups, _ in cases:
        numbered = [index.graph.vertices(group) for group in groups]
        theirs.append(timed(common.scipy_rows, matrix, numbered)[1])
        ours.append(timed(index.connect, groups, solver)[1])
    return median(theirs), median(ours)


def fb15k237(data, weights, sizes):
    graph = common.named_graph(data, "fb15k237", with_nodes=False)
    search = KGIndex.build(graph, weights, "search")
    common.drop_row_cache(search)
    dense, seconds = timed(KGIndex.build, graph, weights, "dense")
    common.drop_row_cache(dense)
    matrix, n = common.scipy_matrix(dense), dense.adjacency.n_vertices
    sample = range(0, n, n // 100)
    all_pairs = timed(dijkstra, matrix, indices=sample)[1] * n / len(sample)
    print(
        f"{weights} costs: a dense index takes {seconds:.2f} s, {all_pairs / seconds:.0f}x faster "
        f"than SciPy's all pairs, at {dense.distances.arrays()['table'].itemsize} B a pair.\n"
    )
    rows = []
    for n_groups in sizes:
        queries = common.steiner_queries(data, weights, n_groups)
        runs = [(dense, solver) for solver in SOLVERS[: 4 if n_groups <= EXACT_GROUPS else 3]]
        runs += [(search, "gctkg"), (search, "auto")] * (n_groups == EXACT_GROUPS)
        for index, solver in runs:
            cases = [(index, query["groups"], common.reference_cost(query)) for query in queries]
            yardstick, cold = interleaved(cases, solver, matrix)
            cells, warm = measure(cases, solver)
            speeds = (f"{yardstick / warm:.1f}x", f"{1000 * cold:.2f}", f"{yardstick / cold:.1f}x")
            rows.append((n_groups, solver, index.distances.name, *cells, *speeds))
    print_table(("groups", "solver", "distances", *HEADER, *SPEEDS), rows)


def published(data, name, exact_groups):
    cases = [
        (KGIndex.build(graph, "given", "search"), groups, optimum)
        for _, graph, groups, optimum in common.steiner_instances(data, name)
    ]
    few = [case for case in cases if len(case[1]) <= exact_groups]
    rows = [
        (name, "auto", *measure(cases, "auto")[0]),
        (f"{name}, up to {exact_groups} groups", "exact", *measure(few, "exact")[0]),
    ]
    print_table(("instances", "solver", *HEADER), rows)


def main():
    sets = ("unit", "degree", "pace2018", "wrp")
    parser = common.argument_parser(__doc__)
    parser.add_argument("--sets", nargs="+", choices=sets, default=sets)
    parser.add_argument("--groups", nargs="+", type=int, default=(4, 7, 10, 20, 40))
    parser.add_argument("--exact-groups", type=int, default=16, help="the most, on PACE and WRP")
    arguments = parser.parse_args()
    for name in arguments.sets:
        if name in ("unit", "degree"):
            fb15k237(arguments.data, name, arguments.groups)
        else:
            published(arguments.data, name, arguments.exact_groups)


if __name__ == "__main__":
    main()
