"""Whether the memory of `serve --http` levels off under requests that never repeat.

python -m benchmarks.serving_memory DATA [--requests 20000] [--graph fb15k237]

Every cache that is keyed by what a client sends gets a new key with each request. The memory that
the process has allocated is told apart from the pages of the mapped index that it has touched,
which the system can take back. It fails if the second half of the run allocates over 100 bytes a
request.
"""

import random
import re
import string
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from benchmarks.common import argument_parser, named_graph, print_table, read_lines
from benchmarks.serving import running_server
from kg_retriever import KGIndex

QUESTIONS = {
    "fb15k237": "webquestions",
    "metaqa": "metaqa-2hop",
    "worldcup": "worldcup-conjunctive",
}
SAMPLES = 20
MOST_BYTES_A_REQUEST = 100


def requests(questions, columns):
    """Endless, as (route, arguments). The new words and keys fill every cache within 8,000."""
    pick = random.Random(0)
    while True:
        words = ["".join(pick.choices(string.ascii_lowercase, k=9)) for _ in range(3)]
        word, noise = words[0], " ".join(words)
        one, other = (columns.ids[pick.randrange(columns.n_entities)] for _ in range(2))
        question = pick.choice(questions)["question"]
        kinds = {
            ("/search", 49): {"question": f"{noise} {question}"},
            ("/search", 9): {"question": question},
            ("/paths", 10): {"start": one, "end": other},
            ("/entity", 8): {"name": one},
            ("/", 7): {"question": f"{question} {noise}"},
            ("/", 5): {"entity": other},
            ("/sql", 4): {"sql": f"SELECT _label AS {word} FROM entities LIMIT 5"},
            ("/search", 8): {"question": question, "where": {word: 1}},
        }
        kind = pick.choices(list(kinds), [share for _, share in kinds])[0]
        yield kind[0], kinds[kind]


def megabytes(pid):
    """Allocated and mapped, in a process and its children."""
    status = Path(f"/proc/{pid}/status").read_text()
    sizes = [int(re.search(rf"{name}:\s+(\d+)", status)[1]) for name in ("RssAnon", "RssFile")]
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    children = [child for task in tasks for child in task.read_text().split()]
    return np.array(sizes) / 1024 + sum(map(megabytes, children))


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--requests", type=int, default=20_000)
    parser.add_argument("--graph", choices=QUESTIONS, default="fb15k237")
    arguments = parser.parse_args()
    questions = read_lines(arguments.data / "questions" / f"{QUESTIONS[arguments.graph]}.jsonl")
    graph, rows, failures = named_graph(arguments.data, arguments.graph), [], 0
    stream, step = requests(questions, graph.columns), arguments.requests // SAMPLES
    with TemporaryDirectory() as folder:
        KGIndex.build(graph).save(folder)
        with (
            running_server(folder) as (pid, port),
            httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=300) as http,
        ):
            for sample in range(1, SAMPLES + 1):
                for _, (route, given) in zip(range(step), stream, strict=False):
                    reply = (
                        http.get(route, params=given)
                        if route == "/"
                        else http.post(route, json=given)
                    )
                    failures += not reply.is_success
                rows.append((sample * step, *megabytes(pid)))
    print_table(
        ("requests", "allocated MB", "mapped MB"),
        [(f"{count:,}", f"{allocated:.1f}", f"{mapped:.1f}") for count, allocated, mapped in rows],
    )
    counts, allocated, _ = np.array(rows[SAMPLES // 2 - 1 :]).T
    growth = np.polyfit(counts, allocated, 1)[0] * 2**20
    print(f"\nIn the second half: {growth:.0f} bytes a request. {failures} requests failed.")
    sys.exit(int(growth > MOST_BYTES_A_REQUEST))


if __name__ == "__main__":
    main()
