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
SHEET_ROWS = (1_000, 20_000)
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


def sheet(folder, size):
    path = Path(folder, "meters.csv")
    lines = (f"MX{n},Town {n % 40},{n % 997},20{n % 25:02}-03-01\n" for n in range(size))
    path.write_text("serial,town,kwh,installed\n" + "".join(lines))
    return path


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
        for size in SHEET_ROWS:
            program = [sys.executable, "-c", SEARCH, sheet(folder, size), "What town is MX731 in?"]
            pairs = [uncached(program) for _ in range(ROUNDS)]
            rows.append(row(f"a Python program, on a sheet of {size:,} rows", pairs))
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
