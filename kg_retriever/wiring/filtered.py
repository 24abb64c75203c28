"""For each filter, an index of the allowed documents alone.

Nothing of any other document is in that index, so no stage can let it through.
"""

from __future__ import annotations

from collections import OrderedDict
from threading import Lock

from kg_retriever.index.filters import Catalogue, Filter, unknown_sources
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
    """The latest are kept."""

    def __init__(self, whole: Searchable) -> None:
        self._whole, self._catalogue = whole, Catalogue(whole.index.graph.passages)
        self._kept: OrderedDict[tuple[Filter, ...], Searchable] = OrderedDict()
        self._lock = Lock()

    def limited_to(self, *filters: Filter) -> Searchable:
        """For the documents that all the filters allow."""
        key = tuple(filter(None, filters))
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
                return self._kept[key]
        made, room = self._made(key), max(_LEAST_ROOM, 2 * _size(self._whole.index))
        with self._lock:
            self._kept[key] = made
            while (
                len(self._kept) > _MOST_KEPT
                or sum(_size(p.index) for p in self._kept.values()) > room
            ):
                self._kept.popitem(last=False)
        return made

    def _made(self, filters: tuple[Filter, ...]) -> Searchable:
        index, unknown = self._whole.index, []
        for number, each in enumerate(filters):
            catalogue = Catalogue(index.graph.passages) if number else self._catalogue
            unknown += unknown_sources(index.graph, each)
            index = index.limited_to(*catalogue.allowed(each))
        vectors = self._whole.linker.vectors
        names = ", ".join(map(repr, unknown[:5])) + ", ..." * (len(unknown) > 5)
        warnings = [_UNKNOWN_SOURCES.format(names)] if unknown else []
        return Searchable(Linker(index, shipped_model(), vectors and vectors.over(index)), warnings)


def _size(index: KGIndex) -> int:
    return len(index.graph) + len(index.graph.passages)
