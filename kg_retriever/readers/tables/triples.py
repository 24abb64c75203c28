"""A table in which each row is a triple."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import Cells, is_filled, repeated, take, text_array, to_numpy
from kg_retriever.graph.draft import NameBlock, TripleBlock
from kg_retriever.graph.properties import END
from kg_retriever.readers.costs import COST_HINT, EITHER_WAY, cost_problem, decimal_mark, parse_cost
from kg_retriever.readers.reading import DEFAULT_RELATION, Reading
from kg_retriever.readers.tables.layout import Layout, find_layout
from kg_retriever.readers.tables.table import Batch, Table


def read_triples(table: Table, reading: Reading) -> None:
    layout = find_layout(table, reading)
    decimal = reading.options.decimal
    for batch in table.batches:
        costs = None
        if "cost" in layout.columns:
            texts = batch.keys(layout.columns["cost"])
            if decimal is None:
                decimal = decimal_mark(texts.dictionary.to_pylist(), table.decimal, table.name)
            costs = _costs(texts, decimal)
        if len(batch):
            _add(batch, table, layout, costs, reading)


def _add(
    batch: Batch, table: Table, layout: Layout, costs: np.ndarray | None, reading: Reading
) -> None:
    columns, draft = layout.columns, reading.draft
    parts = {
        role: batch.keys(columns[role])
        if role in columns
        else repeated(DEFAULT_RELATION, len(batch))
        for role in ("head", "relation", "tail")
    }
    if layout.relation_may_be_empty:
        named = [name or DEFAULT_RELATION for name in parts["relation"].to_pylist()]
        parts["relation"] = text_array(named).dictionary_encode()
    headers = np.zeros(len(batch), bool)
    if table.header and "relation" in columns:
        headers |= _rows_like({role: table.header[columns[role]] for role in parts}, parts)
    if headers.any():
        reading.warn(f"{table.name} repeats its header. Those rows are not in the graph.")
    good = _good_rows(batch, columns, parts, costs, headers, reading)
    if not good.all():
        rows = np.flatnonzero(good)
        parts = {
            role: take(part.dictionary_decode(), rows).dictionary_encode()
            for role, part in parts.items()
        }

    def kept(found: Cells) -> Cells:
        return found.where(good[found.rows]).moved(np.cumsum(good) - 1)

    def cells(role: str) -> Cells:
        return kept(batch.cells(columns[role], split=role == "sources"))

    wanted = {"descriptions": "description", "sources": "sources"}
    notes = {note: cells(role) for note, role in wanted.items() if role in columns}
    if layout.properties:
        notes["properties"] = kept(_records(batch, layout.properties))
    costs = None if costs is None else costs[good]
    block = TripleBlock(parts["head"], parts["relation"], parts["tail"], costs=costs, notes=notes)
    draft.triples.append(block)
    for role, part in parts.items():
        if f"{role} label" in columns:
            blocks = draft.relations if role == "relation" else draft.entities
            blocks.append(NameBlock(part, {"labels": cells(f"{role} label")}))


def _records(batch: Batch, properties: dict[int, str]) -> Cells:
    """`record_of` for every row at once."""
    nothing, end = text_array(["", END])
    parts = []
    for column, name in properties.items():
        values = pc.replace_substring(batch.text(column), END, " ")
        name = text_array([name.replace(END, " ")])[0]
        pairs = pc.binary_join_element_wise(name, values, nothing, end)
        parts.append(pc.if_else(pc.equal(values, nothing), nothing, pairs))
    records = pc.binary_join_element_wise(*parts, nothing)
    return Cells(np.arange(len(batch)), records).where(is_filled(records))


def _rows_like(cells: dict[str, str], parts: dict[str, pa.DictionaryArray]) -> np.ndarray | bool:
    """Files that were joined end to end have a header wherever one of them began."""
    rows: np.ndarray | bool = True
    for role in ("relation", "head", "tail"):
        equal = to_numpy(pc.equal(parts[role].dictionary, text_array([cells[role]])[0]))
        if not equal.any():
            return False
        rows = rows & equal[to_numpy(parts[role].indices)]
    return rows


def _good_rows(
    batch: Batch,
    columns: dict[str, int],
    parts: dict[str, pa.DictionaryArray],
    costs: np.ndarray | None,
    headers: np.ndarray,
    reading: Reading,
) -> np.ndarray:
    """Report every row that is not good, blank or a header."""
    faults = {}
    for role, part in parts.items():
        if role in columns:
            faults[f"the {role} is a list or an object"] = batch.holds_lists(columns[role])
        if not (present := is_filled(part.dictionary)).all():
            faults[f"the {role} is missing"] = ~present[to_numpy(part.indices)]
    bad = np.logical_or.reduce(list(faults.values()))
    if costs is not None:
        bad |= np.isnan(costs)
    if bad.any():
        cost_texts = batch.text(columns["cost"]) if costs is not None else ()
        for row in np.flatnonzero(bad & ~headers & ~batch.is_blank()):
            if problem := next((fault for fault, rows in faults.items() if rows[row]), None):
                reading.bad_row(batch.where(row), problem)
            else:
                reading.bad_row(batch.where(row), cost_problem(cost_texts[row].as_py()), COST_HINT)
    return ~bad & ~headers


def _costs(texts: pa.DictionaryArray, decimal: str) -> np.ndarray:
    """NaN where the text is no cost."""
    distinct, values = texts.dictionary, None
    if decimal == "." or not pc.any(pc.match_substring_regex(distinct, EITHER_WAY)).as_py():
        try:
            values = to_numpy(distinct.cast(pa.float64()))
            values = np.where((values >= 0) & (values < np.inf), values, np.nan)
        except pa.ArrowInvalid:
            values = None
    if values is None:
        values = np.array([parse_cost(text, decimal) for text in distinct.to_pylist()])
    return values[to_numpy(texts.indices)]
