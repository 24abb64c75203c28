"""A graph with triples removed and added, numbered as a fresh build would number it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from kg_retriever.graph import claims
from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.builder import DEFAULT_COST
from kg_retriever.graph.claims import Claim
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.lookup import locate
from kg_retriever.graph.splice import Splice
from kg_retriever.graph.strings import StringLists, Strings
from kg_retriever.support.jit import kernel


class Change(NamedTuple):
    graph: Graph
    same_names: np.ndarray  # the new number of each old vertex; -1 if it is gone or renamed


class _Located(NamedTuple):
    """Where the ids of a small graph are, or would go, among those of a large one."""

    entities: np.ndarray
    literals: np.ndarray  # counted from the first literal
    relations: np.ndarray

    def find(self, graph: Graph, small: Columns, literal: np.ndarray | bool) -> np.ndarray:
        """The number in `graph` of each small triple, with its tail taken as `literal` or not."""
        literals = np.where(self.literals < 0, -1, self.literals + graph.columns.n_entities)
        tails = np.where(literal, literals[small.tails], self.entities[small.tails])
        heads, relations = self.entities[small.heads], self.relations[small.relations]
        return graph.incidence.find(heads, relations, tails)


def locate_ids(small: Columns, large: Columns) -> _Located:
    n = large.n_entities
    literals = Strings(large.ids.offsets[n:], large.ids.data)
    return _Located(
        locate(large.ids, small.ids, 0, n),
        locate(literals, small.ids, 0, len(literals)),
        locate(large.relation_ids, small.relation_ids, 0, len(large.relation_ids)),
    )


def find_triples(graph: Graph, wanted: Columns) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The triples of `graph` that read as one of `wanted`, the row of `wanted` that each of them
    is, and the rows that `graph` lacks."""
    if not len(wanted.heads):
        return wanted.heads, wanted.heads, wanted.heads
    located = locate_ids(wanted, graph.columns)
    found = np.stack([located.find(graph, wanted, literal) for literal in (False, True)])
    return found[found >= 0], np.nonzero(found >= 0)[1], np.flatnonzero((found < 0).all(axis=0))


