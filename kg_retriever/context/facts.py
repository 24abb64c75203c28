"""Numbered triples as facts with readable names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import cache

import numpy as np

from kg_retriever.context.findings import Fact
from kg_retriever.graph.graph import Graph
from kg_retriever.question.linking.relations import GraphRelations

LONGEST_DESCRIPTION = 1_000
_LONGEST_LABEL = 500
_LONGEST_QUALIFIER = 60


class FactNamer:
    """Entities of `triples` that have one name are told apart by type, description or id."""

    def __init__(self, graph: Graph, relations: GraphRelations, triples: Iterable[int]):
        self._columns = columns = graph.columns
        self._passages = graph.passages
        self._relations = relations
        self.fact = cache(self._fact)  # paths share many of their triples
        numbers = list(set(triples))
        rows = np.array(numbers, np.int64)
        heads, tails = columns.heads[rows].tolist(), columns.tails[rows].tolist()
        self.ends = dict(zip(numbers, zip(heads, tails, strict=True), strict=True))
        self._ids = {vertex: columns.ids[vertex] for vertex in {*heads, *tails}}
        self._labels: dict[int, str] = {}
        self._has_notes = bool(
            len(columns.triple_descriptions) or len(columns.sources) or len(columns.properties)
        )
        n_typed = len(columns.types)
        self._types = {v: columns.types[v] for v in self._ids if v < n_typed} if n_typed else {}
        n_labelled = len(columns.labels)
        bearers = defaultdict(list)
        for vertex, name in self._ids.items():
            label = (vertex < n_labelled and columns.labels[vertex]) or name
            label = self._labels[vertex] = shortened(label, _LONGEST_LABEL)
            if vertex < columns.n_entities:
                bearers[label].append(vertex)
        for label, vertices in bearers.items():
            if len(vertices) > 1:
                self._labels.update(zip(vertices, self._told_apart(label, vertices), strict=True))

    def _fact(self, triple: int, description_length: int = LONGEST_DESCRIPTION) -> Fact:
        columns, relations = self._columns, self._relations
        (head, tail), relation = self.ends[triple], columns.relations.item(triple)
        description, sources = "", []
        if self._has_notes:
            description = shortened(columns.said_of(triple), description_length)
            sources = columns.sources.get(triple)
        return Fact(
            *(self._ids[head], relations.ids[relation], self._ids[tail]),
            *(self._labels[head], relations.names[relation], self._labels[tail]),
            *(description, tuple(sources), tail >= columns.n_entities),
            citations=self._passages.cited(sources) if sources else (),
            head_type=self._types.get(head, ""),
            tail_type=self._types.get(tail, ""),
        )

    def _told_apart(self, label: str, vertices: list[int]) -> list[str]:
        for column in (self._columns.types, self._columns.descriptions):
            notes = [shortened(column.get(vertex), _LONGEST_QUALIFIER) for vertex in vertices]
            if all(notes) and len(set(notes)) == len(notes):
                return [f"{label} ({note})" for note in notes]
        ids = [self._ids[vertex] for vertex in vertices]
        return [name if name.startswith(label) else f"{label} ({name})" for name in ids]


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"
