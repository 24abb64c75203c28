"""What `fit` learned of a user's words: the types, fields, operators and thresholds they mean."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kg_retriever.graph.arrays import Arrays, frozen
from kg_retriever.linking.schema_terms import Element
from kg_retriever.ranking.sets.conditions import Threshold
from kg_retriever.schema.fields import Field
from kg_retriever.schema.schema import Schema


@dataclass(frozen=True)
class Glossary:
    """Each key is a folded word."""

    elements: Mapping[str, Mapping[Element, float]] = field(default_factory=dict)
    operators: Mapping[str, Sequence[str]] = field(default_factory=dict)
    thresholds: Mapping[str, Sequence[Threshold]] = field(default_factory=dict)
    idle: frozenset[str] = frozenset()  # the words that mean nothing, as "the" and "please"

    def arrays(self) -> dict[str, np.ndarray]:
        """Types and relations are stored by id, since an update may number them otherwise."""
        stored = {
            "elements": [
                [word, *_ids(element), round(strength, 3)]
                for word, own in self.elements.items()
                for element, strength in own.items()
            ],
            "operators": self.operators,
            "thresholds": [
                [word, *_ids(column), operator, number]
                for word, own in self.thresholds.items()
                for column, operator, number in own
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
        known: dict[tuple[str, str], Element] = {
            _ids(e): e for e in (*schema.kinds, *schema.fields)
        }
        elements: dict[str, dict[Element, float]] = {}
        thresholds: dict[str, list[Threshold]] = {}
        for word, kind, relation, strength in stored["elements"]:
            if element := known.get((kind, relation)):
                elements.setdefault(word, {})[element] = strength
        for word, kind, relation, operator, number in stored["thresholds"]:
            if isinstance(column := known.get((kind, relation)), Field):
                thresholds.setdefault(word, []).append(Threshold(column, operator, number))
        return cls(elements, stored["operators"], thresholds, frozenset(stored["idle"]))


def _ids(element: Element) -> tuple[str, str]:
    if isinstance(element, Field):
        return element.kind.id, element.store.relation_ids[element.relation]
    return element.id, ""
