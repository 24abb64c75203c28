"""What `fit` learned of a user's words: the types, fields, operators and thresholds they mean."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA, JaroWinkler

from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import is_common
from kg_retriever.question.language.operators import Operators, find_operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.schema_terms import Element

_LEAST_STEM = 5


class Threshold(NamedTuple):
    """What `fit` found a word to mean: a "large" order has a total over some number."""

    column: Field
    operator: str
    number: float


@dataclass(frozen=True)
class Glossary:
    """Each key is a folded word."""

    elements: Mapping[str, Mapping[Element, float]] = field(default_factory=dict)
    operators: Mapping[str, Sequence[str]] = field(default_factory=dict)
    thresholds: Mapping[str, Sequence[Threshold]] = field(default_factory=dict)
    idle: frozenset[str] = frozenset()  # the words that mean nothing, as "the" and "please"

    def spelled(self, words: Sequence[str]) -> Sequence[str]:
        """Replaces each inflected or misspelt form of a learned word by that word."""
        return list(map(self._nearest, words)) if self._words else words

    def operators_in(self, question: Parse) -> Operators:
        return find_operators(self.spelled(question.words), self.operators)

    @cached_property
    def _words(self) -> dict[str, None]:
        return dict.fromkeys(
            sorted({*self.elements, *self.operators, *self.thresholds, *self.idle})
        )

    def _nearest(self, word: str) -> str:
        if word in self._words or len(word) < _LEAST_STEM or is_common(word):
            return word
        known = process.extractOne(word, list(self._words), scorer=JaroWinkler.similarity)[0]
        is_near = OSA.distance(word, known) <= min(len(word), len(known)) // 3
        return str(known) if is_near and word[:3] == known[:3] else word

    def arrays(self) -> dict[str, np.ndarray]:
        """Types and relations are stored by id, since an update may number them otherwise."""
        stored = {
            "elements": [
                [word, *_ids(element), round(strength, 3)]
                for word, meanings in self.elements.items()
                for element, strength in meanings.items()
            ],
            "operators": self.operators,
            "thresholds": [
                [word, *_ids(column), operator, number]
                for word, meanings in self.thresholds.items()
                for column, operator, number in meanings
            ],
            "idle": sorted(self.idle),
        }
        return {
            "json": frozen(np.frombuffer(json.dumps(stored, sort_keys=True).encode(), np.uint8))
        }

    @classmethod
    def read(cls, arrays: Arrays | None, schema: Schema) -> Glossary:
        if not arrays:
            return cls()
        stored = json.loads(arrays["json"].tobytes())
        every: list[Element] = [*schema.kinds, *schema.fields]
        known = {_ids(element): element for element in every}
        elements: dict[str, dict[Element, float]] = {}
        thresholds: dict[str, list[Threshold]] = {}
        for word, type_id, relation, strength in stored["elements"]:
            if element := known.get((type_id, relation)):
                elements.setdefault(word, {})[element] = strength
        for word, type_id, relation, operator, number in stored["thresholds"]:
            if isinstance(column := known.get((type_id, relation)), Field):
                thresholds.setdefault(word, []).append(Threshold(column, operator, number))
        return cls(elements, stored["operators"], thresholds, frozenset(stored["idle"]))


def _ids(element: Element) -> tuple[str, str]:
    if isinstance(element, Field):
        return element.kind.id, element.store.relation_ids[element.relation]
    return element.id, ""
