"""The median `invoke` against that of an earlier commit. Each question goes to both in turn."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from io import BytesIO
from pathlib import Path
from statistics import median, quantiles

from benchmarks.common import argument_parser, print_table
from benchmarks.question_sets import SETS, question_set

CHECKOUT = Path(__file__).resolve().parents[1]
WARM_UP = 40  # questions that load the kernels; the timed ones are others
# Run in each checkout: answers each line with the seconds that it took.
WORKER = """
import json, sys, time
from pathlib import Path
from benchmarks.common import named_graph
from kg_retriever import KGIndex, KGRetriever
retriever = KGRetriever(index=KGIndex.build(named_graph(Path(sys.argv[1]), sys.argv[2])))
for question in map(json.loads, sys.stdin):
    start = time.perf_counter()
    retriever.invoke(question)
    print(time.perf_counter() - start, flush=True)
"""


def milliseconds(checkouts, data, graph, questions):
    times = [[] for _ in checkouts]
    with ExitStack() as stack:
        command = [sys.executable, "-c", WORKER, str(data.resolve()), graph]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        workers = [
            stack.enter_context(
                subprocess.Popen(command, cwd=at, env=os.environ | {"PYTHONPATH": str(at)}, **pipes)
            )
            for at in checkouts
        ]
        for question in questions:
            for worker, of_worker in zip(workers, times, strict=True):
                print(json.dumps(question), file=worker.stdin, flush=True)
                of_worker.append(1000 * float(worker.stdout.readline()))
    return [of_worker[WARM_UP:] for of_worker in times]


def parser_for_a_commit(description, commit):
    parser = argument_parser(description)
    parser.add_argument("--commit", default=commit)
    parser.add_argument("--checkout", type=Path, help="that commit's files, if you have them")
    parser.add_argument("--sample", type=int, default=500, help="timed questions of each set")
    return parser


def compared(options, asked):
    """`asked` has a graph and its questions for each set."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        if options.checkout is None:
            archive = subprocess.check_output(["git", "archive", options.commit], cwd=CHECKOUT)
            with tarfile.open(fileobj=BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        checkouts = (CHECKOUT, options.checkout or folder)
        for name, (graph, questions) in asked.items():
            sample = questions[: WARM_UP + options.sample]
            ours, theirs = milliseconds(checkouts, options.data, graph, sample)
            times = (median(ours), quantiles(ours, n=20)[-1], median(theirs))
            rows.append((name, *(f"{ms:.1f} ms" for ms in times), f"{times[0] / times[2]:.2f}"))
    print_table(("set", "median", "95th percentile", f"median at {options.commit}", "ratio"), rows)


def main():
    parser = parser_for_a_commit(__doc__, "bb7d0df")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), metavar="SET")
    options = parser.parse_args()
    sets = {name: question_set(options.data, name) for name in options.sets}
    compared(options, {name: (SETS[name], [q.text for q in asked]) for name, asked in sets.items()})


if __name__ == "__main__":
    main()
