"""The "Total" row of a spreadsheet, which is no entity."""

from __future__ import annotations

import numpy as np
import pyarrow.compute as pc

from kg_retriever.graph.arrow import text_array, to_numpy
from kg_retriever.query.schema.store import Store
from kg_retriever.question.language.numbers import written_number
from kg_retriever.question.language.type_words import TOTALS

_MOST_CHECKED = 100


def total_rows(store: Store) -> list[int]:
    """The entities called "Total" that nothing refers to, and that hold only numbers or the sum of
    a column. A company called Total is therefore not one of them."""
    columns, (offsets, steps, ends, _) = store.graph.columns, store.graph.incidence
    names = pc.utf8_lower(pc.utf8_rtrim(store.labels[: columns.n_entities], ": "))
    found = []
    named = np.flatnonzero(to_numpy(pc.is_in(names, text_array(TOTALS))))
    for vertex in named[:_MOST_CHECKED].tolist():
        row = slice(offsets[vertex], offsets[vertex + 1])
        facts = [
            (step, written_number(columns.label(end)))
            for step, end in zip(steps[row].tolist(), ends[row].tolist(), strict=True)
            if columns.label(end) != columns.label(vertex)
        ]
        numbers = {step >> 1: number.value() for step, number in facts if number}
        is_a_leaf = bool(numbers) and not any(step & 1 for step, _ in facts)
        is_bare = all(number for _, number in facts) and not columns.types.get(vertex)
        if is_a_leaf and (is_bare or any(_is_sum(store, vertex, *n) for n in numbers.items())):
            found.append(vertex)
    return found


def _is_sum(store: Store, vertex: int, relation: int, value: float) -> bool:
    columns, kind = store.graph.columns, store.graph.columns.types.get(vertex)
    rows = np.flatnonzero((columns.relations == relation) & (columns.heads != vertex)).tolist()
    rows = [row for row in rows if kind in ("", columns.types.get(columns.heads.item(row)))]
    numbers = [written_number(columns.label(columns.tails.item(row))) for row in rows]
    total = sum(number.value() for number in numbers if number)
    return len(rows) > 1 and value != 0 and bool(np.isclose(total, value, rtol=1e-3))
