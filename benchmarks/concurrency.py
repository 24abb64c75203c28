"""Batches on threads and on processes, and memory over a long run, on a saved index. Needs Linux.

python -m benchmarks.concurrency INDEX_FOLDER [--parts batch memory]
"""

import argparse
import multiprocessing
import random
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.common import print_table, timed
from benchmarks.large_graphs import questions
from kg_retriever import KGIndex, KGRetriever, search_on_cluster

PARTS = ("batch", "memory")

_retriever = None  # of a worker process


def texts(index, count, seed):
    return [text for text, _ in questions(index, count, random.Random(seed), nearby=True)]


def megabytes(field):
    """RssAnon is this process's own memory; RssFile, the mapped pages that all processes share."""
    words = Path("/proc/self/status").read_text().split()
    return int(words[words.index(f"{field}:") + 1]) * 1024 / 1e6


def warm_retriever(folder):
    """A new one for each trial, so that none finds the answers of the last in a cache."""
    retriever = KGRetriever.from_file(folder)
    retriever.batch(texts(retriever.index, 100, seed=1))
    return retriever


def start_worker(folder, barrier):
    global _retriever
    _retriever = warm_retriever(folder)
    barrier.wait()


def ask(question):
    return _retriever.invoke(question)


def on_cluster(folder, asked):
    from distributed import Client, LocalCluster

    options = {"scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}, "dashboard_address": None}
    with (
        LocalCluster(host="127.0.0.1", n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        retriever = KGRetriever.from_file(folder)
        search_on_cluster(retriever, texts(retriever.index, 200, seed=1), client)
        results, seconds = timed(search_on_cluster, retriever, asked, client)
    return [result.documents for result in results], seconds


def on_threads(folder, asked):
    """They take turns on each part of the questions, since the machine's speed drifts."""
    turns = [(threads, warm_retriever(folder), [], []) for threads in (1, 2, 16)]
    for start in range(0, len(asked), 32):
        turns.append(turns.pop(0))
        for threads, retriever, found, times in turns:
            part = asked[start : start + 32]
            results, seconds = timed(retriever.batch, part, {"max_concurrency": threads})
            found += results
            times.append(seconds)
    turns.sort(key=lambda turn: turn[0])
    return {f"{n} thread{'s' * (n > 1)}": (found, sum(times)) for n, _, found, times in turns}


def measure_batch(folder, count):
    asked = texts(KGIndex.open(folder), count, seed=0)
    warm_retriever(folder).batch(asked)  # so that no trial compiles or loads a kernel
    trials = on_threads(folder, asked)
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(2, context, start_worker, (folder, context.Barrier(2))) as pool:
        list(pool.map(megabytes, ["RssAnon"] * 2))  # starts both workers
        trials["2 processes"] = timed(lambda: list(pool.map(ask, asked, chunksize=10)))
        private, shared = pool.map(megabytes, ["RssAnon", "RssFile"])
    trials["2 Dask workers"] = on_cluster(folder, asked)
    expected, alone = trials["1 thread"]
    rows = [
        [name, f"{count / seconds:,.0f}", f"{alone / seconds:.2f}×", found == expected]
        for name, (found, seconds) in trials.items()
    ]
    print_table(["batch on", "questions a second", "gain", "same results"], rows)
    print(f"A worker process has {private:,.0f} MB of its own and maps {shared:,.0f} MB.\n")


def measure_memory(folder, count):
    retriever, rows, step = KGRetriever.from_file(folder), [], count // 100
    for number in range(1, 101):
        for question in texts(retriever.index, step, seed=number):
            retriever.invoke(question)
        if number in (1, 10, 25, 50, 75, 100):
            rows.append([f"{number * step:,}", f"{megabytes('RssAnon'):.1f}"])
    print_table(["questions", "own memory, MB"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--batch", type=int, default=600, help="questions in a batch")
    parser.add_argument("--run", type=int, default=100_000, help="questions in the long run")
    given = parser.parse_args()
    if "batch" in given.parts:
        measure_batch(given.index, given.batch)
    if "memory" in given.parts:
        measure_memory(given.index, given.run)


if __name__ == "__main__":
    main()
