"""Searching many questions on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from uuid import UUID, uuid4

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.batches import map_questions
from kg_retriever.index.cluster import Scheduler
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.result import SearchResult
from kg_retriever.retriever import KGRetriever

_MAY_HOLD_KEYS = ("llm", "extractor", "embeddings")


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
    """
    if isinstance(questions, str):
        raise KGRetrieverError("Give a list of questions, not one string.")
    return map_questions(
        _Search(_plain_settings(retriever)), retriever.index, list(questions), scheduler, progress
    )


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
class _Search:
    """Equal to its copies, so that a worker makes one retriever for all the chunks of a batch."""

    settings: dict[str, Any] = field(compare=False)
    batch: UUID = field(default_factory=uuid4)

    def __call__(self, index: KGIndex, questions: list[str]) -> list[SearchResult]:
        return list(map(_retriever(self, index).search, questions))


@lru_cache(maxsize=1)
def _retriever(search: _Search, index: KGIndex) -> KGRetriever:
    return KGRetriever(index=index, **search.settings)
