"""Searching many questions on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any
from uuid import UUID, uuid4

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.cluster import Scheduler, connected, run_all
from kg_retriever.index.kg_index import reopen
from kg_retriever.index.storage import Address
from kg_retriever.result import SearchResult
from kg_retriever.retriever import KGRetriever

_MAY_HOLD_KEYS = ("llm", "extractor", "embeddings")
_LARGEST_CHUNK = 200
_CHUNKS_A_THREAD = 4  # so that slow questions even out, and a lost worker loses little


def search_on_cluster(
    retriever: KGRetriever, questions: Iterable[str], scheduler: Scheduler, progress: bool = False
) -> list[SearchResult]:
    """Search for many questions on the workers of a Dask cluster.

    Args:
        retriever: Its index must be saved in a folder that every worker reaches at the same path.
        questions: In plain words.
        scheduler: An address, or a `distributed.Client`.
        progress: Show a bar on standard error.

    Returns:
        What `retriever.search` gives for each, in their order.

    Raises:
        KGRetrieverError: If the index is not saved, or the cluster cannot be used.

    Examples:
        >>> from distributed import Client
        >>> index.save("films")
        >>> here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
        >>> with Client(processes=False, **here) as client:
        ...     found = search_on_cluster(KGRetriever(index=index), ["Who directed Jaws?"], client)
        >>> "Spielberg" in found[0].text
        True
    """
    if isinstance(questions, str):
        raise KGRetrieverError("Give a list of questions, not one string.")
    settings, address = _plain_settings(retriever), retriever.index.address
    if address is None or not address.is_current():
        raise KGRetrieverError(
            "Dask workers open the index from disk, and this one is not saved, or its folder has "
            "changed since. Save it where they can all read it: `index.save(folder)`, or "
            "`kg-retriever index GRAPH -o FOLDER`."
        )
    batch, listed = _Batch(address, settings), list(questions)
    with connected(scheduler) as client:
        threads = max(1, sum(client.nthreads().values()))
        size = min(_LARGEST_CHUNK, 1 + len(listed) // (_CHUNKS_A_THREAD * threads))
        chunks = (listed[at : at + size] for at in range(0, len(listed), size))
        jobs = [partial(_search, batch, chunk) for chunk in chunks]
        return [each for chunk in run_all(client, jobs, "Questions", progress) for each in chunk]


def _plain_settings(retriever: KGRetriever) -> dict[str, Any]:
    for name in _MAY_HOLD_KEYS:
        value = getattr(retriever, name)
        if value is not None and not isinstance(value, str | os.PathLike):  # a local model's name
            raise KGRetrieverError(
                f"A retriever with {name}= is not sent to a cluster, since that could carry an API "
                f"key there. Leave {name}= out, or use retriever.batch on this machine."
            )
    return {name: value for name, value in retriever if name != "index"}


@dataclass(frozen=True)
class _Batch:
    """Equal to its copies, so that a worker makes one retriever for all the chunks of a batch."""

    address: Address
    settings: dict[str, Any] = field(compare=False)
    id: UUID = field(default_factory=uuid4)


def _search(batch: _Batch, questions: list[str]) -> list[SearchResult]:
    return list(map(_retriever(batch).search, questions))


@lru_cache(maxsize=1)
def _retriever(batch: _Batch) -> KGRetriever:
    try:
        index = reopen(batch.address, {})
    except KGRetrieverError as error:
        raise KGRetrieverError(
            f"A Dask worker cannot open the index, which must be at the same path on every "
            f"machine. {error}"
        ) from error
    return KGRetriever(index=index, **batch.settings)
