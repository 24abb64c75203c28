"""Where calls run: in threads of this process, or in worker processes that map one saved index."""

from __future__ import annotations

import asyncio
import logging
import multiprocessing
import os
import signal
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Thread

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.serving.live import LiveService, ServerSettings
from kg_retriever.serving.tools import ToolResponse

Caller = Callable[[str, bytes], Awaitable[ToolResponse]]

# A second thread keeps one slow call from holding up the others. More would only compete for the
# interpreter, unless they spend their time waiting for a model.
_THREADS, _THREADS_WITH_A_MODEL = 2, 16
_WORKER_ENVIRONMENT = {
    # The idle threads of a linear-algebra library would spin on the other workers' cores.
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # The working directory may be a folder of data, so nothing is imported from it.
    "PYTHONSAFEPATH": "1",
}


@contextmanager
def pool(index: KGIndex, settings: ServerSettings, n_workers: int, wait: bool) -> Iterator[Caller]:
    """Without `wait`, a single process takes calls while it is still warming up."""
    with ExitStack() as stack:
        call: Caller
        if n_workers == 1:
            service = LiveService(index, settings)
            n_threads = _THREADS_WITH_A_MODEL if settings.llm else _THREADS
            threads = stack.enter_context(ThreadPoolExecutor(n_threads))
            warming = threads.submit(service.warm_up)
            if wait:
                warming.result()

            def call(name: str, given: bytes) -> Awaitable[ToolResponse]:
                return asyncio.wrap_future(threads.submit(service.call, name, given))
        else:
            if index.address is None:
                index.save(stack.enter_context(TemporaryDirectory(prefix="kg-retriever-")))
            assert index.address is not None
            workers = _Workers(index.address.folder, settings, n_workers)
            stack.callback(workers.stop)
            workers.wait_until_ready()
            call = workers.call
        del index  # so that its memory is freed once a newer index serves
        yield call


class _Workers:
    """A pool of processes. If one of them dies, the pool is started again."""

    def __init__(self, folder: Path, settings: ServerSettings, count: int) -> None:
        self._folder, self._settings, self._count = folder, settings, count
        os.environ.update(_WORKER_ENVIRONMENT | dict(os.environ))
        self._start()

    def _start(self) -> None:
        self._executor = ProcessPoolExecutor(
            self._count,
            multiprocessing.get_context("spawn"),
            initializer=_set_up_worker,
            initargs=(self._folder, self._settings),
        )
        # The executor starts a process only when it has work for one.
        self._first_calls = [self._executor.submit(_check_worker) for _ in range(self._count)]

    def wait_until_ready(self) -> None:
        for future in self._first_calls:
            future.result()

    def stop(self) -> None:
        for process in multiprocessing.active_children():
            process.kill()
        # Without waiting, the executor's thread would close its pipe while Python, at exit, writes
        # to it.
        self._executor.shutdown(wait=True, cancel_futures=True)

    async def call(self, name: str, given: bytes) -> ToolResponse:
        """Calls only read, so one that was under way when a worker died is safely tried again."""
        for _ in range(2):
            executor = self._executor
            try:
                return await asyncio.wrap_future(executor.submit(_call_in_worker, name, given))
            except KGRetrieverError as error:
                return ToolResponse.of_error(500, str(error))
            except BrokenProcessPool:
                if executor is self._executor:
                    self._start()
        return ToolResponse.of_error(500, "A worker stopped, perhaps for lack of memory.")


# The rest runs in a worker process.

_service: Callable[[], LiveService]


def _set_up_worker(folder: Path, settings: ServerSettings) -> None:
    global _service
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server lets calls finish, and then ends us
    os.dup2(2, 1)  # standard output may carry the server's MCP messages
    logging.basicConfig(format="%(message)s")
    Thread(target=_exit_with_the_server, daemon=True).start()
    _service = cache(lambda: LiveService(KGIndex.open(folder), settings))
    with suppress(KGRetrieverError):  # the first call fails in the same way, and reports it
        _service().warm_up()


def _check_worker() -> None:
    _service()


def _call_in_worker(name: str, given: bytes) -> ToolResponse:
    return _service().call(name, given)


def _exit_with_the_server() -> None:
    server = multiprocessing.parent_process()
    assert server is not None
    server.join()
    os._exit(0)
