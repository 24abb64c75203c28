"""From text columns to a graph's numbered columns."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrays import frozen
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.strings import Strings


def columns_from_rows(rows: Iterable[Sequence[Any]]) -> Columns:
    table = list(rows)
    heads, relations, tails = (
        pa.array([str(row[part]) for row in table], pa.large_string()) for part in range(3)
    )
    ids, ends = _number(pa.concat_arrays([heads, tails]))
    relation_ids, kinds = _number(relations)
    numbered = np.stack((ends[: len(table)], kinds, ends[len(table) :]), axis=1)
    _, first, merged = np.unique(numbered, axis=0, return_index=True, return_inverse=True)
    costs = np.full(len(first), np.inf)
    if table and len(table[0]) == 4:
        np.minimum.at(costs, merged, [row[3] for row in table])
        costs = costs[np.argsort(first)]
    else:
        costs = costs[:0]
    kept = numbered[np.sort(first)]
    parts = (frozen(kept[:, part], np.int32) for part in range(3))
    return Columns(len(ids), ids, relation_ids, *parts, costs=frozen(costs))


def _number(texts: pa.Array) -> tuple[Strings, np.ndarray]:
    """The distinct texts in byte order, and the place of each text among them."""
    encoded = texts.dictionary_encode()
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    places = np.argsort(order).astype(np.int32)
    return Strings.from_arrow(encoded.dictionary.take(order)), places[encoded.indices.to_numpy()]
