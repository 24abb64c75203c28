"""Numbered triples as facts with readable names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from kg_retriever.graph.columns import Columns
from kg_retriever.result import Fact

LONGEST_DESCRIPTION = 1_000
_LONGEST_LABEL = 500
_LONGEST_QUALIFIER = 60


class FactNamer:
    """Namesakes among `triples` are told apart by type, description or id."""

    def __init__(self, columns: Columns, relation_names: Sequence[str], triples: Iterable[int]):
        self._columns = columns
        self._relation_names = relation_names
        self._labels: dict[int, str] = {}
        bearers = defaultdict(list)
        for vertex in {end for triple in triples for end in self.ends(triple)}:
            label = self._labels[vertex] = shortened(columns.label(vertex), _LONGEST_LABEL)
            if vertex < columns.n_entities:
                bearers[label].append(vertex)
        for label, vertices in bearers.items():
            if len(vertices) > 1:
                self._labels.update(zip(vertices, self._told_apart(label, vertices), strict=True))

    def ends(self, triple: int) -> tuple[int, int]:
        return self._columns.heads.item(triple), self._columns.tails.item(triple)

    def fact(self, triple: int, description_length: int = LONGEST_DESCRIPTION) -> Fact:
        columns = self._columns
        head, tail = self.ends(triple)
        return Fact(
            *columns.triple(triple),
            head_label=self._labels[head],
            relation_label=self._relation_names[columns.relations.item(triple)],
            tail_label=self._labels[tail],
            description=shortened(columns.triple_descriptions.get(triple), description_length),
            sources=tuple(columns.sources.get(triple)),
        )

    def _told_apart(self, label: str, vertices: list[int]) -> list[str]:
        for column in (self._columns.types, self._columns.descriptions):
            notes = [shortened(column.get(vertex), _LONGEST_QUALIFIER) for vertex in vertices]
            if all(notes) and len(set(notes)) == len(notes):
                return [f"{label} ({note})" for note in notes]
        ids = [self._columns.ids[vertex] for vertex in vertices]
        return [name if name.startswith(label) else f"{label} ({name})" for name in ids]


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1].rstrip() + "…"
