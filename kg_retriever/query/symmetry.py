"""A fact such as "borders" or "married to" is often stored once, but holds both ways."""

from __future__ import annotations

from typing import Any, TypeVar, cast

import numpy as np

from kg_retriever.query.plan import Bounds, Either, Hop, Path, Select, Test, relations_of
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import STOP_WORDS, root
from kg_retriever.question.language.schema_names import KEY_WORDS, name_words
from kg_retriever.question.language.type_words import MUTUAL

_Part = TypeVar("_Part")


def both_ways(select: Select, schema: Schema) -> Select:
    """The query, with each step along such a fact taken in either direction."""
    mirrors: dict[int, int] = {}
    for relation in relations_of(select):
        if relation not in schema.mirrors:
            schema.mirrors[relation] = _mirrors(schema, relation)
        mirrors |= schema.mirrors[relation]
    return _rewritten(select, mirrors) if mirrors else select


def _mirrors(schema: Schema, relation: int) -> dict[int, int]:
    """If it states mutual facts, but not each both ways: its steps, each with its opposite."""
    store, pairs = schema.store, []
    heads, tails = store.columns.heads, store.columns.tails
    if _is_mutual(store.relation_names[relation]):
        own = store.columns.relations == relation
        if (tails[own] < store.columns.n_entities).all():
            pairs.append((heads[own], tails[own], 2 * relation, 2 * relation + 1))
    for field in schema.fields_by_relation[relation] if schema.is_typed else ():
        if _is_mutual(field.kind.name) and schema.is_link(field.kind):
            ends = schema.link_ends(field.kind)
            has_roles = sum(_is_mutual(end.name) for end in ends) == 1  # a person, and their friend
            is_alike = len(ends) == 2 and ends[0].targets[:1] == ends[1].targets[:1]
            if field in ends and is_alike and not has_roles:
                rows = (heads[end.triples] for end in ends)
                places = np.intersect1d(*rows, return_indices=True)[1:]
                far = [tails[end.triples[own]] for end, own in zip(ends, places, strict=True)]
                pairs.append((far[0], far[1], 2 * ends[0].relation, 2 * ends[1].relation))
    found: dict[int, int] = {}
    for firsts, seconds, one, other in pairs:
        keys = [a.astype(np.int64) << 32 | b for a, b in ((firsts, seconds), (seconds, firsts))]
        if not np.isin(*keys).all():
            found |= {one: other, other: one, one ^ 1: other ^ 1, other ^ 1: one ^ 1}
    return found


def _is_mutual(name: str) -> bool:
    words = [word for word in name_words(name) if word not in STOP_WORDS]
    return 0 < len(words) < 3 and root(words[0]) in MUTUAL and words[-1] not in KEY_WORDS


def _rewritten(part: _Part, mirrors: dict[int, int], is_row: bool = False) -> _Part:
    """`is_row` marks the set of a link's rows that a step has entered by one end already."""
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
