"""Running a solver over queries, and summing the runs up."""

from statistics import mean, median

from benchmarks.common import reference_cost, timed


def run_all(index, solver, queries):
    """(cost, seconds) for each query, after a call that loads kernels and one-off tables."""
    index.connect(queries[-1]["groups"], solver)
    runs = (timed(index.connect, query["groups"], solver) for query in queries)
    return [(tree.cost, seconds) for tree, seconds in runs]


def summary(runs, queries):
    """The mean cost ÷ the reference cost, and the median milliseconds."""
    pairs = zip(runs, queries, strict=True)
    ratio = mean(cost / reference_cost(query) for (cost, _), query in pairs)
    return ratio, 1000 * median(seconds for _, seconds in runs)


def cell(ratio, milliseconds):
    digits = 0 if milliseconds >= 10 else 1
    return f"{ratio:.3f}, {milliseconds:,.{digits}f} ms"
