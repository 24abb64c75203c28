"""Building, opening, asking and matching on a graph of millions of entities.

    python -m benchmarks.scale DATA_FOLDER WORK_FOLDER [--graph taxa] [--parts build open ...]

The graphs and their indexes are written to WORK_FOLDER once, and found there by later runs.
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from rapidfuzz import fuzz, process
from scipy.sparse.csgraph import dijkstra

from benchmarks.common import argument_parser, named_graph, print_table, scipy_matrix, timed
from benchmarks.large_graphs import misspelt, questions
from kg_retriever import KGIndex, KGRetriever
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.solvers import Auto

SIZES = {"power-law": 2_000_000, "taxa": 2_609_295}
PARTS = ("build", "open", "invoke", "match", "update")
COSTED = 24  # questions a row, since an unbounded one can take a minute


def graph_folder(work, kind, n_entities):
    folder = work / f"{kind}-{n_entities}"
    if not (folder / "nodes.tsv").exists():
        arguments = ["-m", "benchmarks.large_graphs", kind, folder, "--entities", str(n_entities)]
        subprocess.run([sys.executable, *arguments], check=True)
    return folder


def run_command(*arguments):
    """The seconds and peak bytes of one `kg-retriever` command, from start to exit."""
    start = time.perf_counter()
    command = [sys.executable, "-c", "from kg_retriever.cli import main; main()", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"kg-retriever {arguments[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measure_build(folders, weights):
    rows, figures = [], []
    for folder in folders:
        files = [folder / "triples.tsv", "--nodes", folder / "nodes.tsv", "-o", folder / "index"]
        seconds, peak = run_command("index", *files, "--weights", weights)
        size = sum(path.stat().st_size for path in (folder / "index").iterdir())
        figures.append(np.array([seconds, peak / 1e9, size / 1e9]))
        rows.append([folder.name, *(f"{figure:.2f}" for figure in figures[-1])])
    rows.append(["ratio", *(f"{ratio:.1f}×" for ratio in figures[1] / figures[0])])
    print_table(["graph", "file to saved index, s", "peak, GB", "index, GB"], rows)


def measure_open(data, folder):
    with tempfile.TemporaryDirectory() as small:
        KGIndex.build(named_graph(data, "fb15k237")).save(small)
        pairs = [[timed(KGIndex.open, each)[1] for each in (small, folder)] for _ in range(200)]
    reference, large = np.median(pairs, axis=0)
    ((question, _),) = questions(KGIndex.open(folder), 1, random.Random(0), nearby=True)
    run_command("ask", folder, question)  # compiles
    seconds, peak = run_command("ask", folder, question)
    header = ["open, ms", "open FB15k-237, ms", "ratio", "`ask`, s", "its peak, GB"]
    cells = (1e3 * large, 1e3 * reference, large / reference, seconds, peak / 1e9)
    print_table(header, [[f"{cell:.2f}" for cell in cells]])


def measure_invoke(index, count):
    """A solver given as an object is not bounded, so its trees are the yardstick of cost."""
    chance, matrix = random.Random(0), scipy_matrix(index)
    sources = chance.sample(range(matrix.shape[0]), 3)
    yardstick = median(timed(dijkstra, matrix, indices=source)[1] for source in sources)
    del matrix
    retriever, unbounded = KGRetriever(index=index), KGRetriever(index=index, solver=Auto())
    for question, _ in questions(index, 12, chance, nearby=False):
        retriever.invoke(question)
    rows = []
    for nearby in (True, False):
        asked, times, found = questions(index, count, chance, nearby), [], []
        for question, ids in asked:
            documents, seconds = timed(retriever.invoke, question)
            times.append(seconds)
            triples = [triple for each in documents for triple in each.metadata["triples"]]
            labels = {index.graph.entity(end).label for triple in triples for end in triple[::2]}
            found += [index.graph.entity(each).label in labels for each in ids]
        trees = [
            [r.search(text).trees for r in (retriever, unbounded)] for text, _ in asked[:COSTED]
        ]
        costs = [bounded[0].cost / best[0].cost for bounded, best in trees if best and best[0].cost]
        middle, p98 = np.percentile(times, (50, 98))
        cells = [f"{1e3 * each:,.0f}" for each in (middle, p98, yardstick)]
        cells += [f"{yardstick / each:.0f}×" for each in (middle, p98)]
        kind = "within 3 steps of the first" if nearby else "drawn at random"
        rows.append([kind, *cells, f"{np.mean(costs):.3f}", f"{np.mean(found):.3f}"])
    header = ["entities", "median, ms", "p98, ms", "one SciPy Dijkstra, ms", "gain", "at p98"]
    print_table([*header, "cost ÷ unbounded", "names found"], rows)


def measure_match(index, count):
    """RapidFuzz gets its fastest scorer, and names that are already in lower case."""
    chance, columns = random.Random(0), index.graph.columns
    names = [columns.label(vertex).lower() for vertex in range(columns.n_entities)]
    matcher = Matcher(index.graph, index.names)
    matcher.match(misspelt(names[0], chance))
    matching, scans, first, anywhere = [], [], [], []
    for name in chance.sample(names, count):
        keyword = misspelt(name, chance)
        group, seconds = timed(matcher.match, keyword)
        matching.append(seconds)
        best, seconds = timed(process.extract, keyword, names, scorer=fuzz.ratio, limit=1)
        scans.append(seconds)
        as_good = [fuzz.ratio(keyword, names[vertex]) >= best[0][1] for vertex in group.vertices]
        first.append(any(as_good[:1]))
        anywhere.append(any(as_good))
    header = ["median, ms", "p99, ms", "RapidFuzz, ms", "gain", "its best found", "and first"]
    times = (1e3 * each for each in (*np.percentile(matching, (50, 99)), median(scans)))
    shares = f"{np.mean(anywhere):.3f}", f"{np.mean(first):.3f}"
    gain = f"{median(scans) / median(matching):.0f}×"
    print_table(header, [[*(f"{each:.2f}" for each in times), gain, *shares]])


def measure_update(index):
    ids, relation = index.graph.columns.ids, index.graph.columns.relation_ids[0]
    added = [(f"New entity {at}", relation, ids[at * 97]) for at in range(100)]
    seconds = median(timed(index.updated, added)[1] for _ in range(3))
    print_table(["add 100 triples, s"], [[f"{seconds:.2f}"]])


def main():
    parser = argument_parser(__doc__)
    parser.add_argument(
        "work", type=Path, help="a folder with 1 GB to spare for each million entities"
    )
    parser.add_argument("--graph", choices=SIZES, default="power-law")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--weights", default="auto")
    parser.add_argument("--entities", type=int, help="in place of the full size")
    parser.add_argument("--count", type=int, default=300, help="questions or names a row")
    given = parser.parse_args()
    size = given.entities or SIZES[given.graph]
    folder = graph_folder(given.work, given.graph, size)
    if "build" in given.parts:  # first, while this process is small: a child's peak includes it
        measure_build([graph_folder(given.work, given.graph, size // 10), folder], given.weights)
    if "open" in given.parts:
        measure_open(given.data, folder / "index")
    if "invoke" in given.parts:
        measure_invoke(KGIndex.open(folder / "index"), given.count)
    if "match" in given.parts:
        measure_match(KGIndex.open(folder / "index"), given.count)
    if "update" in given.parts:
        measure_update(KGIndex.open(folder / "index"))


if __name__ == "__main__":
    main()
