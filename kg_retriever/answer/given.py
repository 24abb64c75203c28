"""A query that the caller gives, in place of a reading of the question."""

from __future__ import annotations

from functools import partial

from kg_retriever.answer.reading import QueryReading
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.query.parsing import plan_of
from kg_retriever.query.plan import relations_of
from kg_retriever.query.symmetry import both_ways
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED


def given_reading(query: object, linker: Linker) -> QueryReading:
    select = plan_of(query, linker.schema, partial(_vertices_named, linker))
    if barred := relations_of(select) & linker.barred:
        name = linker.schema.store.relation_ids[min(barred)]
        raise KGRetrieverError(f"The query uses {name!r}, which this retriever leaves out.")
    select = both_ways(select, linker.schema, only_declared=True)
    return QueryReading(select, chance=1, is_given=True)


def _vertices_named(linker: Linker, name: str) -> list[int]:
    """By id, or else by an exact name."""
    graph, columns = linker.index.graph, linker.schema.store.columns
    if 0 <= (vertex := graph.vertices([name]).item()) < columns.n_entities:
        return [vertex]
    group = linker.matcher.match(name)
    if vertex >= 0:  # a value, which may also be the name of its row
        return [vertex, *(v for v in group.front if columns.label(v) == name)]
    if group.vertices and group.scores[0] >= RESPACED:
        return group.front
    raise unknown_choice("entity", name, map(columns.label, group.vertices[:5]))
