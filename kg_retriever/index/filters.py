"""Which documents `sources=` and `where=` allow."""

from __future__ import annotations

import os
from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph import provenance
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.metadata import decoded
from kg_retriever.graph.passages import Passages

Sources = Collection[str | os.PathLike[str]]
Where = Mapping[str, Any]
_LISTS = (list, tuple, set, frozenset)


class Filter(NamedTuple):
    sources: frozenset[str] | None
    where: frozenset[tuple[str, frozenset[Hashable]]]  # each key, and the values that it may have

    @classmethod
    def of(cls, sources: Sources | None, where: Where | None) -> Filter:
        names = None
        if sources is not None:
            if not isinstance(sources, _LISTS) or not all(
                isinstance(s, str | os.PathLike) for s in sources
            ):
                raise KGRetrieverError(
                    f'sources must be a list of names, such as ["a.pdf"], not {sources!r:.80}.'
                )
            names = frozenset(map(os.fspath, sources))
        if where is not None and not isinstance(where, Mapping):
            raise KGRetrieverError(
                f'where must be a dict, such as {{"tenant": "a"}}, not {where!r:.80}.'
            )
        for key, value in (where or {}).items():
            if str(key).startswith("$") or any(isinstance(v, Mapping) for v in _listed(value)):
                raise KGRetrieverError(
                    f"where takes a value or a list of values for each key, and no operators: "
                    f"{key!r}."
                )
        return cls(names, frozenset((key, frozenset(_keys(v))) for key, v in (where or {}).items()))

    def __bool__(self) -> bool:
        return self.sources is not None or bool(self.where)


def unknown_sources(graph: Graph, wanted: Filter) -> list[str]:
    """The names in a filter that no passage, fact or entity of the graph has."""
    return sorted(provenance.unknown_sources(graph, wanted.sources or ()))


class PassageLookup:
    """Passages by source and by metadata."""

    def __init__(self, passages: Passages) -> None:
        self._passages = passages
        self._by_key: dict[str, dict[Hashable, list[int]]] = {}

    def allowed(self, wanted: Filter) -> tuple[set[str], np.ndarray]:
        """The sources and ids that facts may cite, and the rows of the passages."""
        passages, by_source = self._passages, self._passages.by_source
        found, names = [], set(wanted.sources or ())
        for key, values in wanted.where:
            rows = self._rows_by(key)
            found.append({row for value in values for row in rows.get(value, ())})
        if wanted.sources is not None:
            rows_named = {row for name in names for row in by_source.get(name, ())}
            rows_named = {row for row in rows_named if names.issuperset(passages.sources.get(row))}
            found.append(
                rows_named.union(passages.row_of(n) for n in names if n not in by_source) - {-1}
            )
        kept = set.intersection(*found)
        if wanted.where:  # a source is allowed only if all its passages match
            files = {file for row in kept for file in passages.sources.get(row)}
            names = {file for file in files if kept.issuperset(by_source[file])}
        # A name that is also the id of another passage must not bring in that one's facts.
        names = {name for name in names if (row := passages.row_of(name)) < 0 or row in kept}
        ids = {id for id in passages.ids.take(kept) if kept.issuperset(by_source.get(id, ()))}
        return names | ids, np.array(sorted(kept), np.int64)

    def _rows_by(self, key: str) -> dict[Hashable, list[int]]:
        if key not in self._by_key:
            rows: dict[Hashable, list[int]] = {}
            for row, about in enumerate(self._metadata):
                for value in _keys(about[key]) if key in about else ():
                    rows.setdefault(value, []).append(row)
            if not rows:  # not cached, so that unknown keys cannot fill the memory
                return rows
            self._by_key[key] = rows
        return self._by_key[key]

    @cached_property
    def _metadata(self) -> list[dict[Any, Any]]:
        return list(map(decoded, self._passages.metadata))


def _listed(value: Any) -> Iterable[Any]:
    return value if isinstance(value, _LISTS) else [value]


def _keys(value: Any) -> list[Hashable]:
    """Hashable keys for a value or a list of values, under which True differs from 1."""
    return [
        (isinstance(v, bool), v if isinstance(v, Hashable) else repr(v)) for v in _listed(value)
    ]