def changed(
    graph: Graph, removed: np.ndarray, added: Columns, sorts_sources: bool = False
) -> Change:
    """Drop the triples numbered `removed`, then merge `added` in."""
    old, located = graph.columns, locate_ids(added, graph.columns)
    is_literal = _literal_tails(old, added, located)
    kept = np.ones(len(old.heads), bool)
    kept[removed] = False
    triples = Splice.appending(kept, located.find(graph, added, is_literal))
    entities, literals = _splice_vertices(graph, np.flatnonzero(~kept), added, located, is_literal)
    in_use = np.ones(len(old.relation_ids), bool)
    if len(removed):
        in_use = np.bincount(old.relations[kept], minlength=len(in_use)) > 0
    relations = Splice.in_order(in_use, located.relations, np.ones(len(added.relation_ids), bool))

    vertices = np.concatenate((entities.old, _shifted(literals.old, entities.size)))
    fresh = triples.added >= np.count_nonzero(kept)
    tails = np.where(
        is_literal, literals.added[added.tails] + entities.size, entities.added[added.tails]
    )
    appended = Columns(
        entities.size,
        _ids(old, added, entities, literals),
        relations.texts(old.relation_ids, added.relation_ids),
        frozen(entities.added[added.heads[fresh]], np.int32),
        frozen(relations.added[added.relations[fresh]], np.int32),
        frozen(tails[fresh], np.int32),
    )

    def joined(numbers: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        before = before[kept] if len(removed) else before
        column = np.empty(len(before) + len(after), np.int32)
        _renumber(frozen(numbers.copy(), np.int32), frozen(before), column)
        column[len(before) :] = after
        return frozen(column)

    columns = replace(
        appended,
        heads=joined(vertices, old.heads, appended.heads),
        relations=joined(relations.old, old.relations, appended.relations),
        tails=joined(vertices, old.tails, appended.tails),
        labels=entities.texts(old.labels, added.labels),
        aliases=entities.lists(old.aliases, added.aliases),
        descriptions=entities.texts(old.descriptions, added.descriptions),
        types=entities.texts(old.types, added.types),
        entity_sources=entities.lists(old.entity_sources, added.entity_sources),
        entity_claims=_claims(entities, old, added, claims.of_entity, "entity_claims"),
        relation_labels=relations.texts(old.relation_labels, added.relation_labels),
        relation_descriptions=relations.texts(
            old.relation_descriptions, added.relation_descriptions
        ),
        relation_claims=_claims(relations, old, added, claims.of_relation, "relation_claims"),
        relation_traits=relations.lists(old.relation_traits, added.relation_traits),
        costs=_least_costs(old, added, triples),
        triple_descriptions=triples.texts(old.triple_descriptions, added.triple_descriptions),
        sources=triples.lists(
            old.sources, added.sources, _sorted_set if sorts_sources else dict.fromkeys
        ),
        properties=triples.lists(old.properties, added.properties, list),
        triple_claims=_claims(triples, old, added, claims.of_triple, "triple_claims"),
    )
    incidence = graph.incidence.merged(
        vertices, relations.old, triples.old, Incidence.build(appended)
    )
    renamed = _filled(added, added.labels.offsets, added.aliases.offsets) & (located.entities >= 0)
    vertices[located.entities[renamed]] = -1
    return Change(Graph(columns, incidence), vertices)


def _sorted_set(texts: list[str]) -> list[str]:
    return sorted(set(texts))


@kernel
def _renumber(numbers: np.ndarray, before: np.ndarray, out: np.ndarray) -> None:
    """NumPy's `take` would first copy the indices into wider ones."""
    for row in range(len(before)):
        out[row] = numbers[np.uint32(before[row])]


def _claims(
    splice: Splice,
    old: Columns,
    added: Columns,
    read: Callable[[Columns, int], list[Claim]],
    name: str,
) -> StringLists:
    """The merged claims. A row that is both old and added keeps the claims of both."""
    cited = (
        column for c in (old, added) for column in (c.sources, c.entity_sources, c.relation_claims)
    )
    if not any(map(len, cited)):
        return StringLists.of()
    count = added.n_entities if read is claims.of_entity else len(splice.added)
    rows = []
    for row, position in enumerate(splice.added[:count].tolist()):
        rows.append(getattr(added, name).get(row))
        if position >= 0 and (before := splice.old_rows.item(position)) >= 0:
            rows[-1] = claims.written(
                [*read(old, before), *read(added, row)], name == "relation_claims"
            )
    # `rows` already hold the old claims, and may repeat one, so they replace the old lists.
    rewritten = StringLists.of(rows if any(rows) else ())
    return splice.lists(getattr(old, name), rewritten, list, keeps_old=False)


def _literal_tails(old: Columns, added: Columns, located: _Located) -> np.ndarray:
    """Which added tails are literals. Plain rows do not say, so the relation's old tails decide."""
    if added.n_entities < len(added.ids) or old.n_entities == len(old.ids):
        return added.tails >= added.n_entities
    size = len(old.relation_ids) + 1  # the last stands for every new relation
    to_any = np.bincount(old.relations, minlength=size)
    to_literals = np.bincount(old.relations[old.tails >= old.n_entities], minlength=size)
    relation = np.maximum(located.relations, -1)[added.relations]
    sometimes, always = to_literals[relation] > 0, (to_literals == to_any)[relation]
    an_entity = (located.entities >= 0) | _has_record(added)
    an_entity[added.heads] = True
    entity, literal = an_entity[added.tails], located.literals[added.tails] >= 0
    return sometimes & np.where(entity == literal, always, literal)


def _splice_vertices(
    graph: Graph,
    removed: np.ndarray,
    added: Columns,
    located: _Located,
    is_literal: np.ndarray,
) -> tuple[Splice, Splice]:
    """A vertex goes with its last triple, unless it has a label or other record of its own."""
    old = graph.columns
    kept = np.ones(len(old.ids), bool)
    if len(removed):
        ends = np.concatenate((old.heads[removed], old.tails[removed]))
        lost = np.bincount(ends, minlength=len(kept))
        kept = (lost == 0) | (lost < np.diff(graph.incidence.offsets)) | _has_record(old)
    as_literal = np.zeros(len(added.ids), bool)
    as_literal[added.tails[is_literal]] = True
    as_entity = ~as_literal | _has_record(added)
    as_entity[added.heads] = as_entity[added.tails[~is_literal]] = True
    return (
        Splice.in_order(kept[: old.n_entities], located.entities, as_entity),
        Splice.in_order(kept[old.n_entities :], located.literals, as_literal),
    )


def _ids(old: Columns, added: Columns, entities: Splice, literals: Splice) -> Strings:
    if not literals.size and old.n_entities == len(old.ids):
        return entities.texts(old.ids, added.ids)
    ids = old.ids.to_arrow()
    parts = ((entities, ids[: old.n_entities]), (literals, ids[old.n_entities :]))
    texts = [splice.texts(Strings.from_arrow(part), added.ids) for splice, part in parts]
    return Strings.from_arrow(pa.concat_arrays([part.to_arrow() for part in texts]))


def _least_costs(old: Columns, added: Columns, triples: Splice) -> np.ndarray:
    """As in a fresh build, a triple without a cost among others with one costs the default."""
    if not len(old.costs) and not len(added.costs):
        return old.costs
    costs = np.full(triples.size + 1, np.nan)  # the last position takes the triples that go
    costs[triples.old] = old.costs if len(old.costs) else np.nan
    np.fmin.at(costs, triples.added, added.costs if len(added.costs) else np.nan)
    return frozen(np.nan_to_num(costs[:-1], nan=DEFAULT_COST, copy=False))


def _has_record(columns: Columns) -> np.ndarray:
    records = (columns.labels, columns.aliases, columns.descriptions, columns.types)
    return _filled(columns, *(record.offsets for record in (*records, columns.entity_sources)))


def _filled(columns: Columns, *offsets: np.ndarray) -> np.ndarray:
    """For each vertex, whether any of these optional columns has something in its row."""
    filled = np.zeros(len(columns.ids), bool)
    for bounds in offsets:
        filled[: len(bounds) - 1] |= np.diff(bounds) > 0
    return filled


def _shifted(positions: np.ndarray, by: int) -> np.ndarray:
    return np.where(positions < 0, positions, positions + by)
