"""A graph as tables: one for each type, one for each relation, `entities` and `triples`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache, cached_property, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import take, take_or_null, text_array, to_numpy
from kg_retriever.graph.strings import Strings
from kg_retriever.query.sql.tables import (
    ID,
    LABEL,
    RDF_TYPE,
    SqlColumn,
    SqlTable,
    VisibleFacts,
    snake_case,
    spread,
    sql_name,
)
from kg_retriever.query.symmetry import is_mutual

_BOTH_WAYS = "holds both ways, so each pair is listed twice"


class GraphTables:
    """`is_a_row` marks the vertices that a source's own tables already show."""

    def __init__(self, facts: VisibleFacts, is_a_row: np.ndarray) -> None:
        self._facts, self._schema, self._columns = facts, facts.schema, facts.columns
        self._is_data = facts.is_data
        self._is_new = self._is_data & ~is_a_row
        self._is_new[self._schema.totals] = False
        self._is_mutual = cache(partial(is_mutual, facts.schema))
        self._of_type: dict[int, SqlTable] = {}

    def of_types(self) -> Iterator[SqlTable]:
        """A type's rows include those of its subtypes."""
        for entity_type in self._schema.types:
            rows = entity_type.members[self._is_new[entity_type.members]]
            if entity_type.origin in ("declared", "table") and len(rows):
                name, columns = (
                    snake_case(_local(entity_type.id)),
                    partial(self._type_columns, rows),
                )
                self._of_type[entity_type.number] = SqlTable(
                    name, len(rows), columns, "type", entity_type.id
                )
        for number, table in self._of_type.items():
            members = self._schema.types[number].members
            bases = np.unique(self._schema.bases[members[self._is_new[members]]]).tolist()
            if len(bases) == 1 and bases[0] != number:
                table.parent = self._of_type.get(bases[0])
            yield table

    def of_relations(self) -> Iterator[SqlTable]:
        """To be called after `of_types`."""
        store, heads = self._facts.store, self._columns.heads
        records = {each.id: each for each in self._schema.types if each.origin == "record"}
        for relation in self._facts.stored_relations:
            triples = self._facts.by_relation[relation]
            triples, id = triples[self._is_new[heads[triples]]], store.relation_ids[relation]
            if not len(triples):
                continue
            rows = None
            if id in records:
                rows = records[id].members[self._facts.exists[records[id].members]]
                rows = rows[np.isin(store.recorded[rows - store.records.start], triples)]
                triples = store.recorded[rows - store.records.start]
            starts, ends, origins = self._pairs(relation, triples)
            rows = None if rows is None else rows[origins]
            is_a_column = rows is None and self._is_a_column_everywhere(starts)
            yield SqlTable(
                self._names[relation],
                len(starts),
                partial(self._relation_columns, triples, starts, ends, origins, rows),
                "relation",
                id,
                _BOTH_WAYS if self._is_mutual(relation) else "",
                is_listed=not is_a_column and id != RDF_TYPE,
            )

    def of_the_whole(self) -> Iterator[SqlTable]:
        facts, columns = self._facts, self._facts.store.graph.columns
        triples = np.flatnonzero(facts.holds[: len(columns.heads)])
        is_shown = self._is_data.copy()
        is_a_type = np.array([id == RDF_TYPE for id in columns.relation_ids], np.bool_)
        is_said = self._is_data[columns.heads] & ~is_a_type[columns.relations]
        is_shown[columns.tails[is_said]] |= facts.exists[columns.tails[is_said]]
        rows = np.flatnonzero(is_shown[: columns.n_entities])

        def of_triples() -> Iterator[SqlColumn]:
            head = facts.entity_columns("head", "head_label", columns.heads[triples])
            tail = facts.entity_columns("tail", "tail_label", columns.tails[triples])
            names = partial(take, columns.relation_ids.to_arrow(), columns.relations[triples])
            yield from (head[0], SqlColumn("relation", names), tail[0], head[1], tail[1])
            yield from facts.hidden_identity(columns.heads[triples])

        of_entities = partial(self._own_columns, rows, has_every_column=True)
        yield SqlTable("entities", len(rows), of_entities, "whole", comment="every entity")
        comment = "every fact as it is stored, with its value as text"
        yield SqlTable("triples", len(triples), of_triples, "whole", comment=comment)

    def _own_columns(self, rows: np.ndarray, has_every_column: bool) -> Iterator[SqlColumn]:
        columns = self._facts.store.graph.columns
        yield from self._facts.entity_columns(ID, LABEL, rows)
        for name, texts in (("_type", columns.types), ("_description", columns.descriptions)):
            read = partial(_filled, texts, rows)
            is_telling = len(texts) > 0 and (has_every_column or len(read().unique()) > 1)
            yield SqlColumn(name, read, is_hidden=not is_telling)

    def _type_columns(self, rows: np.ndarray) -> Iterator[SqlColumn]:
        facts, columns = self._facts, self._columns
        yield from self._own_columns(rows, has_every_column=False)
        found = facts.of_rows(rows)
        for relation in sorted({*found, *filter(self._is_mutual, facts.by_relation)}):
            if self._is_mutual(relation):
                triples = facts.by_relation[relation]
                starts, ends, _ = self._pairs(relation, triples)
                is_own = np.isin(starts, rows)
                at, ends = rows.searchsorted(starts[is_own]), ends[is_own]
            else:
                at, triples = found[relation]
                ends = columns.tails[triples]
            if len(at) and _is_unique(at) and facts.store.relation_ids[relation] != RDF_TYPE:
                yield self._tail_column(self._names[relation], triples, len(rows), at, ends)
        # A reader takes a property called "name" for the label.
        yield SqlColumn("name", lambda: facts.store.texts(rows), -1, lambda: rows, is_hidden=True)

    def _relation_columns(
        self,
        triples: np.ndarray,
        starts: np.ndarray,
        ends: np.ndarray,
        origins: np.ndarray,
        records: np.ndarray | None,
    ) -> Iterator[SqlColumn]:
        facts, n_rows = self._facts, len(starts)
        head, head_label = facts.entity_columns("head", "head_label", starts)
        tail = self._tail_column("tail", triples, n_rows, np.arange(n_rows), ends)
        tail_label = facts.entity_columns("tail", "tail_label", ends)[1]
        head.refers_to, head.relation = self._tables_of(starts), tail.relation
        # Where the ids are the names, a second column for those would only distract.
        head_label.is_hidden = head.holds_names = not self._has_a_label[starts].any()
        tail_label.is_hidden = tail.holds_names or not tail.holds_ids
        yield from (head, tail, head_label, tail_label)
        to_ends = facts.store.ends_of.get(tail.relation, ())
        of_records = {} if records is None else facts.of_rows(records)
        for relation, (at, its_triples) in of_records.items():
            if relation not in to_ends:
                name = snake_case(facts.store.relation_names[relation])
                yield facts.value_column(name, n_rows, at, its_triples)
        if len(texts := facts.store.graph.columns.triple_descriptions):
            read = partial(_filled, texts, triples[origins])
            yield SqlColumn("_description", read, is_hidden=read().null_count == n_rows)
        yield from facts.hidden_identity(starts)

    def _tail_column(
        self, name: str, triples: np.ndarray, n_rows: int, at: np.ndarray, ends: np.ndarray
    ) -> SqlColumn:
        """Entities by their ids, and values in their type. Row `at[i]` has `ends[i]`."""
        field = self._facts.field(triples)
        # A file of triples makes an entity even of "1994".
        is_a_link = bool(field.targets) and (field.is_link or not field.is_measure)
        if not (is_a_link or self._is_mutual(field.relation)):
            return self._facts.value_column(name, n_rows, at, triples)
        column = self._facts.entity_columns(name, "", spread(n_rows, at, ends))[0]
        column.relation, column.refers_to = field.relation, self._tables_of(ends)
        column.holds_names = not self._has_a_label[ends].any()
        return column

    @cached_property
    def _has_a_label(self) -> np.ndarray:
        """Which vertices have a label other than their id."""
        ids, labels = self._columns.ids.to_arrow(), self._facts.store.labels
        return to_numpy(pc.not_equal(ids, labels))

    def _pairs(self, relation: int, triples: np.ndarray) -> tuple[np.ndarray, ...]:
        """Heads, tails, and each pair's position among `triples`. A mutual fact gets its mirror."""
        heads, tails = self._columns.heads[triples], self._columns.tails[triples]
        positions = np.arange(len(triples))
        if not self._is_mutual(relation):
            return heads, tails, positions
        pairs, mirrors = (a.astype(np.int64) << 32 | b for a, b in ((heads, tails), (tails, heads)))
        new = positions[~np.isin(mirrors, pairs)]
        return np.append(heads, tails[new]), np.append(tails, heads[new]), np.append(positions, new)

    def _is_a_column_everywhere(self, heads: np.ndarray) -> bool:
        return _is_unique(heads) and set(self._facts.commonest_types(heads)) <= set(self._of_type)

    def _tables_of(self, vertices: np.ndarray) -> tuple[str, ...]:
        """Where some entities are found, commonest first."""
        tables = map(self._of_type.get, self._facts.commonest_types(vertices))
        return tuple(dict.fromkeys(table.name if table else "entities" for table in tables))

    @cached_property
    def _names(self) -> dict[int, str]:
        """Each relation's, from its id unless that is a code such as P31, or a long path."""
        store, facts, names = self._facts.store, self._facts.by_relation, dict[str, int]()
        stored, heads = self._facts.stored_relations, self._columns.heads
        for relation in sorted(stored, key=lambda r: -self._is_new[heads[facts[r]]].sum()):
            local = _local(store.relation_ids[relation])
            name = store.relation_names[relation] if re.search(r"\d\d|/", local) else local
            names[sql_name(snake_case(name), names)] = relation
        return {relation: name for name, relation in names.items()}


def _is_unique(numbers: np.ndarray) -> bool:
    return bool(np.diff(np.sort(numbers)).all())


def _local(name: str) -> str:
    """Without the namespace of an IRI or of a prefixed name."""
    is_prefixed = re.match(r"[\w+.-]+:\S", name)
    return re.split(r"[/#:]", name.rstrip("/#"))[-1] if is_prefixed else name


def _filled(texts: Strings, rows: np.ndarray) -> pa.Array:
    if not len(texts):
        return take_or_null(text_array([""]), np.full(len(rows), -1))
    is_filled = texts.offsets[rows + 1] > texts.offsets[rows]
    return take_or_null(texts.to_arrow(), np.where(is_filled, rows, -1))
