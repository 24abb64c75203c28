"""What `fit` learned of a user's words: the steps that they ask for (the lexicon), and the types,
fields, operators and thresholds that they mean (the glossary).

Types and relations are saved by id, since an update may number them otherwise.
"""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA, JaroWinkler

from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import Strings
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import is_common, stem
from kg_retriever.question.language.operators import Operators, find_operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.schema_terms import Element

Lexicon = Mapping[str, Mapping[int, float]]  # root -> step -> strength

_SHORTEST_INFLECTED = 5  # in letters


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
    def _words(self) -> list[str]:
        return sorted({*self.elements, *self.operators, *self.thresholds, *self.idle})

    def _nearest(self, word: str) -> str:
        if len(word) < _SHORTEST_INFLECTED or is_common(word):
            return word
        known = process.extractOne(word, self._words, scorer=JaroWinkler.similarity)[0]
        is_near = OSA.distance(word, known) <= min(len(word), len(known)) // 3
        return str(known) if is_near and word[:3] == known[:3] else word

    def arrays(self) -> dict[str, np.ndarray]:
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
        text = json.dumps(stored, sort_keys=True)
        return {"json": frozen(np.frombuffer(text.encode(), np.uint8))}

    @classmethod
    def read(cls, arrays: Arrays | None, schema: Schema) -> Glossary:
        if not arrays:
            return cls()
        stored = json.loads(arrays["json"].tobytes())
        every: list[Element] = [*schema.types, *schema.fields]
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
        return element.entity_type.id, element.store.relation_ids[element.relation]
    return element.id, ""


def lexicon_arrays(lexicon: Lexicon, columns: Columns) -> dict[str, np.ndarray]:
    rows = sorted((word, *entry) for word, steps in lexicon.items() for entry in steps.items())
    relations = Strings.of(columns.relation_ids[step >> 1] for _, step, _ in rows)
    return {
        **nest("words", Strings.of(word for word, _, _ in rows).arrays()),
        **nest("relations", relations.arrays()),
        "stems_every_script": frozen([1], np.uint8),
        "backwards": frozen([step & 1 for _, step, _ in rows], np.uint8),
        "strengths": frozen([strength for _, _, strength in rows], np.float32),
    }


def read_lexicon(arrays: Arrays | None, columns: Columns) -> Lexicon:
    if not arrays:
        return {}
    numbers = {relation: number for number, relation in enumerate(columns.relation_ids)}
    words, relations = (Strings.from_arrays(unnest(n, arrays)) for n in ("words", "relations"))
    numeric = (arrays[name].tolist() for name in ("backwards", "strengths"))
    lexicon: dict[str, dict[int, float]] = {}
    for word, relation, backwards, strength in zip(words, relations, *numeric, strict=True):
        # Up to format version 3, words that were not English or Russian were saved unstemmed.
        is_stemmed = "stems_every_script" in arrays or word < "\u0370" or "а" <= word[0] <= "я"
        if relation in numbers:
            steps = lexicon.setdefault(word if is_stemmed else stem(word), {})
            step = 2 * numbers[relation] + backwards
            steps[step] = max(strength, steps.get(step, 0))
    return lexicon
