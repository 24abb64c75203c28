"""A first answer, from start to exit, against importing what it cannot do without."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.common import print_table, timed
from kg_retriever.demo import NODES_FILE, TRIPLES_FILE

ROUNDS = 3
IMPORTS = [sys.executable, "-c", "import langchain_core.retrievers, numba"]
PROGRAM = Path(sys.executable).with_name("kg-retriever")
FILES = [TRIPLES_FILE, "--nodes", NODES_FILE]
SEARCH = "import sys, kg_retriever as k; k.KGRetriever.from_file(sys.argv[1]).invoke(sys.argv[2])"
PROGRAMS = {
    "the demo graph": "import kg_retriever as k; "
    "k.KGRetriever(index=k.KGIndex.build(k.demo_graph())).invoke('Who directed Jaws?')",
    "a small file": "import sys, kg_retriever as k; "
    "k.KGRetriever.from_file(sys.argv[1]).invoke('How is Alan Turing connected to Tom Hanks?')",
}
QUESTIONS = {
    "one entity": "Who directed Unforgiven?",
    "three entities": "How are Alan Turing, Marie Curie and Christopher Nolan connected?",
}


def seconds(command, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return timed(subprocess.run, command, env=environment, check=True, capture_output=True)[1]


def uncached(command):
    """Each run has an empty cache of kernels, as in a new container."""
    with tempfile.TemporaryDirectory() as cache:
        return seconds(command, cache), seconds(IMPORTS, cache)


def row(kind, pairs):
    ask, imports = map(median, zip(*pairs, strict=True))
    return kind, f"{ask:.2f} s", f"{imports:.2f} s", f"{ask / imports:.2f}"


def main():
    rows = [
        row(
            f"`ask` on files, {kind}",
            [uncached([PROGRAM, "ask", *FILES, question]) for _ in range(ROUNDS)],
        )
        for kind, question in QUESTIONS.items()
    ]
    for kind, program in PROGRAMS.items():
        pairs = [uncached([sys.executable, "-c", program, TRIPLES_FILE]) for _ in range(ROUNDS)]
        rows.append(row(f"a Python program, on {kind}", pairs))
    with tempfile.TemporaryDirectory() as folder:
        index, cold, warm = (f"{folder}/{name}" for name in ("index", "cold", "warm"))
        warming = seconds([PROGRAM, "warm"], warm)
        seconds([PROGRAM, "index", *FILES, "-o", index], warm)
        question = QUESTIONS["three entities"]
        program = [sys.executable, "-c", SEARCH, index, question]
        for kind, command, cache in (
            ("`ask` on a saved index", [PROGRAM, "ask", index, question], cold),
            ("a Python program, on a saved index", program, cold),
            ("the same after `warm`", program, warm),
        ):
            rows.append(row(kind, [(seconds(command, cache), seconds(IMPORTS, cache))]))
    print_table(("first run", "time", "the imports alone", "ratio"), rows)
    print(f"`warm` took {warming:.0f} s.")


if __name__ == "__main__":
    main()
