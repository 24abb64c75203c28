"""A graph's columns with some rows left out, and others rebuilt from new claims."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.builder import DEFAULT_COST
from kg_retriever.graph.claims import Claim, gathered, labels, records, sources, written
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.splice import Splice
from kg_retriever.graph.strings import StringLists, Strings

Restated = Mapping[int, Sequence[Claim]]


def subgraph(
    old: Columns,
    triples: np.ndarray,
    entities: np.ndarray,
    of_triples: Restated,
    of_entities: Restated,
    of_relations: Restated | None = None,
    keeps_relations: bool = False,
) -> Columns:
    """`triples` and `entities` mark those that stay; the ends of such triples stay too."""
    vertices = np.zeros(len(old.ids), bool)
    vertices[: old.n_entities] = entities
    vertices[old.heads[triples]] = vertices[old.tails[triples]] = True
    relations = np.bincount(old.relations[triples], minlength=len(old.relation_ids)) > 0
    relations |= keeps_relations
    by_vertex, by_relation = _KeptRows(vertices, {}), _KeptRows(relations, of_relations or {})
    by_entity, by_triple = (
        _KeptRows(vertices[: old.n_entities], of_entities),
        _KeptRows(triples, of_triples),
    )
    costs = old.costs[triples] if len(old.costs) else old.costs
    for position, claims in (
        zip(by_triple.splice.added, by_triple.claims, strict=True) if len(costs) else ()
    ):
        costs[position] = min(gathered(claims, "costs"), default=DEFAULT_COST)
    return Columns(
        by_entity.splice.size,
        by_vertex.texts(old.ids),
        _KeptRows(relations, {}).texts(old.relation_ids),
        frozen(by_vertex.splice.old[old.heads[triples]]),
        frozen(np.cumsum(relations, dtype=np.int32)[old.relations[triples]] - 1),
        frozen(by_vertex.splice.old[old.tails[triples]]),
        labels=by_entity.texts(old.labels, lambda said: "".join(labels(said)[:1])),
        aliases=by_entity.lists(old.aliases, _aliases),
        descriptions=by_entity.texts(old.descriptions, _description),
        types=by_entity.texts(old.types, lambda said: ", ".join(gathered(said, "types"))),
        entity_sources=by_entity.lists(old.entity_sources, sources),
        entity_claims=by_entity.lists(old.entity_claims, written),
        relation_labels=by_relation.texts(
            old.relation_labels, lambda said: "".join(labels(said)[:1])
        ),
        relation_descriptions=by_relation.texts(old.relation_descriptions, _description),
        relation_claims=by_relation.lists(old.relation_claims, lambda said: written(said, True)),
        relation_traits=_KeptRows(relations, {}).lists(old.relation_traits, sources),
        costs=frozen(costs),
        triple_descriptions=by_triple.texts(old.triple_descriptions, _description),
        sources=by_triple.lists(old.sources, sources),
        properties=by_triple.lists(old.properties, records),
        triple_claims=by_triple.lists(old.triple_claims, written),
    )


def restated(old: Columns, of_triples: Restated) -> Columns:
    """With every row kept, and new claims for some triples."""
    if not of_triples:
        return old
    triples, entities = np.ones(len(old.heads), bool), np.ones(old.n_entities, bool)
    return subgraph(old, triples, entities, of_triples, {}, keeps_relations=True)


class _KeptRows:
    def __init__(self, kept: np.ndarray, restated: Restated) -> None:
        rows = np.array([row for row in restated if kept[row]], np.int64)
        self.claims = [restated[row] for row in rows.tolist()]
        positions = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
        self.splice = Splice(positions, positions[rows], int(kept.sum()))
        positions[rows] = -1

    def texts(self, old: Strings, said: Callable[[Sequence[Claim]], str] = str) -> Strings:
        new = self.splice.texts(old, Strings.of(map(said, self.claims)))
        return new if len(new.data) else Strings.of()

    def lists(self, old: StringLists, said: Callable[[Sequence[Claim]], list[str]]) -> StringLists:
        new = self.splice.lists(old, StringLists.of(map(said, self.claims)), list)
        return new if len(new.values) else StringLists.of()


def _aliases(claims: Sequence[Claim]) -> list[str]:
    names = labels(claims)
    return list(dict.fromkeys((*names, *gathered(claims, "aliases"))))[bool(names) :]


def _description(claims: Sequence[Claim]) -> str:
    return " ".join(gathered(claims, "descriptions"))
