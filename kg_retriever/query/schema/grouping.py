"""The passes over a whole graph that a schema needs: entities by type, and triples by field.

They take seconds on a large graph, so its index makes them when it is built, and saves them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.graph.arrays import Arrays, nest, offsets_of, unnest
from kg_retriever.graph.strings import Strings
from kg_retriever.query.schema.kinds import EntityType, EntityTypes, find_types, grouped
from kg_retriever.query.schema.store import Store

MOST_TARGETS = 6


class FieldTriples(NamedTuple):
    type: int
    relation: int
    triples: np.ndarray
    targets: list[int]  # the types of the tails, commonest first; none if most are literals


def types_without(totals: list[int], store: Store) -> EntityTypes:
    """The rows of totals are members of no type."""
    types = find_types(store)
    for entity_type in types.kinds if totals else ():
        entity_type.members = np.setdiff1d(entity_type.members, totals).astype(np.int32)
    types.bases[totals] = -1
    return types


def triples_by_field(store: Store, bases: np.ndarray) -> list[FieldTriples]:
    columns, n_relations, fields = store.columns, len(store.relation_ids), []
    keys = bases[columns.heads].astype(np.int64) * n_relations + columns.relations
    tail_types = bases[columns.tails] + 1
    for key, triples in grouped(keys).items():
        if key >= 0:
            counts = np.bincount(tail_types[triples])
            found = np.flatnonzero(counts)
            found = (found[np.argsort(-counts[found], kind="stable")][:MOST_TARGETS] - 1).tolist()
            targets = [number for number in found if number >= 0 <= found[0]]
            fields.append(FieldTriples(*divmod(key, n_relations), triples, targets))
    return fields


def to_arrays(types: EntityTypes, totals: list[int], fields: list[FieldTriples]) -> Arrays:
    words = Strings.of(
        text
        for entity_type in types.kinds
        for text in (entity_type.id, entity_type.name, entity_type.origin)
    )
    return {
        **nest("words", words.arrays()),
        **nest("members", _packed([entity_type.members for entity_type in types.kinds])),
        "bases": types.bases,
        "totals": np.array(totals, np.int32),
        **nest(
            "fields", _packed([[field.type, field.relation, *field.targets] for field in fields])
        ),
        **nest("triples", _packed([field.triples for field in fields])),
    }


def saved_types(arrays: Arrays) -> EntityTypes:
    words, types = iter(Strings.from_arrays(unnest("words", arrays))), []
    for number, members in enumerate(_unpacked(unnest("members", arrays))):
        types.append(EntityType(number, next(words), next(words), members, next(words)))
    return EntityTypes(types, arrays["bases"])


def saved_fields(arrays: Arrays) -> list[FieldTriples]:
    described, triples = (_unpacked(unnest(name, arrays)) for name in ("fields", "triples"))
    return [
        FieldTriples(numbers.item(0), numbers.item(1), held, numbers[2:].tolist())
        for numbers, held in zip(described, triples, strict=True)
    ]


def _packed(lists: list[np.ndarray] | list[list[int]]) -> dict[str, np.ndarray]:
    values = np.concatenate([np.empty(0, np.int32), *lists], dtype=np.int32, casting="unsafe")
    return {"offsets": offsets_of(list(map(len, lists))), "values": values}


def _unpacked(arrays: Arrays) -> list[np.ndarray]:
    return np.split(arrays["values"], arrays["offsets"][1:])[:-1]
