"""A graph's columns with some rows left out, and others rebuilt from new claims."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from kg_retriever.graph import claims
from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.arrow import take
from kg_retriever.graph.builder import DEFAULT_COST
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import StringLists, Strings

Column = TypeVar("Column", Strings, StringLists)
NewClaims = Mapping[int, Sequence[claims.Claim]]  # by row


def subgraph(
    old: Columns,
    triples: np.ndarray,
    entities: np.ndarray,
    of_triples: NewClaims,
    of_entities: NewClaims,
    of_relations: NewClaims | None = None,
    keeps_relations: bool = False,
) -> Columns:
    """`triples` and `entities` mark those that stay; the ends of such triples stay too."""
    heads, relations, tails = old.heads[triples], old.relations[triples], old.tails[triples]
    vertices = np.zeros(len(old.ids), bool)
    vertices[: old.n_entities] = entities
    vertices[heads] = vertices[tails] = True
    in_use = (np.bincount(relations, minlength=len(old.relation_ids)) > 0) | keeps_relations
    costs = old.costs
    if len(costs):
        costs = costs.copy()
        for triple, stated in of_triples.items():
            costs[triple] = min(claims.gathered(stated, "costs"), default=DEFAULT_COST)
        costs = costs[triples]
    numbers = new_positions(vertices)
    return Columns(
        int(vertices[: old.n_entities].sum()),
        _kept_rows(old.ids, vertices),
        _kept_rows(old.relation_ids, in_use),
        frozen(numbers[heads]),
        frozen(new_positions(in_use)[relations]),
        frozen(numbers[tails]),
        costs=frozen(costs),
        relation_traits=_kept_rows(old.relation_traits, in_use),
        **_rebuilt(old, "entity", vertices[: old.n_entities], of_entities),
        **_rebuilt(old, "relation", in_use, of_relations or {}),
        **_rebuilt(old, "triple", triples, of_triples),
    )


def with_claims(old: Columns, of_triples: NewClaims) -> Columns:
    """With every row kept, and new claims for some triples."""
    if not of_triples:
        return old
    triples, entities = np.ones(len(old.heads), bool), np.ones(old.n_entities, bool)
    return subgraph(old, triples, entities, of_triples, {}, keeps_relations=True)


def new_positions(kept: np.ndarray) -> np.ndarray:
    """Each row's position among those that are kept, or -1."""
    if kept.all():
        return np.arange(len(kept), dtype=np.int32)
    return np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1)


def picked_rows(first: Column, second: Column, rows: np.ndarray) -> Column:
    """Some rows of two columns, counted through both. The row -1 is empty."""
    pool = pa.concat_arrays([part.to_arrow() for part in (first.of([""]), first, second)])
    return first.from_arrow(take(pool, rows + 1))


def _rebuilt(old: Columns, subject: str, kept: np.ndarray, new: NewClaims) -> dict[str, Any]:
    """The optional columns of the entities, the relations or the triples."""
    merged = {row: claims.merged(stated, subject) for row, stated in new.items() if kept[row]}
    return {
        name: _kept_rows(getattr(old, name), kept, {row: merged[row][note] for row in merged})
        for note, name in (claims.COLUMNS[subject] | {"claims": f"{subject}_claims"}).items()
    }


def _kept_rows(old: Column, kept: np.ndarray, replaced: Mapping[int, Any] = {}) -> Column:
    if not len(old) and not any(replaced.values()):
        return old
    rows = np.arange(len(kept)) if len(old) else np.full(len(kept), -1)
    rows[list(replaced)] = len(old) + np.arange(len(replaced))
    new = picked_rows(old, old.of(replaced.values()), rows[kept])
    return new if new.offsets[-1] else old.of()
