"""Which of the many ends of one pattern the question seems to want."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.knowledge_graph import KnowledgeGraph
from kg_retriever.linking.kinds import has_role
from kg_retriever.linking.terms import Terms

# On the scale of a path's score, where a hint that fits its step gains 1.
_IN_LABEL = 0.45
_IN_DESCRIPTION = 0.3
_IN_TYPE = 0.6
_IN_ROLE = 0.4
_IN_FACT = 0.9
_NAMED = 0.4
_RENOWN = 0.02  # for each factor of e in the vertex's degree


class Appeal:
    """Scores vertices and triples by their own text, which no relation name can show."""

    def __init__(
        self, graph: KnowledgeGraph, words: Sequence[str], named: Sequence[int], roles: np.ndarray
    ) -> None:
        """`named` are the vertices that the question may name, beside its firm anchors.
        `roles` are steps that lead to the kind of thing it asks for."""
        self._incidence = graph.incidence
        self._roles = roles
        self._columns = graph.columns
        self._offsets = graph.incidence.offsets
        self._terms = Terms(words)
        self.is_telling = bool(len(graph.columns.types) or len(graph.columns.triple_descriptions))
        self._named = np.array(sorted({*named, -1}))

    def degrees(self, vertices: np.ndarray) -> np.ndarray:
        return self._offsets[vertices + 1] - self._offsets[vertices]

    def of_kind(self, vertices: np.ndarray) -> np.ndarray:
        """For being the kind of thing that the question speaks of: a city, a film."""
        bonus = np.zeros(len(vertices))
        columns = self._columns
        for column, worth in ((columns.types, _IN_TYPE), (columns.descriptions, _IN_DESCRIPTION)):
            if len(column):
                bonus += worth * self._terms.found(column, vertices).any(axis=1)
        return np.maximum(bonus, _IN_ROLE * has_role(self._incidence, vertices, self._roles))

    def of_answers(
        self, vertices: np.ndarray, triples: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the ends of paths and their last triples: the bonus, and whether the end's type or
        the triple's description is one that the question speaks of."""
        names = self._columns.labels if len(self._columns.labels) else self._columns.ids
        told = self.of_kind(vertices) + self.of_triples(triples)
        bonus = told + _RENOWN * np.log(self.degrees(vertices))
        bonus += _IN_LABEL * self._terms.found(names, vertices).any(axis=1)
        if len(self._named) > 1:
            nearest = self._named.take(self._named.searchsorted(vertices), mode="clip")
            bonus += _NAMED * (nearest == vertices)
        return bonus, (told >= _IN_TYPE) & self.is_telling

    def of_triples(self, triples: np.ndarray) -> np.ndarray | float:
        """For a description that holds the question's words, the rarer among these the better."""
        if not len(self._columns.triple_descriptions) or not len(triples):
            return 0.0
        found = self._terms.found(self._columns.triple_descriptions, triples)
        return _IN_FACT * np.sqrt(found @ (1 - 0.8 * found.mean(axis=0)))
