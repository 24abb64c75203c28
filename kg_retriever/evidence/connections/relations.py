"""What a graph's relations mean for a path that takes them."""

from __future__ import annotations

import re
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.evidence.tree.classes import class_relations
from kg_retriever.query.symmetry import is_mutual
from kg_retriever.question.linking.linker import Linker

_DENIAL = re.compile(r"\b(not|never)\b|^no ", re.IGNORECASE)
_MENTION = re.compile(r"\bmention|^(has entity|(from|in) (chunk|document))$", re.IGNORECASE)
_QUANTITY = re.compile(r"[-+]?\d{1,6}([.,]\d+)?|\d{4}-\d\d-.*|true|false|yes|no", re.IGNORECASE)


class RelationTraits(NamedTuple):
    """Each array has one entry for each relation."""

    is_mutual: np.ndarray
    is_to_a_class: np.ndarray
    is_to_a_quantity: np.ndarray  # a year or an age, which two things share by chance
    is_a_denial: np.ndarray  # "does not cause"
    is_a_mention: np.ndarray  # of an entity in a text, which is no fact about the world
    link_tables: dict[int, list[int]]  # by type number: the relations from a row to its two ends


@cached(WeakKeyDictionary(), key=lambda linker: linker.schema)
def relation_traits(linker: Linker) -> RelationTraits:
    schema, names, sample = linker.schema, linker.relations.names, linker.relations.profiles
    columns, relations = linker.index.graph.columns, range(len(names))
    is_to_a_quantity = np.ones(len(names), np.bool_)
    for step, end in zip(sample.steps.tolist(), sample.ends.tolist(), strict=True):
        if not step & 1 and is_to_a_quantity[step >> 1]:
            is_to_a_quantity[step >> 1] = bool(_QUANTITY.fullmatch(columns.label(end)))
    tables = schema.kinds if linker.index.graph.origin.tables else []
    links = (table for table in tables if table.origin == "table" and schema.is_link(table))
    return RelationTraits(
        np.array([is_mutual(schema, relation) for relation in relations], np.bool_),
        np.isin(relations, class_relations(schema)),
        is_to_a_quantity,
        np.array([bool(_DENIAL.search(name)) for name in names], np.bool_),
        np.array([bool(_MENTION.search(name)) for name in names], np.bool_),
        {table.number: [end.relation for end in schema.link_ends(table)] for table in links},
    )
