"""FB15k-237 from TSV: `load_graph` against `csv` and `networkx.MultiDiGraph`, at two sizes.

Each load runs in a new process, after its imports. Memory is how far the load raises that
process's peak resident size.
"""

import csv
import gzip
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median


def networkx_loader():
    import networkx as nx

    def load(path):
        graph = nx.MultiDiGraph()
        with open(path, encoding="utf-8", newline="") as file:
            rows = csv.reader(file, delimiter="\t")
            next(rows)
            for head, relation, tail in rows:
                graph.add_edge(head, tail, relation=relation)
        return graph

    return load, nx.MultiDiGraph.number_of_edges


def our_loader():
    import pyarrow.compute  # noqa: F401 (load_graph would import it on first use)

    from kg_retriever import load_graph

    return load_graph, len


LOADERS = {"csv + NetworkX": networkx_loader, "load_graph": our_loader}


def peak_megabytes():
    """Not `getrusage`, whose peak a child inherits from its parent."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def measure_here(name, path):
    load, count = LOADERS[name]()
    before, start = peak_megabytes(), time.perf_counter()
    graph = load(path)
    seconds, peak = time.perf_counter() - start, peak_megabytes()
    print(json.dumps([count(graph), seconds, peak - before, peak]))


def measure(name, path, repeats):
    """The medians of triples, seconds, megabytes added, and megabytes of the whole process."""
    code = f"from benchmarks.loading import measure_here; measure_here({name!r}, {str(path)!r})"
    runs = [
        json.loads(subprocess.check_output([sys.executable, "-c", code])) for _ in range(repeats)
    ]
    return list(map(median, zip(*runs, strict=True)))


def write_copies(data, copies, path):
    """Each copy has entities of its own, so that they grow with the triples."""
    with gzip.open(data / "graphs" / "fb15k237.tsv.gz", "rt", encoding="utf-8") as file:
        header, text = file.readline(), file.read()
    with path.open("w", encoding="utf-8") as file:
        file.write(header)
        for copy in range(copies):
            file.write(text.replace("/m/0", f"/m/{copy}"))


def main():
    from benchmarks.common import argument_parser, print_table

    parser = argument_parser(__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10])
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for copies in arguments.copies:
            path = Path(folder, "graph.tsv")
            write_copies(arguments.data, copies, path)
            theirs = measure("csv + NetworkX", path, repeats=3 if copies == 1 else 1)
            ours = measure("load_graph", path, repeats=3)
            assert ours[0] == theirs[0], "the two graphs differ in size"
            for name, (triples, seconds, added, peak) in zip(LOADERS, (theirs, ours), strict=True):
                speed, share = f"{theirs[1] / seconds:.1f}×", f"{added / theirs[2]:.2f}"
                figures = (f"{seconds:.2f}", speed, f"{added:.0f}", share, f"{peak:.0f}")
                rows.append((f"{triples:,}", name, *figures))
    header = ("triples", "loader", "seconds", "speed", "MB added", "share", "MB in all")
    print_table(header, rows)


if __name__ == "__main__":
    main()
