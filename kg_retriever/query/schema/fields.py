"""One relation of one entity type: a column of a table, or an edge of the schema."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kg_retriever.graph import traits
from kg_retriever.graph.table_cells import tables_of
from kg_retriever.query.schema.amounts import read_numbers
from kg_retriever.query.schema.entity_types import EntityType, grouped
from kg_retriever.query.schema.store import Store
from kg_retriever.query.schema.values import (
    DATE,
    NUMBER,
    TEXT,
    ColumnHints,
    Values,
    form_of,
    read_dates,
    with_rough_cells,
)
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.relation_names import segments
from kg_retriever.question.language.schema_names import KEY_WORDS, name_words
from kg_retriever.readers.labels import name_from_comment

_MOST_TARGETS = 6
_SAMPLED = 40
_MOST_KEYS, _MOST_COLUMNS = 100, 500  # compared, in search of undeclared keys
_YEARS = range(1000, 2101)


@dataclass(eq=False)
class Field:
    number: int
    entity_type: EntityType
    relation: int
    triples: np.ndarray
    targets: list[EntityType]  # the types of its tails, commonest first; none if they are literals
    store: Store

    def __repr__(self) -> str:
        return f"<Field {self.entity_type.id}.{self.store.relation_ids[self.relation]}>"

    @cached_property
    def name(self) -> str:
        """A column is named from its id, since tables that share it may mean other things."""
        if self.entity_type.origin != "table":
            return self.store.relation_names[self.relation]
        relation = self.store.relation_ids[self.relation]
        comment = tables_of(self.store.graph).comment(self.entity_type.id, relation)
        name = name_from_comment(relation, comment) or " ".join(segments(relation))
        return name.removesuffix(" id") if self.targets else name

    @cached_property
    def sample(self) -> list[tuple[int, str]]:
        """Some heads, each with the text of its tail."""
        columns, some = self.store.columns, self.triples[:: 1 + len(self.triples) // _SAMPLED]
        pairs = zip(columns.heads[some].tolist(), columns.tails[some].tolist(), strict=True)
        return [(head, columns.label(tail)) for head, tail in pairs]

    @cached_property
    def is_link(self) -> bool:
        """Whether its tails have facts of their own, or a declared type."""
        columns, (offsets, steps, _, _) = self.store.columns, self.store.incidence
        if any(target.origin != "inferred" for target in self.targets):
            return True
        tails = columns.tails[self.triples[:: 1 + len(self.triples) // _SAMPLED]].tolist()
        return any((steps[offsets[t] : offsets[t + 1]][:200] % 2 == 0).any() for t in tails)

    @cached_property
    def declared_type(self) -> str:
        """Its column's type in a database or a typed file, or "" if the source declares none."""
        relation = self.store.relation_ids[self.relation]
        is_a_column = self.entity_type.origin == "table"
        column = (
            tables_of(self.store.graph).column(self.entity_type.id, relation)
            if is_a_column
            else None
        )
        if not column or not column.declared or column.type == "json":
            return ""
        is_loose = column.type == "text" and not column.is_declared_text
        return "" if is_loose else column.type.removesuffix("tz")

    @cached_property
    def form(self) -> str:
        """NUMBER, DATE, FLAG or TEXT. A foreign key is TEXT, even if its labels are digits."""
        is_row = any(target.origin == "table" for target in self.targets)
        texts = [text for _, text in self.sample]
        return TEXT if is_row else form_of(texts, self.name, self.declared_type)

    @property
    def is_measure(self) -> bool:
        return self.form in (NUMBER, DATE)

    @cached_property
    def is_year(self) -> bool:
        texts = [text for _, text in self.sample]
        return all(len(text) == 4 and text.isdecimal() and int(text) in _YEARS for text in texts)

    @property
    def is_time(self) -> bool:
        return self.form == DATE or self.is_year

    @cached_property
    def words(self) -> list[str]:
        return name_words(self.name)

    @cached_property
    def is_label(self) -> bool:
        """Whether it holds its entities' names."""
        label = self.store.columns.label
        return not self.targets and all(label(head) == text for head, text in self.sample)

    @cached_property
    def is_key(self) -> bool:
        ids = self.store.columns.ids
        return all(ids[head].endswith(f":{text}") for head, text in self.sample)

    @cached_property
    def ends(self) -> np.ndarray:
        return np.unique(self.store.columns.tails[self.triples])

    @cached_property
    def n_heads(self) -> int:
        heads = np.sort(self.store.columns.heads[self.triples])
        return int(np.count_nonzero(np.diff(heads, prepend=-1)))

    @property
    def is_many(self) -> bool:
        return self.n_heads < len(self.triples)

    @property
    def has_repeats(self) -> bool:
        """Whether some value occurs more than once."""
        return len(self.ends) < len(self.triples)

    @property
    def share(self) -> float:
        """The fraction of its type's members that have a value."""
        return self.n_heads / max(len(self.entity_type.members), 1)

    @cached_property
    def values(self) -> Values:
        """The number or date in each of `ends`, or NaN."""
        if not self.is_measure:
            return Values(np.full(len(self.ends), np.nan))
        declared = self.store.traits_of(self.relation)
        decimal, first = (traits.value_of(declared, n) for n in (traits.DECIMAL, traits.FIRST))
        hints = ColumnHints(
            self.name, self.declared_type, decimal, first, self._other_columns, self._same_relation
        )
        read = read_dates if self.form == DATE else read_numbers
        texts = self.store.texts(self.ends)
        return with_rough_cells(read(texts, hints), texts, self.form)

    def _other_columns(self) -> list[str]:
        offsets, steps, ends, _ = self.store.incidence
        rows = [slice(offsets[head], offsets[head + 1]) for head, _ in self.sample]
        found = [ends[row][steps[row] % 2 == 0][:_MOST_COLUMNS] for row in rows]
        return list(self.store.texts(np.unique(np.concatenate(found))).to_pylist())

    def _same_relation(self) -> list[str]:
        """Columns of one name in two tables have nothing to do with each other."""
        if self.entity_type.origin == "table":
            return []
        tails = self.store.columns.tails[self.store.columns.relations == self.relation]
        return list(self.store.texts(tails[:: 1 + len(tails) // _SAMPLED]).to_pylist())

    @cached_property
    def extent(self) -> tuple[float, float]:
        """Its least and greatest values."""
        known = self.values.numbers[~np.isnan(self.values.numbers)]
        return (float(known.min()), float(known.max())) if len(known) else (0, 0)


def find_fields(store: Store, types: list[EntityType], bases: np.ndarray) -> list[Field]:
    """Groups the triples by their relation and the base type of their head."""
    columns, n_relations, fields = store.columns, len(store.relation_ids), list[Field]()
    keys = bases[columns.heads].astype(np.int64) * n_relations + columns.relations
    tail_types = bases[columns.tails] + 1  # 0 for a literal
    for key, triples in grouped(keys).items():
        if key >= 0:
            found = commonest(tail_types[triples])
            targets = [types[number - 1] for number in found if number] if found[0] else []
            owner, relation = divmod(key, n_relations)
            fields.append(Field(len(fields), types[owner], relation, triples, targets, store))
    return fields


def commonest(numbers: np.ndarray) -> list[int]:
    counts = np.bincount(numbers)
    found = np.flatnonzero(counts)
    return list(found[np.argsort(-counts[found], kind="stable")][:_MOST_TARGETS].tolist())


def undeclared_keys(fields: list[Field]) -> Iterator[tuple[Field, Field]]:
    """Each column of a table whose values are mostly another table's names or keys, with that."""
    plain = [field for field in fields if field.entity_type.origin == "table" and not field.targets]
    linked = {(field.entity_type, target) for field in fields for target in field.targets}
    keys = [field for field in plain if field.is_key or field.is_label]
    for key in keys[:_MOST_KEYS]:
        for field in plain[:_MOST_COLUMNS]:
            if field.entity_type is key.entity_type or field.form != key.form:
                continue
            is_alike = key.form != TEXT or 2 * np.isin(field.ends[:_SAMPLED], key.ends).mean() > 1
            if key.form != TEXT or field.is_label:  # any two lists of numbers overlap
                is_alike &= (
                    key.is_key
                    and not field.is_key
                    and (field.entity_type, key.entity_type) not in linked
                )
                is_alike = is_alike and _is_named_after(field, key)
            if is_alike:
                yield field, key


def _is_named_after(field: Field, key: Field) -> bool:
    """True for a column "supplier" or "supplier_id" and the key of the table "suppliers"."""
    if field.relation == key.relation:
        return True
    names = [
        [singular(word) for word in name_words(named.name) if word not in KEY_WORDS]
        for named in (field, key.entity_type)
    ]
    return names[0] == names[1] and bool(np.isin(field.ends[:_SAMPLED], key.ends).any())
