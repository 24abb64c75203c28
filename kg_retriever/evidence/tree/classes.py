"""The relations that only say what class a thing is of, and so connect no two things."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.query.schema.kinds import type_relations
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.type_words import IS_A


@cached(WeakKeyDictionary(), key=lambda schema: schema)
def class_relations(schema: Schema) -> list[int]:
    """Such as `rdf:type`. Not so the "is a" of a taxonomy, where the hierarchy is the subject."""
    return [r for r in type_relations(schema.store) if not _is_taxonomy(schema, r)]


@cached(WeakKeyDictionary(), key=lambda index, _: index)
def without_classes(index: KGIndex, relations: Sequence[int]) -> KGIndex:
    is_kept = ~np.isin(index.graph.columns.relations, relations)
    return index.narrowed(index.graph.incidence.only(is_kept))


def _is_taxonomy(schema: Schema, relation: int) -> bool:
    if fold(schema.store.relation_names[relation]) not in IS_A:
        return False
    columns = schema.store.graph.columns
    is_own = columns.relations == relation
    return bool(np.isin(np.unique(columns.tails[is_own]), columns.heads[is_own]).mean() > 0.5)
