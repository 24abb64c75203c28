"""Cost against time for every solver on FB15k-237 with dense tables, beside the C++ peers."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import (
    argument_parser,
    drop_row_cache,
    named_graph,
    print_table,
    steiner_queries,
)
from benchmarks.peers import PROGRAMS, Peers, add_peer_options
from benchmarks.solver_runs import cell, run_all, summary
from kg_retriever import KGIndex
from kg_retriever.solvers.registry import SOLVERS

SIZES = (7, 10, 20, 30, 40)
PLOTTED_SIZE = 7
LABELLED_LEFT = ("auto", "gctkg", "gctkg+", "keykg+", "exact")
MOST_GROUPS = {"dpbf": 7, "PrunedDP++": 7, "exact": 10, "ImprovAPP": 10}
N_QUERIES = {"dpbf": 5, "PrunedDP++": 5}  # these take seconds, and their cost is known


def query_sets(data, index):
    sets = {size: steiner_queries(data, index.weights, size) for size in SIZES}
    # No queries have 30 groups, so these are cut from the 40s, and measured against `auto`.
    for query in sets[40]:
        groups = query["groups"][:30]
        sets[30].append({"groups": groups, "best_known": index.connect(groups).cost})
    return sets


def measure(arguments, graph, weights, work):
    """(ratio, milliseconds) by solver and by number of groups."""
    index = KGIndex.build(graph, weights, "dense")
    drop_row_cache(index)
    peers = Peers(arguments.peers, work, index) if arguments.peers else None
    sets, figures = query_sets(arguments.data, index), {}
    for name in [*SOLVERS, *(PROGRAMS if peers else ())]:
        figures[name] = {}
        for size in (size for size in SIZES if size <= MOST_GROUPS.get(name, size)):
            queries = sets[size][: N_QUERIES.get(name)]
            runs = run_all(index, name, queries) if name in SOLVERS else peers.solve(name, queries)
            figures[name][size] = summary(runs, queries)
    rows = (
        [title(name, "`"), *(cell(*row[size]) if size in row else "" for size in SIZES)]
        for name, row in figures.items()
    )
    print_table([f"{weights} costs", *(f"{size} groups" for size in SIZES)], rows)
    return figures


def title(name, quote=""):
    return f"{quote}{name}{quote}" if name in SOLVERS else f"{name} (C++)"


def plot(results, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5.4), layout="constrained")
    (panels,) = figure.subplots(1, len(results), sharey=True, squeeze=False)
    for panel, (weights, figures) in zip(panels, results.items(), strict=True):
        panel.set(xscale="log", title=f"FB15k-237, {weights} costs, {PLOTTED_SIZE} groups")
        panel.set_yscale("symlog", linthresh=20, linscale=3)
        panel.set(xlim=(0.07, 2e4), ylim=(-1, 110), xlabel="median time (ms)")
        ticks = (0, 5, 10, 15, 20, 50, 100)
        panel.set_yticks(ticks, map(str, ticks))
        panel.grid(alpha=0.25)
        for name, row in figures.items():
            ratio, milliseconds = row[PLOTTED_SIZE]
            point, ours = (milliseconds, 100 * (ratio - 1)), name in SOLVERS
            panel.plot(*point, "o" if ours else "s", color="tab:blue" if ours else "tab:orange")
            side = -1 if name in LABELLED_LEFT else 1
            place = {"xytext": (6 * side, 0), "ha": "left" if side > 0 else "right", "va": "center"}
            place |= {"xytext": (0, 11), "ha": "center"} if name == "PrunedDP++" else {}
            panel.annotate(title(name), point, textcoords="offset points", fontsize=9, **place)
    panels[0].set_ylabel("mean cost above the optimum (%; logarithmic beyond 20)")
    figure.savefig(path, dpi=110)


def main():
    parser = argument_parser(__doc__)
    add_peer_options(parser)
    parser.add_argument("--plot", type=Path, help="the picture to write")
    arguments = parser.parse_args()
    graph = named_graph(arguments.data, "fb15k237", with_nodes=False)
    with TemporaryDirectory() as scratch:
        work = arguments.work or scratch
        results = {each: measure(arguments, graph, each, work) for each in ("unit", "degree")}
    if arguments.plot:
        plot(results, arguments.plot)


if __name__ == "__main__":
    main()
