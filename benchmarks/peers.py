"""The whole `connect` call beside the C++ KeyKG+, on FB15k-237 with unit costs and a dense table.

This file also runs the other solvers of nju-websoft/MonoGST, on their own text format.
"""

import random
import subprocess
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.common import argument_parser, named_graph, print_table, steiner_queries
from benchmarks.solver_runs import run_all, summary
from kg_retriever import KGIndex

SIZES, ROUNDS, N_DRAWN = (4, 7, 10), 15, 40

# The executable, and the word in the name of the file that it writes its results to.
PROGRAMS = {
    "KeyKG+": ("KKG_Run", "KKG"),
    "ImprovAPP": ("ImprovAPP", "ImprovAPP"),
    "MonoGST+": ("MonoGST", "MonoGSTPlus"),
    "PrunedDP++": ("PrunedDP", "PrunedDP"),
}


def add_peer_options(parser):
    parser.add_argument("--peers", type=Path, help="the folder of the MonoGST executables")
    parser.add_argument(
        "--work", type=Path, help="where their input, results and hub labels are kept between runs"
    )


class Peers:
    """One index's graph, exported under `work`."""

    def __init__(self, programs, work, index):
        self._programs, self._work, self._index = programs.resolve(), Path(work), index
        self._name = index.weights
        self._data = self._work / "data" / self._name
        self._labels = self._work / "KKG_Index" / self._name
        for folder in (self._data, self._work / "results"):
            folder.mkdir(parents=True, exist_ok=True)
        offsets, neighbours, costs, _ = index.adjacency
        rows = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        edges = np.column_stack((rows + 1, neighbours + 1, costs))[rows < neighbours]
        header = f"{len(offsets) - 1} {len(edges)}"
        np.savetxt(self._data / "graph.txt", edges, "%d %d %.17g", header=header, comments="")

    def build_labels(self):
        """The seconds that KeyKG+ reports for building its labels, and their bytes on disk."""
        self._run("KKG_Index")
        milliseconds = float((self._labels / "result.txt").read_text().split()[1])
        return milliseconds / 1000, (self._labels / "index.bin").stat().st_size

    def solve(self, peer, queries):
        """(cost, seconds) for each query, as the peer reports them."""
        if peer == "KeyKG+" and not (self._labels / "index.bin").exists():
            self.build_labels()
        lines = [[len(queries)]]
        for query in queries:
            groups = [self._index.graph.vertices(group) + 1 for group in query["groups"]]
            lines += [[len(groups)], *([len(group), *group] for group in groups)]
        text = "".join(" ".join(map(str, line)) + "\n" for line in lines)
        (self._data / "query.txt").write_text(text)
        program, word = PROGRAMS[peer]
        results = self._work / "results" / f"{self._name}_{word}_result.txt"
        results.unlink(missing_ok=True)
        self._run(program)
        return [(cost, seconds) for seconds, cost in np.loadtxt(results, ndmin=2)]

    def _run(self, program):
        command = [self._programs / program, self._name]
        subprocess.run(command, cwd=self._work, check=True, capture_output=True)


def drawn_queries(index, size, seed):
    """New queries like the data set's: a group is all whose label holds one word, 50 at most."""
    columns, by_word = index.graph.columns, defaultdict(list)
    for vertex in range(columns.n_entities):
        for word in sorted(set(columns.label(vertex).lower().split())):
            by_word[word].append(columns.ids[vertex])
    pool = [group for group in by_word.values() if len(group) <= 50 for _ in group]
    chance, queries = random.Random(seed), []
    while len(queries) < N_DRAWN:
        groups = chance.sample(pool, size)
        if not (tree := index.connect(groups, "exact")).warnings:
            queries.append({"groups": groups, "optimum": tree.cost})
    return queries


def compare(peers, folder, queries):
    """The peer's cost ÷ optimum and median ms; ours on a newly opened index; our median ms when
    the queries are repeated; and the ms of our first timed call, which maps the table."""
    index = KGIndex.open(folder)
    runs = [peers.solve("KeyKG+", queries), *(run_all(index, "auto", queries) for _ in range(2))]
    theirs, first, again = (summary(run, queries) for run in runs)
    return *theirs, *first, again[1], 1000 * runs[1][0][1]


def main():
    parser = argument_parser(__doc__)
    add_peer_options(parser)
    parser.add_argument("--seed", type=int, default=0, help="draws the new queries")
    arguments = parser.parse_args()
    if arguments.peers is None:
        parser.error("--peers is needed")
    index, rows = KGIndex.build(named_graph(arguments.data, "fb15k237"), "unit", "dense"), []
    with TemporaryDirectory() as scratch:
        index.save(folder := Path(scratch, "index"))
        peers = Peers(arguments.peers, arguments.work or scratch, index)
        for size in SIZES:
            for name, queries in (
                ("the data set's", steiner_queries(arguments.data, "unit", size)),
                ("new", drawn_queries(index, size, arguments.seed)),
            ):
                rounds = np.array([compare(peers, folder, queries) for _ in range(ROUNDS)])
                # A shared machine's speed drifts, so each ratio is taken within one round.
                ratios = np.median(rounds[:, 3:5] / rounds[:, 1:2], axis=0)
                their_cost, theirs, cost, first, again, mapping = np.median(rounds, axis=0)
                peer = f"{their_cost:.3f}, {theirs:.2f} ms"
                times = map("{:.2f} ms, {:.2f}×".format, (first, again), ratios)
                rows.append((size, name, peer, f"{cost:.3f}", *times, f"{mapping:.0f} ms"))
    header = ("groups", "queries", "KeyKG+ (C++)", "`auto`", "first calls", "repeated", "mapping")
    print_table(header, rows)


if __name__ == "__main__":
    main()
