"""The C++ solvers of nju-websoft/MonoGST, run on their own text format."""

import subprocess
from pathlib import Path

import numpy as np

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
