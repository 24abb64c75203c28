"""Runs the server's calls: in threads, or in worker processes that map one saved index."""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.llms.models import served_model
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.page.site import Site
from kg_retriever.serving.tools import TOOLS, Tools

_SECONDS_BETWEEN_LOOKS = 0.5
_CALLS_BETWEEN_COLLECTIONS = 1_000
# A second thread keeps one slow call from holding up the others. More would only compete for the
# interpreter, unless they spend their time waiting for a model.
_THREADS, _THREADS_WITH_A_MODEL = 2, 16
_log = logging.getLogger(__name__)


class ServerSettings(NamedTuple):
    """Plain values only, so that a worker process can be given them."""

    retriever: Mapping[str, Any]
    llm: str | None = None  # a model's name
    base_url: str | None = None
    title: str = ""  # of the page
    has_sign_in: bool = False
    inputs: Sequence[Path] = ()  # what was read, unless a saved index was opened
    started: float = 0.0  # the time just before that


def error_reply(status: int, message: str) -> tuple[int, bytes]:
    return status, json.dumps({"error": message}).encode()


class Service:
    """The tools and the page over an index, which it follows as that is saved again.

    A call keeps the index that it began with, and a new one serves only once it is ready.
    """

    def __init__(self, index: KGIndex, settings: ServerSettings) -> None:
        self._settings, self._calls = settings, count(1)
        self._model = served_model(settings.llm, settings.base_url) if settings.llm else None
        self.site = self._site_of(index)
        if index.address:
            Thread(target=self._follow, args=(index.address.folder,), daemon=True).start()

    def call(self, name: str, given: bytes) -> tuple[int, bytes]:
        """An HTTP status and a body. `name` is a tool's, or else one of `Site.call`'s."""
        # What a cache evicts may have reference cycles, as the index of a filter does. Left to
        # itself, Python collects such old garbage only every few tens of thousands of calls.
        if next(self._calls) % _CALLS_BETWEEN_COLLECTIONS == 0:
            gc.collect()
        try:
            if name not in TOOLS:
                return self.site.call(name, given)
            return 200, json.dumps(self.site.tools.run(name, given), default=str).encode()
        except KGRetrieverError as error:
            return error_reply(400, str(error))
        except Exception:
            _log.exception("A call failed.")
            return error_reply(500, "The server failed on this call. Its log has the cause.")

    def _site_of(self, index: KGIndex) -> Site:
        settings = self._settings
        tools = Tools(KGRetriever(index=index, llm=self._model, **settings.retriever))
        return Site(tools, settings.title, settings.inputs, settings.started, settings.has_sign_in)

    def _follow(self, folder: Path) -> None:
        seen = None
        while True:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            try:
                files = {(f.name, f.inode(), f.stat().st_mtime_ns) for f in os.scandir(folder)}
            except OSError:  # the folder is being replaced
                continue
            if files != seen:
                seen = files
                try:
                    self._reopen(folder)
                except Exception as error:
                    _log.warning("The index in use stays, since the new one failed. %s", error)

    def _reopen(self, folder: Path) -> None:
        index = KGIndex.open(folder)
        if index.address != self.site.tools.retriever.index.address:
            index.check_bytes()
            site = self._site_of(index)
            site.warm_up()
            self.site = site
            gc.collect()  # the old index has reference cycles, which would keep its files mapped
            _log.info("Now serving the new index in %s.", folder)


class Workers:
    """Threads of this process, or several processes, which are started again if one dies."""

    def __init__(self, index: KGIndex, settings: ServerSettings, n_workers: int) -> None:
        self._n_workers = n_workers
        self._call: Callable[[str, bytes], tuple[int, bytes]]
        self._executor: Executor
        self.warming: list[Future[Any]]
        if n_workers == 1:
            service = Service(index, settings)
            self._call = service.call
            self._executor = ThreadPoolExecutor(_THREADS_WITH_A_MODEL if settings.llm else _THREADS)
            self.warming = [self._executor.submit(service.site.warm_up)]
        else:
            assert index.address is not None
            self._call = partial(_call_in_worker, index.address.folder, settings)
            self._start_processes()

    def _start_processes(self) -> None:
        # The idle threads of a linear-algebra library would spin on the other workers' cores. And
        # the working directory may be a folder of data, so nothing is imported from it.
        for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PYTHONSAFEPATH"):
            os.environ.setdefault(name, "1")
        context, given = multiprocessing.get_context("spawn"), (self._call,)
        self._executor = ProcessPoolExecutor(self._n_workers, context, _set_up_worker, given)
        # The executor starts a process only when it has work for one.
        submit = self._executor.submit
        self.warming = [submit(self._call, "version", b"") for _ in range(self._n_workers)]

    async def call(self, name: str, given: bytes) -> tuple[int, bytes]:
        """Calls only read, so one that was under way when a worker died is safely tried again."""
        for _ in range(2):
            executor = self._executor
            try:
                return await asyncio.wrap_future(executor.submit(self._call, name, given))
            except KGRetrieverError as error:  # a worker could not open the index
                return error_reply(500, str(error))
            except BrokenProcessPool:
                if executor is self._executor:
                    self._start_processes()
        return error_reply(500, "A worker stopped, perhaps for lack of memory.")

    def close(self) -> None:
        if self._n_workers > 1:
            for process in multiprocessing.active_children():
                process.kill()
        # Without waiting, the executor's thread would close a pipe that Python writes to at exit.
        self._executor.shutdown(wait=True, cancel_futures=True)


# The rest runs in a worker process.

_services: dict[Path, Service] = {}


def _set_up_worker(call: Callable[[str, bytes], object]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the server lets calls finish, and then ends us
    os.dup2(2, 1)  # standard output may carry the server's MCP messages
    logging.basicConfig(format="%(message)s")
    gc.freeze()  # so that collections pass over the imports
    Thread(target=_exit_with, args=(multiprocessing.parent_process(),), daemon=True).start()
    with suppress(KGRetrieverError):  # the first call fails in the same way, and reports it
        call("version", b"")


def _call_in_worker(folder: Path, settings: ServerSettings, *call: Any) -> tuple[int, bytes]:
    if folder not in _services:
        _services[folder] = Service(KGIndex.open(folder), settings)
        _services[folder].site.warm_up()
    return _services[folder].call(*call)


def _exit_with(server: multiprocessing.Process) -> None:
    server.join()
    os._exit(0)
