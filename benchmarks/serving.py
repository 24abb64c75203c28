"""Throughput, latency and memory of `serve --http` under load on loopback.

python -m benchmarks.serving DATA [--seconds 60]
"""

import asyncio
import json
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

import numpy as np

from benchmarks.common import argument_parser, named_graph, print_table, read_lines
from kg_retriever import KGIndex

CLIENTS = 8


def resident_megabytes(pid):
    """Of a process and its children, with shared pages counted once."""
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    size = re.search(r"Pss: +(\d+)", Path(f"/proc/{pid}/smaps_rollup").read_text())
    return int(size[1]) / 1024 + sum(map(resident_megabytes, children))


async def load(port, bodies, seconds):
    """Plain sockets, since an HTTP library would take a share of the two cores."""
    end, latencies, errors = time.perf_counter() + seconds, [], []

    async def client():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while (start := time.perf_counter()) < end:
            body = next(bodies)
            head = (
                f"POST /search HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(body)}\r\n\r\n"
            )
            writer.write(head.encode() + body)
            reply = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.search(rb"content-length: (\d+)", reply)[1]))
            (latencies if reply[9:12] == b"200" else errors).append(time.perf_counter() - start)
        writer.close()

    await asyncio.gather(*(client() for _ in range(CLIENTS)))
    return latencies, errors


@contextmanager
def running_server(folder, workers=1):
    """Gives its process id and its port."""
    command = [sys.executable, "-c", "from kg_retriever.cli import main; main()", "serve", folder]
    command += ["--http", "--port", "0", "--workers", str(workers)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            hits = (re.search(r":(\d+)/", line) for line in server.stderr)
            port = int(next(filter(None, hits))[1])
            Thread(target=sys.stderr.writelines, args=(server.stderr,), daemon=True).start()
            yield server.pid, port
        finally:
            server.terminate()
            server.wait()


def measured(folder, workers, bodies, seconds):
    with running_server(folder, workers) as (pid, port):
        asyncio.run(load(port, bodies, seconds))  # until every question has been met
        before = resident_megabytes(pid)
        latencies, errors = asyncio.run(load(port, bodies, seconds))
        after = resident_megabytes(pid)
    median, tail = 1000 * np.quantile(latencies, [0.5, 0.99])
    rest = f"{median:.0f} ms", f"{tail:.0f} ms", len(errors), f"{before:.0f} → {after:.0f} MB"
    return len(latencies) / seconds, rest


def main():
    parser = argument_parser(__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    arguments = parser.parse_args()
    questions = read_lines(arguments.data / "questions" / "webquestions.jsonl")
    bodies = cycle(json.dumps({"question": line["question"]}).encode() for line in questions)
    with TemporaryDirectory() as folder:
        KGIndex.build(named_graph(arguments.data, "fb15k237")).save(folder)
        runs = {n: measured(folder, n, bodies, arguments.seconds) for n in (1, 2)}
    rows = [
        (n, f"{rate:.0f}", f"{rate / runs[1][0]:.2f}", *rest) for n, (rate, rest) in runs.items()
    ]
    print_table(("workers", "questions a second", "×", "median", "p99", "errors", "memory"), rows)


if __name__ == "__main__":
    main()
