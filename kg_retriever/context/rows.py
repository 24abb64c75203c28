"""Writing the triples of a link table's row as one fact."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

from kg_retriever.context.facts import FactNamer, shortened
from kg_retriever.context.findings import Fact
from kg_retriever.query.schema.links import link_at, link_name
from kg_retriever.query.schema.schema import Schema

_ROWS_KEPT = 1_024


class RowFolder:
    """A row of a link table, such as an actor's part in a film, is several triples in the graph.
    A reader is shown one fact from its first end to its second, with its other columns."""

    def __init__(self, schema: Schema, barred: set[int]) -> None:
        self._schema, self._columns, self._barred = schema, schema.store.graph.columns, barred
        self._links = lru_cache(_ROWS_KEPT)(partial(link_at, schema))
        self._ends = lru_cache(_ROWS_KEPT)(self._row_ends)
        self._may_have_rows = bool(len(self._columns.types))

    def completed(self, triples: Iterable[int]) -> list[int]:
        """Each triple once. A triple of a link table's row brings those to the row's two ends."""
        if self._may_have_rows:
            triples = [part for triple in triples for part in (*self._ends(triple), triple)]
        return list(dict.fromkeys(triples))

    def is_said(self, triple: int, shown: frozenset[int]) -> bool:
        ends = self._ends(triple) if self._may_have_rows else ()
        return (ends[0] if ends else triple) in shown

    def facts(self, triples: list[int], namer: FactNamer, length: int) -> Iterator[Fact]:
        """`triples` must come from `completed`. Descriptions are cut to `length`."""
        columns = self._columns
        for triple in triples:
            if not (self._may_have_rows and (ends := self._ends(triple))):
                yield namer.fact(triple, length)
            elif triple == ends[0] and (link := self._links(row := columns.heads.item(triple))):
                first, second = map(namer.fact, ends)
                fields = self._schema.fields_of[link.entity_type]
                names = {field.relation: field.name for field in fields}
                values = "; ".join(
                    f"{names[relation]}: {columns.label(columns.tails.item(value))}"
                    for value in link.values
                    if (relation := columns.relations.item(value)) not in self._barred
                )
                yield replace(
                    second,
                    head=first.tail,
                    head_label=first.tail_label,
                    head_type=first.tail_type,
                    relation=link.entity_type.id,
                    relation_label=link_name(self._schema, link.entity_type),
                    description=shortened(values, length),
                    parts=tuple(columns.triple(t) for t in triples if columns.heads[t] == row),
                )

    def _row_ends(self, triple: int) -> tuple[int, ...]:
        link, relations = self._links(self._columns.heads.item(triple)), self._columns.relations
        is_open = link is not None and self._barred.isdisjoint(map(relations.item, link.ends))
        return link.ends if link and is_open else ()
