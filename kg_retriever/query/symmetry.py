"""A fact such as "borders" or "married to" is often stored once, but holds both ways."""

from __future__ import annotations

from typing import Any, TypeVar, cast

import numpy as np

from kg_retriever.graph import traits
from kg_retriever.query.plan import Bounds, Either, Hop, Path, Select, Test, relations_of
from kg_retriever.query.schema import EntityType, Field, Schema
from kg_retriever.question.language.english import root
from kg_retriever.question.language.schema_names import name_words
from kg_retriever.question.language.type_words import MUTUAL
from kg_retriever.question.language.word_lists import word_set

_Part = TypeVar("_Part")
_JOINING_WORDS = word_set("around a mutual relation")


def both_ways(select: Select, schema: Schema, only_declared: bool = False) -> Select:
    """The query, with each step along a mutual relation taken in either direction.

    `only_declared` leaves alone the relations that are mutual only by their names.
    """
    mirrors: dict[int, int] = {}
    for relation in relations_of(select):
        if only_declared and traits.MUTUAL not in schema.store.traits_of(relation):
            continue
        if relation not in schema.mirrors:
            schema.mirrors[relation] = _mirrors(schema, relation)
        mirrors |= schema.mirrors[relation]
    return _rewritten(select, mirrors) if mirrors else select


def is_mutual(schema: Schema, relation: int) -> bool:
    """Whether a relation's facts hold both ways, as the input declares or its whole name says."""
    store = schema.store
    if relation >= len(store.graph.columns.relation_ids):
        return False  # a part of an edge's records
    if traits.MUTUAL in store.traits_of(relation):
        return True
    if not _is_a_mutual_name(store.relation_names[relation], any_noun=True):
        return False
    fields = schema.fields_by_relation[relation]
    types = [field.entity_type.name for field in fields]
    # A person may be the partner of a firm, but the firm is not the person's partner.
    return _is_a_mutual_name(store.relation_names[relation], *types) and all(
        field.targets and (_joins_one_type(schema, field) or field.entity_type.origin == "inferred")
        for field in fields
    )


def _joins_one_type(schema: Schema, field: Field) -> bool:
    """Whether some type holds both of its ends, as "employee" holds a manager and a clerk."""
    ends = [field.entity_type.members[0], field.targets[0].members[0]]
    holds_both = (np.isin(ends, each.members).all() for each in schema.types)
    return field.entity_type in field.targets or any(holds_both)


def is_mutual_link(schema: Schema, entity_type: EntityType) -> bool:
    """The same for a link table, or for the records of an edge's properties."""
    if entity_type.origin == "record":
        return is_mutual(schema, schema.store.relation_ids.index(entity_type.id))
    if not (_is_a_mutual_name(entity_type.name, any_noun=True) and schema.is_link(entity_type)):
        return False
    first, second = schema.link_ends(entity_type)
    has_roles = _is_a_mutual_name(first.name) != _is_a_mutual_name(second.name)  # user and friend
    is_alike = first.targets[0] is second.targets[0] and not has_roles
    return is_alike and _is_a_mutual_name(entity_type.name, first.targets[0].name, "info link pair")


def _is_a_mutual_name(name: str, *nouns: str, any_noun: bool = False) -> bool:
    """True of "married to" and "shares a border with", but not of "peer reviewed" or "married by".

    The name may also have words of `nouns`, as "neighbouring countries" has its type's name.
    """
    roots = {root(word) for word in name_words(name) if word not in _JOINING_WORDS}
    rest = roots - MUTUAL - {root(word) for noun in nouns for word in name_words(noun)}
    return not roots.isdisjoint(MUTUAL) and (any_noun or not rest)


def _mirrors(schema: Schema, relation: int) -> dict[int, int]:
    """Each step of a mutual relation with its opposite. Empty if both ways are stored already."""
    heads, tails, pairs = schema.store.columns.heads, schema.store.columns.tails, []
    if is_mutual(schema, relation):
        is_of_it = schema.store.columns.relations == relation
        pairs.append((heads[is_of_it], tails[is_of_it], 2 * relation, 2 * relation + 1))
    for field in schema.fields_by_relation[relation] if schema.is_typed else ():
        if is_mutual_link(schema, field.entity_type) and field in (
            ends := schema.link_ends(field.entity_type)
        ):
            rows = (heads[end.triples] for end in ends[:2])
            positions = np.intersect1d(*rows, return_indices=True)[1:]
            far = [tails[end.triples[shared]] for end, shared in zip(ends, positions, strict=False)]
            pairs.append((far[0], far[1], 2 * ends[0].relation, 2 * ends[1].relation))
    found: dict[int, int] = {}
    for firsts, seconds, one, other in pairs:
        keys = [a.astype(np.int64) << 32 | b for a, b in ((firsts, seconds), (seconds, firsts))]
        if not np.isin(*keys).all():
            found |= {one: other, other: one, one ^ 1: other ^ 1, other ^ 1: one ^ 1}
    return found


def _rewritten(part: _Part, mirrors: dict[int, int], is_row: bool = False) -> _Part:
    """A part of a query, with both directions. `is_row` marks a set of link rows that a step has
    already entered by one end, so that its ends must not be swapped again."""
    if not isinstance(part, tuple) or isinstance(part, Bounds) or not part:
        return part
    if type(part) is tuple and isinstance(part[0], Hop):
        return cast(_Part, _path(part, mirrors))
    inner: Any = [_rewritten(each, mirrors) for each in part]
    whole = type(part)(*inner) if hasattr(part, "_fields") else tuple(inner)
    if isinstance(whole, Select) and not is_row and (other := _swapped(whole, mirrors)) != whole:
        whole = whole._replace(where=(Either((whole.where, other.where)),))
    return cast(_Part, whole)


def _path(path: Path, mirrors: dict[int, int]) -> Path:
    if not path:
        return path
    first, rest = path[0], path[1:]
    if (mirror := mirrors.get(first.step)) is None:
        return (_rewritten(first, mirrors), *_path(rest, mirrors))
    if mirror == first.step ^ 1:
        options: tuple[Path, ...] = ((Hop(first.step),), (Hop(mirror),))
        return (Hop(-1, _rewritten(first.to, mirrors), either=options), *_path(rest, mirrors))
    if not first.step & 1:  # from a row, whose set tries both of its ends
        return (_rewritten(first, mirrors), *_path(rest, mirrors))
    rows = _rewritten(first.to, mirrors, is_row=True)
    options = ((Hop(first.step, rows),), (Hop(mirror, rows and _swapped(rows, mirrors)),))
    if not rest or rest[0].step != mirror ^ 1:
        return (Hop(-1, either=options), *_path(rest, mirrors))
    options = ((*options[0], Hop(mirror ^ 1)), (*options[1], Hop(first.step ^ 1)))
    return (Hop(-1, _rewritten(rest[0].to, mirrors), either=options), *_path(rest[1:], mirrors))


def _swapped(rows: Select, mirrors: dict[int, int]) -> Select:
    """With the conditions on each end of a link's rows put on the other."""
    where = []
    for condition in rows.where:
        if isinstance(condition, Test) and (path := condition.measure.path) and ~path[0].step & 1:
            first = path[0]._replace(step=mirrors.get(path[0].step, path[0].step))
            measure = condition.measure._replace(path=(first, *path[1:]))
            condition = condition._replace(measure=measure)
        where.append(condition)
    return rows._replace(where=tuple(where))
