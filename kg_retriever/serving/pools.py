"""Where calls run: in threads of this process, or in workers that map one saved index."""

from __future__ import annotations

import asyncio
import json
import os
import subprocess
import sys
from collections.abc import Awaitable, Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.serving.live import LiveTools
from kg_retriever.serving.tools import ToolResponse

Caller = Callable[[str, bytes], Awaitable[ToolResponse]]

_THREADS = 2  # so that one slow call holds up no other; more only fight for the interpreter


@contextmanager
def pool(
    index: KGIndex, settings: Mapping[str, Any], n_workers: int, wait: bool
) -> Iterator[Caller]:
    """Without `wait`, this process warms up while it already takes calls."""
    with ExitStack() as stack:
        call: Callable[[str, bytes], ToolResponse]
        if n_workers == 1:
            live = LiveTools(index, settings)
            call, threads = live.call, stack.enter_context(ThreadPoolExecutor(_THREADS))
            warming = threads.submit(live.tools.warm_up)
            if wait:
                warming.result()
        else:
            call = _workers(index, settings, n_workers, stack)
            threads = stack.enter_context(ThreadPoolExecutor(n_workers))
        del index  # so that its pages go once a newer one serves
        yield lambda name, given: asyncio.wrap_future(threads.submit(call, name, given))


def _workers(
    index: KGIndex, settings: Mapping[str, Any], count: int, stack: ExitStack
) -> Callable[[str, bytes], ToolResponse]:
    if index.address is None:
        index.save(stack.enter_context(TemporaryDirectory(prefix="kg-retriever-")))
    assert index.address is not None
    start = json.dumps([str(index.address.folder), settings]).encode()
    workers, idle = [_Worker(start) for _ in range(count)], SimpleQueue[_Worker]()
    for worker in workers:
        stack.callback(worker.stop)
        worker.start()
    for worker in workers:
        if (outcome := worker.reply()).status != 200:
            raise KGRetrieverError(json.loads(outcome.body)["error"])
        idle.put(worker)

    def call(name: str, given: bytes) -> ToolResponse:
        worker = idle.get()
        try:
            return worker.call(name, given)
        finally:
            idle.put(worker)

    return call


class _Worker:
    """One that has died is started again at its next call."""

    def __init__(self, start: bytes) -> None:
        self._start = start
        self._process: Any = None

    def start(self) -> None:
        command = [sys.executable, "-P", "-m", "kg_retriever.serving.worker"]
        # A linear-algebra library's idle threads would spin on the other workers' cores.
        environment = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", **os.environ}
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        self._send(self._start + b"\n")

    def stop(self) -> None:
        if self._process:
            self._process.kill()
            with suppress(OSError), self._process:
                self._process = None

    def call(self, name: str, given: bytes) -> ToolResponse:
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self.start()
            if (outcome := self.reply()).status != 200:
                return outcome
        self._send(json.dumps([name, len(given)]).encode() + b"\n" + given)
        return self.reply()

    def reply(self) -> ToolResponse:
        if not (line := self._process.stdout.readline()).endswith(b"\n"):
            self.stop()
            return ToolResponse.of_error(500, "A worker stopped, perhaps for lack of memory.")
        return ToolResponse(int(line[:3]), line[4:-1])

    def _send(self, data: bytes) -> None:
        with suppress(OSError):  # then no reply comes, which says so
            self._process.stdin.write(data)
            self._process.stdin.flush()
