"""Numbered triples as facts with readable names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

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
        self._passages, self._relations = graph.passages, relations
        self.ends = {t: (columns.heads.item(t), columns.tails.item(t)) for t in triples}
        self._ids = {vertex: columns.ids[vertex] for ends in self.ends.values() for vertex in ends}
        self._has_notes = bool(columns.triple_descriptions or columns.sources or columns.properties)
        n_typed, n_labelled = len(columns.types), len(columns.labels)
        self._types = {vertex: columns.types[vertex] for vertex in self._ids if vertex < n_typed}
        self._facts: dict[tuple[int, int], Fact] = {}  # paths share many of their triples
        self._labels: dict[int, str] = {}
        namesakes = defaultdict(list)
        for vertex, name in self._ids.items():
            label = (vertex < n_labelled and columns.labels[vertex]) or name
            label = self._labels[vertex] = shortened(label, _LONGEST_LABEL)
            if vertex < columns.n_entities:
                namesakes[label].append(vertex)
        for label, vertices in namesakes.items():
            if len(vertices) > 1:
                self._labels.update(zip(vertices, self._told_apart(label, vertices), strict=True))

    def fact(self, triple: int, description_length: int = LONGEST_DESCRIPTION) -> Fact:
        if known := self._facts.get((triple, description_length)):
            return known
        columns, relations = self._columns, self._relations
        (head, tail), relation = self.ends[triple], columns.relations.item(triple)
        description, sources = "", []
        if self._has_notes:
            description = shortened(columns.said_of(triple), description_length)
            sources = columns.sources.get(triple)
        fact = self._facts[triple, description_length] = Fact(
            *(self._ids[head], relations.ids[relation], self._ids[tail]),
            *(self._labels[head], relations.names[relation], self._labels[tail]),
            *(description, tuple(sources), tail >= columns.n_entities),
            citations=self._passages.cited(sources) if sources else (),
            head_type=self._types.get(head, ""),
            tail_type=self._types.get(tail, ""),
        )
        return fact

    def _told_apart(self, label: str, vertices: list[int]) -> list[str]:
        for column in (self._columns.types, self._columns.descriptions):
            notes = [shortened(column.get(vertex), _LONGEST_QUALIFIER) for vertex in vertices]
            if all(notes) and len(set(notes)) == len(notes):
                return [f"{label} ({note})" for note in notes]
        ids = [self._ids[vertex] for vertex in vertices]
        return [name if name.startswith(label) else f"{label} ({name})" for name in ids]


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"
