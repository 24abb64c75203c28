"""Everything that a graph stores, as columns."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from kg_retriever.graph import traits
from kg_retriever.graph.arrays import Arrays, frozen, nest, unnest
from kg_retriever.graph.properties import are_numbers, from_descriptions, readable
from kg_retriever.graph.strings import StringLists, Strings

_ADDED_LATER = ("_claims", "_traits")  # endings of the columns that older indexes lack


@dataclass(frozen=True, eq=False)
class Columns:
    """Vertices are numbered entities first, then literals, each part in the byte order of its ids.

    Relations are in byte order too, so no result depends on the order of the input. Triples are
    distinct and keep the order in which they first appeared. A literal is only ever a tail, and
    may have the same text as an entity's id. Optional columns are empty when unfilled.
    """

    n_entities: int
    ids: Strings
    relation_ids: Strings
    heads: np.ndarray  # int32, as are the next two
    relations: np.ndarray
    tails: np.ndarray

    # One row an entity. An empty label means that the id is the label.
    labels: Strings = field(default_factory=Strings.of)
    aliases: StringLists = field(default_factory=StringLists.of)
    descriptions: Strings = field(default_factory=Strings.of)
    types: Strings = field(default_factory=Strings.of)  # a table's name, or a node's type
    entity_sources: StringLists = field(default_factory=StringLists.of)
    entity_claims: StringLists = field(default_factory=StringLists.of)  # see claims.py

    # One row a relation.
    relation_labels: Strings = field(default_factory=Strings.of)
    relation_descriptions: Strings = field(default_factory=Strings.of)
    relation_claims: StringLists = field(default_factory=StringLists.of)
    relation_traits: StringLists = field(default_factory=StringLists.of)  # see traits.py

    # One row a triple.
    costs: np.ndarray = field(default_factory=lambda: frozen([], np.float64))
    triple_descriptions: Strings = field(default_factory=Strings.of)
    sources: StringLists = field(default_factory=StringLists.of)
    properties: StringLists = field(default_factory=StringLists.of)  # see properties.py
    triple_claims: StringLists = field(default_factory=StringLists.of)

    def said_of(self, triple: int) -> str:
        """A triple's description and properties, as one text."""
        parts = (self.triple_descriptions.get(triple), readable(self.records.get(triple)))
        return " ".join(filter(None, parts))

    @cached_property
    def records(self) -> StringLists:
        """`properties`, with one record for each event: a fact that texts repeat counts once."""
        if not (self.properties and self.relation_traits):
            return self.properties
        declared = map(self.relation_traits.get, range(len(self.relation_ids)))
        is_retold = np.array([traits.RETOLD in each for each in declared])
        if not is_retold.any():
            return self.properties
        rows = map(self.properties.get, range(len(self.heads)))
        return StringLists.of(
            dict.fromkeys(records) if counts_once else records
            for records, counts_once in zip(rows, is_retold[self.relations].tolist(), strict=True)
        )

    def with_conventions(self, decimal: str | None, day_first: bool | None) -> Columns:
        """With the user's options as traits of every relation whose format did not settle them."""
        first = None if day_first is None else "day" if day_first else "month"
        given = {name: v for name, v in ((traits.DECIMAL, decimal), (traits.FIRST, first)) if v}
        if not given:
            return self
        rows = (
            declared
            + [traits.trait(n, v) for n, v in given.items() if not traits.value_of(declared, n)]
            for declared in map(self.relation_traits.get, range(len(self.relation_ids)))
        )
        return replace(self, relation_traits=StringLists.of(rows))

    @cached_property
    def triple_texts(self) -> Strings:
        """For each triple, the words of its description and properties, to search in."""
        # The records of a weighted edge list have no words, and would be slow to index.
        if not len(self.properties) or (len(self.costs) and are_numbers(self.properties.values)):
            return self.triple_descriptions
        values = self.properties.values
        records = Strings(values.offsets[self.properties.offsets], values.data)
        if not len(self.triple_descriptions):
            return records
        import pyarrow.compute as pc

        parts = (records.to_arrow(), self.triple_descriptions.to_arrow())
        space = Strings.of(" ").to_arrow()[0]
        return Strings.from_arrow(pc.binary_join_element_wise(*parts, space))

    def label(self, vertex: int) -> str:
        return (vertex < self.n_entities and self.labels.get(vertex)) or self.ids[vertex]

    def triple(self, number: int) -> tuple[str, str, str]:
        """(head id, relation, tail id), as the input spelled them."""
        return (
            self.ids[self.heads.item(number)],
            self.relation_ids[self.relations.item(number)],
            self.ids[self.tails.item(number)],
        )

    def arrays(self) -> dict[str, np.ndarray]:
        arrays = {"n_entities": np.array([self.n_entities], np.int64)}
        for column in fields(self)[1:]:
            value = getattr(self, column.name)
            if isinstance(value, np.ndarray):
                arrays[column.name] = value
            else:
                arrays.update(nest(column.name, value.arrays()))
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Columns:
        values: dict[str, Any] = {"n_entities": int(arrays["n_entities"][0])}
        for column in fields(cls)[1:]:
            if column.type == "np.ndarray":
                values[column.name] = frozen(arrays[column.name])
            elif column.name == "properties" and "properties.offsets" not in arrays:
                split = from_descriptions(values["triple_descriptions"])
                values["triple_descriptions"], values["properties"] = split
            elif f"{column.name}.offsets" in arrays or not column.name.endswith(_ADDED_LATER):
                kind = Strings if column.type == "Strings" else StringLists
                values[column.name] = kind.from_arrays(unnest(column.name, arrays))
        return cls(**values)
