"""From a question's names to the entities, or the values of fields, that they may be."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS, root
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.thesaurus import THESAURUS
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention

_MOST_VALUES = 80
_FEW_VALUES = 12  # a field with no more is a list of categories
_MOST_OF_EDGES = 50_000
_LONGEST_VALUE = 6  # in words
_CATEGORY = 0.85  # the score of "professors" for Professor, and of "female" for F
_VERTICES_CACHED = 4_096


class Value(NamedTuple):
    """Some words of a question, taken as entities of one type or as a value of one field."""

    span: Span
    entity_type: EntityType
    field: Field | None  # None if the vertices are entities of that type
    vertices: tuple[int, ...]
    score: float
    way: str  # a mention's, or "category"
    is_quoted: bool = False


class ValueFinder:
    def __init__(self, schema: Schema, matcher: Matcher) -> None:
        self._schema, self._matcher = schema, matcher
        self._holders_of = lru_cache(_VERTICES_CACHED)(self._types_and_fields)

    def values(self, question: Parse, mentions: Sequence[Mention]) -> list[Value]:
        best: dict[tuple[Span, EntityType, Field | None], tuple[list[int], float, str, bool]] = {}
        for span, vertex, score, way, is_quoted in self._matches(question, mentions):
            for entity_type, field in self._holders_of(vertex):
                if field is None and way != "name" and not self._schema.has_names(entity_type):
                    continue
                known = best.get(key := (span, entity_type, field))
                if known is None or score > known[1]:
                    best[key] = ([vertex], score, way, is_quoted)
                elif (score, way) == known[1:3] and way == "name":
                    known[0].append(vertex)
        values = []
        for (span, entity_type, field), (vertices, score, way, is_quoted) in best.items():
            if field and field.is_label and (span, entity_type, None) in best:
                continue  # a name is taken for its entity, and not for the column that repeats it
            if field is None and way != "name":  # it found only some bearers of the name
                same = self._matcher.namesakes(vertices[0])
                vertices = [v for v in same if self._schema.bases.item(v) == entity_type.number]
            ordered = tuple(sorted(set(vertices)))
            values.append(Value(span, entity_type, field, ordered, score, way, is_quoted))
        return sorted(values, key=lambda value: -value.score)[:_MOST_VALUES]

    def _matches(
        self, question: Parse, mentions: Sequence[Mention]
    ) -> Iterator[tuple[Span, int, float, str, bool]]:
        for mention in mentions:
            if mention.span is not None:
                for vertex, score in zip(*mention.group, strict=True):
                    yield mention.span, vertex, score, mention.way, mention.is_quoted
            # A quoted name may be a first and a last name that are stored in two columns.
            if mention.is_quoted and 1 not in mention.group.scores:
                first = mention.positions[:_LONGEST_VALUE]
                spans = [(start, last + 1) for last in first for start in first if start <= last]
                texts = [" ".join(question.words[slice(*span)]) for span in spans]
                for span, scores in zip(spans, self._matcher.exact(texts), strict=True):
                    yield from ((span, v, score, "name", True) for v, score in scores.items())
        words = question.words
        for start, word in enumerate(words):
            texts = words[start : start + _LONGEST_VALUE] if self._edge_values else []
            for stop, text in enumerate(accumulate(texts, "{} {}".format), start + 1):
                for vertex in self._edge_values.get(text, ()):
                    yield (start, stop), vertex, 1, "name", False
            if word not in STOP_WORDS:
                for vertex in dict.fromkeys(self._categories.get(root(word), ())):
                    yield (start, start + 1), vertex, _CATEGORY, "category", False

    def _types_and_fields(self, vertex: int) -> list[tuple[EntityType, Field | None]]:
        """The type of an entity, or else every field that holds the value."""
        schema = self._schema
        if (base := schema.bases.item(vertex)) >= 0:
            return [(schema.types[base], None)]
        offsets, steps, ends, _ = schema.store.incidence
        row, n_types = slice(offsets.item(vertex), offsets.item(vertex + 1)), len(schema.types) + 1
        pairs = np.unique(steps[row].astype(np.int64) * n_types + schema.bases[ends[row]] + 1)
        return [
            (field.entity_type, field)
            for step, base in (divmod(pair, n_types) for pair in pairs.tolist())
            if step & 1 and base
            for field in schema.fields_of[schema.types[base - 1]]
            if field.relation == step >> 1
        ]

    @cached_property
    def _edge_values(self) -> dict[str, list[int]]:
        """The values of edges' properties, which the index of names does not hold."""
        store, found = self._schema.store, defaultdict(list)
        for vertex in range(store.records.stop, len(store.columns.ids))[:_MOST_OF_EDGES]:
            found[fold(store.columns.ids[vertex])].append(vertex)
        return found

    @cached_property
    def _categories(self) -> dict[str, list[int]]:
        """The one-word values of fields that have few values, by root. A single letter is filed
        under the words that go with its field: "F" of "sex" under "female"."""
        found, label = defaultdict[str, list[int]](list), self._schema.store.columns.label
        for field in self._schema.fields:
            if field.is_measure or field.is_link or len({t for _, t in field.sample}) > _FEW_VALUES:
                continue
            senses = [THESAURUS.get(root(word)) for word in fold(field.name).split()]
            related = {word for sense in senses if sense for word in sense.synonyms | sense.related}
            for vertex in np.asarray(field.ends[: 2 * _FEW_VALUES]).tolist():
                text = fold(label(vertex))
                if len(text) == 1:
                    for word in (word for word in related if word[0] == text):
                        found[word].append(vertex)
                elif " " not in text:
                    found[root(text)].append(vertex)
        return found
