"""Batches of questions on a Dask cluster, whose workers open the index from shared storage."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any, TypeVar

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index import storage
from kg_retriever.index.cluster import Scheduler, connected, run_all
from kg_retriever.index.kg_index import KGIndex, reopen

Item = TypeVar("Item")
Result = TypeVar("Result")

_LARGEST_CHUNK = 200
_CHUNKS_A_THREAD = 4  # so that slow questions even out, and a lost worker loses little


def map_questions(
    task: Callable[[KGIndex, list[Item]], list[Result]],
    index: KGIndex | storage.Folder,
    items: Sequence[Item],
    scheduler: Scheduler,
    progress: bool = False,
) -> list[Result]:
    """Call `task(index, chunk)` on the workers, and join the results in the order of `items`."""
    address = _address_of(index)
    with connected(scheduler) as client:
        threads = max(1, sum(client.nthreads().values()))
        size = min(_LARGEST_CHUNK, 1 + len(items) // (_CHUNKS_A_THREAD * threads))
        chunks = (list(items[at : at + size]) for at in range(0, len(items), size))
        jobs = [partial(_run, task, address, chunk) for chunk in chunks]
        results = run_all(client, jobs, "Questions", progress)
    return [result for chunk in results for result in chunk]


def _run(task: Callable[..., Any], address: storage.Address, items: list[Any]) -> Any:
    return task(_opened(address), items)


@lru_cache(maxsize=2)
def _opened(address: storage.Address) -> KGIndex:
    try:
        return reopen(address, {})
    except KGRetrieverError as error:
        raise KGRetrieverError(
            f"A Dask worker cannot open the index, which must be at the same path on every "
            f"machine. {error}"
        ) from error


def _address_of(index: KGIndex | storage.Folder) -> storage.Address:
    address = (index if isinstance(index, KGIndex) else KGIndex.open(index)).address
    if address is None or not address.is_current():
        raise KGRetrieverError(
            "Dask workers open the index from disk, and this one is not saved, or its folder has "
            "changed since. Save it where they can all read it: `index.save(folder)`, or "
            "`kg-retriever index GRAPH -o FOLDER`."
        )
    return address
