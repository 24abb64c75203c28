"""The schema graph: entity types as vertices, and the fields between them as edges."""

from __future__ import annotations

from collections import defaultdict
from copy import copy
from functools import cache, cached_property, lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary, proxy

import numpy as np

from kg_retriever.graph.arrays import Arrays, nest, offsets_of, unnest
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.strings import Strings
from kg_retriever.query.schema.entity_types import (
    EntityType,
    find_types,
    total_rows,
    type_relations,
)
from kg_retriever.query.schema.fields import Field, commonest, find_fields, undeclared_keys
from kg_retriever.query.schema.store import Store
from kg_retriever.query.schema.values import as_exact
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.relation_names import segments

_LONGEST_JOIN = 5
_JOINS_KEPT = 12  # between two types
_JOINS_TRIED = 2_000
_DIRECTIONS = frozenset(("from", "to", "source", "target", "origin", "parent", "child", "first"))


class SchemaEdge(NamedTuple):
    """A step between two types: along a field to one type of its tails, or backwards."""

    field: Field
    is_backwards: bool
    end: EntityType | None  # None for literals
    key: Field | None = None  # for an undeclared foreign key, the column that it refers to

    @property
    def is_many(self) -> bool:
        return self.is_backwards or self.field.is_many

    @property
    def steps(self) -> tuple[int, ...]:
        step = 2 * self.field.relation
        if self.key is None:
            return (step + self.is_backwards,)
        key = 2 * self.key.relation
        return (key, step + 1) if self.is_backwards else (step, key + 1)


Join = tuple[SchemaEdge, ...]


