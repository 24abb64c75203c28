"""On FB15k-237: each back end's size and speed, and an update against building again."""

import random
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import argument_parser, named_graph, print_table, steiner_queries, timed
from kg_retriever import KGIndex, KnowledgeGraph


def compare_tables(data, weights):
    graph, queries = named_graph(data, "fb15k237"), steiner_queries(data, weights, 10)
    figures, rows = {}, []
    for name in ("dense", "compressed"):
        with tempfile.TemporaryDirectory() as folder:
            built, seconds = timed(KGIndex.build, graph, weights, name)
            built.save(folder)
            index = KGIndex.open(folder)
            table = sum(array.nbytes for array in index.distances.arrays().values())
            whole = sum(path.stat().st_size for path in Path(folder).iterdir())
            query_times = [
                median(timed(index.connect, query["groups"], solver)[1] for query in queries * 5)
                for solver in ("gctkg", "gctkg+")
            ]
        figures[name] = (table / 1e6, whole / 1e6, *(1e3 * each for each in query_times))
        cells = zip(figures[name], figures["dense"], (0, 0, 2, 2), strict=True)
        ratios = [
            f"{figure:,.{digits}f} ({figure / dense:.2f}×)" for figure, dense, digits in cells
        ]
        rows.append([weights, name, f"{seconds:.1f}", *ratios])
    header = ["weights", "distances", "build, s", "table, MB", "folder, MB"]
    print_table([*header, "gctkg, ms", "gctkg+, ms"], rows)


def compare_updates(data):
    rows = []
    for with_nodes in (True, False):
        graph, chance = named_graph(data, "fb15k237", with_nodes), random.Random(0)
        reading = median(timed(named_graph, data, "fb15k237", with_nodes)[1] for _ in range(3))
        triples = chance.sample(list(graph.triples()), 200)
        added = [
            (f"New entity {at}" if at % 2 else triples[100 + at][0], relation, tail)
            for at, (_, relation, tail) in enumerate(triples[:100])
        ]
        for weights, distances in (("degree", "search"), ("unit", "dense")):
            index = KGIndex.build(graph, weights, distances)
            columns, updates, rebuilds = index.updated(added).graph.columns, [], []
            for _ in range(7):  # in turns, since the machine's speed drifts
                updates += [timed(index.updated, added)[1] for _ in range(5)]
                rebuilds.append(
                    timed(KGIndex.build, KnowledgeGraph(columns), weights, distances)[1]
                )
            update, build = median(updates), median(rebuilds)
            names = "labels" if with_nodes else "ids only"
            builds = (
                f"{1e3 * each:.0f} ({each / update:.0f}×)" for each in (build + reading, build)
            )
            rows.append([names, weights, distances, f"{1e3 * update:.1f}", *builds])
    header = ["names", "weights", "distances", "add 100, ms", "build from the files, ms"]
    print_table([*header, "from a loaded graph, ms"], rows)


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--weights", choices=("unit", "degree"), default="unit")
    given = parser.parse_args()
    compare_tables(given.data, given.weights)
    compare_updates(given.data)
