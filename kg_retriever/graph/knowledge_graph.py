"""The graph as users hold it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from kg_retriever.graph.columns import Columns

if TYPE_CHECKING:
    from kg_retriever.graph.incidence import Incidence


class KnowledgeGraph:
    """An immutable set of triples, with the names of their entities.

    Make one with `load_graph`, `from_triples` or `from_networkx`. `columns`, `incidence` and
    `vertices` serve the package's own stages and are not public.
    """

    def __init__(self, columns: Columns, incidence: Incidence | None = None) -> None:
        self.columns = columns
        if incidence is not None:
            self.incidence = incidence

    @classmethod
    def from_triples(cls, rows: Iterable[Sequence[Any]]) -> KnowledgeGraph:
        """Rows of (head, relation, tail) or (head, relation, tail, cost)."""
        from kg_retriever.graph.builder import columns_from_rows

        return cls(columns_from_rows(rows))

    def triples(self) -> Iterator[tuple[str, str, str]]:
        """Each distinct (head id, relation, tail id), in the order of the input."""
        return map(self.columns.triple, range(len(self)))

    def __len__(self) -> int:
        return len(self.columns.heads)

    def __repr__(self) -> str:
        return f"<KnowledgeGraph: {self.columns.n_entities:,} entities, {len(self):,} triples>"

    @cached_property
    def incidence(self) -> Incidence:
        from kg_retriever.graph.incidence import Incidence

        return Incidence.build(self.columns)

    def vertices(self, ids: Sequence[str]) -> np.ndarray:
        """The vertex of each id, or -1. An entity is preferred to a literal of the same text."""
        from kg_retriever.graph.lookup import find_sorted

        column, n_entities = self.columns.ids, self.columns.n_entities
        found = find_sorted(column, ids, 0, n_entities)
        if n_entities < len(column) and (found < 0).any():
            found = np.where(found < 0, find_sorted(column, ids, n_entities, len(column)), found)
        return found
