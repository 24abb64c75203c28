"""What the benchmarks share: the data sets, the SciPy yardstick, timing and tables."""

import argparse
import gzip
import json
import os
import subprocess
import sys
import time
from pathlib import Path

from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from kg_retriever import KnowledgeGraph, load_graph
from kg_retriever.distances.coarse import CoarseDistances
from kg_retriever.distances.search import SearchDistances
from kg_retriever.learning.model import Model


def argument_parser(description):
    """A parser that takes the data folder, to which a benchmark adds its own options."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of graphs/, questions/ and steiner/")
    return parser


def read_lines(path):
    """The objects of a JSON Lines file, gzipped or not."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as lines:
        return [json.loads(line) for line in lines]


def named_graph(data, name, with_nodes=True):
    """A graph of `graphs/`, with its table of nodes if it has one."""
    nodes = next((data / "graphs").glob(f"{name}-nodes.*"), None) if with_nodes else None
    return load_graph(next((data / "graphs").glob(f"{name}.*")), nodes=nodes)


def steiner_queries(data, weights, n_groups=None):
    """The FB15k-237 queries for "unit" or "degree" costs: all, or those of `n_groups` groups."""
    queries = read_lines(data / "steiner" / f"fb15k237-{weights}.jsonl")
    return [query for query in queries if n_groups in (None, len(query["groups"]))]


def reference_cost(query):
    """The optimum, or else the best cost known."""
    return query["optimum"] if "optimum" in query else query["best_known"]


def steiner_instances(data, name, most_groups=None):
    """(name, graph, groups of ids, optimum) for each instance of "pace2018" or "wrp"."""
    for instance in read_lines(data / "steiner" / f"{name}.jsonl.gz"):
        if most_groups is None or len(instance["groups"]) <= most_groups:
            rows = [(str(u), "edge", str(v), cost) for u, v, cost in instance["edges"]]
            groups = [[str(vertex) for vertex in group] for group in instance["groups"]]
            yield instance["name"], KnowledgeGraph.from_triples(rows), groups, instance["optimum"]


def scipy_matrix(index):
    """The index's adjacency as SciPy takes it with no conversion."""
    offsets, neighbours, costs, _ = index.adjacency
    shape = (len(offsets) - 1,) * 2
    return csr_array((costs.copy(), neighbours.copy(), offsets.astype("int32")), shape=shape)


def scipy_rows(matrix, groups):
    """The yardstick: one multi-source Dijkstra for each group of vertices."""
    return [dijkstra(matrix, indices=group, min_only=True) for group in groups]


def timed(function, *arguments, **options):
    """The result of one call, and the seconds that it took."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def trained_model(data, file, *options):
    """The weights of `python -m training` with these options. An existing `file` is reused."""
    if not file.exists():
        command = [sys.executable, "-m", "training", data, "-o", file, *options]
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(command, check=True, env=environment, stdout=sys.stderr)
    return Model.from_json(file.read_text(encoding="utf-8"))


def print_table(header, rows):
    """A Markdown table, ready for the docs."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def drop_row_cache(index):
    """So that no solver finds the rows that an earlier call searched for."""
    uncached = SearchDistances(index.adjacency, cache_bytes=0)
    if isinstance(index.distances, CoarseDistances):
        index.distances._search = uncached
    elif index.distances_name == "search":
        index.distances = uncached
