"""A whole `kg-retriever ask` on the demo graph, against importing what it cannot do without."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import print_table, timed
from kg_retriever.demo import NODES_FILE, TRIPLES_FILE

ROUNDS = 7
IMPORTS = [sys.executable, "-c", "import langchain_core.retrievers, numba"]
ASK = [Path(sys.executable).with_name("kg-retriever"), "ask", TRIPLES_FILE, "--nodes", NODES_FILE]
QUESTIONS = {
    "one entity": "Who directed Unforgiven?",
    "three entities": "How are Alan Turing, Marie Curie and Christopher Nolan connected?",
}


def seconds(command, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return timed(subprocess.run, command, env=environment, check=True, capture_output=True)[1]


def main():
    rows = []
    for kind, question in QUESTIONS.items():
        with tempfile.TemporaryDirectory() as cache:
            first = seconds([*ASK, question], cache)
            pairs = [
                (seconds([*ASK, question], cache), seconds(IMPORTS, cache)) for _ in range(ROUNDS)
            ]
        ask, imports = map(median, zip(*pairs, strict=True))
        rows.append((kind, *(f"{s:.2f} s" for s in (first, ask, imports)), f"{ask / imports:.2f}"))
    print_table(("question", "first run", "later runs", "the imports alone", "ratio"), rows)


if __name__ == "__main__":
    main()