class Schema:
    """Each part is worked out on first use, so a plain look-up pays for none of it.

    Finding the types and fields takes seconds on a large graph, so an index saves them.
    """

    def __init__(self, graph: Graph) -> None:
        self.store = Store(graph)
        self.saved: Arrays = _saved.get(graph.columns, {})
        self.joins = lru_cache(maxsize=1_024)(self._joins)
        self.bases_of = lru_cache(maxsize=1_024)(self._bases_of)
        self.is_link, self.link_ends = cache(self._is_link), cache(self._link_ends)
        self.mirrors: dict[int, dict[int, int]] = {}  # by relation: see query/symmetry.py
        self.guesses: dict[Field, int] = {}  # which reading of an ambiguous field is used
        self._numbers: dict[bool, np.ndarray] = {}  # by triple: floats, or else exact numbers
        self._numbers_of: dict[int, np.ndarray] = {}  # by relation: which of those has its values
        self.columns: dict[tuple[int, int], object] = {}  # the runner's cache, by type and step

    @cached_property
    def is_typed(self) -> bool:
        """Whether the graph says what its entities are, or gives its edges properties."""
        store = self.store
        return bool(len(store.graph.columns.types) or store.ends_of or type_relations(store))

    @cached_property
    def totals(self) -> list[int]:
        """The vertices that are a spreadsheet's rows of totals."""
        return self.saved["totals"].tolist() if self.saved else total_rows(self.store)

    @cached_property
    def _types(self) -> tuple[list[EntityType], np.ndarray]:
        if not self.saved:
            return find_types(self.store, self.totals)
        words, types = iter(Strings.from_arrays(unnest("words", self.saved))), []
        for number, members in enumerate(_unpacked("members", self.saved)):
            types.append(EntityType(number, next(words), next(words), members, next(words)))
        return types, self.saved["bases"]

    @property
    def types(self) -> list[EntityType]:
        return self._types[0]

    @property
    def bases(self) -> np.ndarray:
        """For each vertex, the number of its base type; -1 for a literal."""
        return self._types[1]

    @cached_property
    def fields(self) -> list[Field]:
        types, fields = self.types, []
        if not self.saved:
            return find_fields(self.store, types, self.bases)
        described = _unpacked("fields", self.saved)
        for number, triples in enumerate(_unpacked("triples", self.saved)):
            owner, relation, *ends = described[number].tolist()
            targets = [types[end] for end in ends]
            fields.append(Field(number, types[owner], relation, triples, targets, self.store))
        return fields

    def arrays(self) -> Arrays:
        """What an index saves, to hand back as `saved`."""
        words = Strings.of(
            text
            for entity_type in self.types
            for text in (entity_type.id, entity_type.name, entity_type.origin)
        )
        fields = [
            [f.entity_type.number, f.relation, *(t.number for t in f.targets)] for f in self.fields
        ]
        return {
            **nest("words", words.arrays()),
            **_packed("members", [each.members for each in self.types]),
            "bases": self.bases,
            "totals": np.array(self.totals, np.int32),
            **_packed("fields", fields),
            **_packed("triples", [field.triples for field in self.fields]),
        }

    @cached_property
    def fields_of(self) -> dict[EntityType, list[Field]]:
        found = defaultdict(list)
        for field in self.fields:
            found[field.entity_type].append(field)
        return found

    @cached_property
    def fields_by_relation(self) -> dict[int, list[Field]]:
        found = defaultdict(list)
        for field in self.fields:
            found[field.relation].append(field)
        return found

    @cached_property
    def edges(self) -> dict[EntityType, list[SchemaEdge]]:
        """The steps from each type. An edge with properties takes two, by way of its record."""
        found = defaultdict(list)
        for field in sorted(self.fields, key=lambda field: -len(field.triples)):
            if field.relation not in self.store.ends_of:
                for target in field.targets:
                    found[field.entity_type].append(SchemaEdge(field, False, target))
                    found[target].append(SchemaEdge(field, True, field.entity_type))
        for field, key in undeclared_keys(self.fields):
            found[field.entity_type].append(SchemaEdge(field, False, key.entity_type, key))
            found[key.entity_type].append(SchemaEdge(field, True, field.entity_type, key))
        return found

    def _is_link(self, entity_type: EntityType) -> bool:
        """Whether the type is a link table, whose rows only connect two other entities."""
        fields = self.fields_of[entity_type]
        if entity_type.origin != "table":
            return entity_type.origin == "record"
        is_referred_to = any(edge.is_backwards and not edge.key for edge in self.edges[entity_type])
        is_named = any(field.is_label for field in fields)
        ends = [field for field in fields if field.targets]
        if len(ends) != 2 or is_named or is_referred_to:
            return False
        # An order with a shipping address and a billing address is no fact about those two.
        (role, *noun), (other_role, *other_noun) = (end.name.split() or [""] for end in ends)
        are_roles = noun == other_noun != [] and _DIRECTIONS.isdisjoint((role, other_role))
        return not (are_roles and any(field.is_key and not field.targets for field in fields))

    def has_names(self, entity_type: EntityType) -> bool:
        """False if its members have only numbers for labels, such as "order 17"."""
        if entity_type.origin not in ("table", "declared") or not len(entity_type.members):
            return entity_type.origin != "record"
        columns, first = self.store.columns, entity_type.members.item(0)
        if entity_type.origin == "declared":
            return columns.label(first) != f"{entity_type.id} {columns.ids[first][-12:]}"
        words = fold(columns.label(first)).split()
        table_words = fold(" ".join(segments(entity_type.id))).split()
        return words[:-1][: len(table_words)] != table_words

    def _link_ends(self, entity_type: EntityType) -> list[Field]:
        """The fields from a link's rows to its two ends, in the order of the table's keys."""
        links = [field for field in self.fields_of[entity_type] if field.targets]
        ends = sorted(links, key=lambda field: field.triples[0])
        if len({end.name.rstrip("12 ") for end in ends}) == 1:
            ends.sort(key=lambda end: end.name)
        return ends or [*self.fields_of[entity_type]]

    def numbers(self, relation: int, triples: np.ndarray) -> np.ndarray:
        """The value of each of a relation's triples, or NaN. Fields are parsed apart."""
        if relation not in self._numbers_of:
            fields = self.fields_by_relation[relation]
            readings = [field.values.reading(self.guesses.get(field, 0)) for field in fields]
            is_wide = any(reading.dtype == object for reading in readings)
            if is_wide not in self._numbers:
                size = len(self.store.columns.heads)
                self._numbers[is_wide] = np.full(size, np.nan, object if is_wide else float)
            numbers = self._numbers[is_wide]
            for field, reading in zip(fields, readings, strict=True):
                positions = field.ends.searchsorted(self.store.columns.tails[field.triples])
                numbers[field.triples] = (as_exact(reading) if is_wide else reading)[positions]
            self._numbers_of[relation] = numbers
        return np.asarray(self._numbers_of[relation][triples])

    def assuming(self, guesses: dict[Field, int]) -> Schema:
        """The same schema, with other readings of some ambiguous fields."""
        other = copy(self)
        other.guesses, other._numbers, other._numbers_of, other.columns = guesses, {}, {}, {}
        return other

    def field_of(self, triple: int) -> Field | None:
        base = self.bases[self.store.columns.heads[triple]]
        fields = self.fields_by_relation[self.store.columns.relations.item(triple)]
        return next((field for field in fields if field.entity_type.number == base), None)

    def _bases_of(self, entity_type: EntityType) -> tuple[EntityType, ...]:
        """The base types of a type's members, commonest first."""
        return tuple(self.types[number] for number in commonest(self.bases[entity_type.members]))

    def _joins(self, start: EntityType) -> dict[EntityType, list[Join]]:
        """A few shortest walks from `start` to each type. None visits a type more than twice."""
        found: dict[EntityType, list[Join]] = defaultdict(list)
        level: list[Join] = [()]
        tried = 0
        for length in range(1, _LONGEST_JOIN + 1):
            longer = []
            for join in level:
                here = (join and join[-1].end) or start
                for edge in (e for base in self.bases_of(here) for e in self.edges[base]):
                    known, tried = found[edge.end or start], tried + 1
                    is_near = not known or length <= len(known[0]) + 2
                    is_new = [start, *(e.end for e in join)].count(edge.end) < 2
                    is_one_fact = length == 1 or (
                        length == 2 and here.origin == "record" and edge.field is not join[0].field
                    )
                    if is_near and is_new and (is_one_fact or len(known) < _JOINS_KEPT):
                        known.append((*join, edge))
                        longer.append(known[-1])
                if tried > _JOINS_TRIED:
                    return dict(found)
            level = longer
        return dict(found)


def _packed(name: str, lists: list[np.ndarray] | list[list[int]]) -> Arrays:
    values = np.concatenate([np.empty(0, np.int32), *lists], dtype=np.int32, casting="unsafe")
    return nest(name, {"offsets": offsets_of(list(map(len, lists))), "values": values})


def _unpacked(name: str, arrays: Arrays) -> list[np.ndarray]:
    packed = unnest(name, arrays)
    return np.split(packed["values"], packed["offsets"][1:])[:-1]


_schemas: WeakKeyDictionary[Graph, Schema] = WeakKeyDictionary()
_saved: WeakKeyDictionary[Columns, Arrays] = WeakKeyDictionary()


def remember_types(columns: Columns, arrays: Arrays) -> None:
    """Keep what `Schema.arrays` gave, for any graph of these columns."""
    _saved[columns] = arrays


def schema_of(graph: Graph) -> Schema:
    if graph not in _schemas:
        _schemas[graph] = Schema(proxy(graph))  # or the entry would keep its own key alive
    return _schemas[graph]
