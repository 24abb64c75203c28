"""For each filter, an index of the allowed documents alone.

Nothing of any other document is in that index, so no stage can let it through.
"""

from __future__ import annotations

from threading import Lock

from cachetools import LRUCache, cached

from kg_retriever.index.filters import Filter, PassageLookup, unknown_sources
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.linking.linker import Linker
from kg_retriever.stages.state import Searchable

_UNKNOWN_SOURCES = (
    "No document or fact has the source {}. A file goes by its path within the indexed folder, "
    "spelled exactly."
)
_MOST_KEPT = 256
_LEAST_ROOM = 100_000  # in passages and triples; else twice those of the whole index


class FilteredGraphs:
    """The most recently used are kept, so that a user's next question finds its index ready."""

    def __init__(self, whole: Searchable) -> None:
        self._whole, self._catalogue = whole, PassageLookup(whole.index.graph.passages)
        room = max(_LEAST_ROOM, 2 * _size(whole.index))
        # Each counts as some share of the room at least, which limits their number too.
        kept: LRUCache[object, Searchable] = LRUCache(
            room, lambda graph: max(_size(graph.index), room // _MOST_KEPT)
        )
        self._cached = cached(kept, lock=Lock())(self._made)

    def limited_to(self, *filters: Filter) -> Searchable:
        """For the documents that all the filters allow."""
        return self._cached(tuple(filter(None, filters)))

    def _made(self, filters: tuple[Filter, ...]) -> Searchable:
        index, unknown = self._whole.index, []
        for number, each in enumerate(filters):
            catalogue = PassageLookup(index.graph.passages) if number else self._catalogue
            unknown += unknown_sources(index.graph, each)
            index = index.limited_to(*catalogue.allowed(each))
        vectors = self._whole.linker.vectors
        names = ", ".join(map(repr, unknown[:5])) + ", ..." * (len(unknown) > 5)
        warnings = [_UNKNOWN_SOURCES.format(names)] if unknown else []
        return Searchable(Linker(index, shipped_model(), vectors and vectors.over(index)), warnings)


def _size(index: KGIndex) -> int:
    return len(index.graph) + len(index.graph.passages)
