"""A table in which each row is a triple."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph import traits
from kg_retriever.graph.arrow import Cells, is_filled, repeated, text_array, to_numpy
from kg_retriever.graph.claims import NO_SOURCE
from kg_retriever.graph.properties import END
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.question.language.numbers import EITHER_WAY
from kg_retriever.question.language.type_words import TOTALS
from kg_retriever.readers.costs import (
    COST_HINT,
    WITHOUT_A_COST,
    cost_of_strength,
    cost_problem,
    cost_traits,
    decimal_mark,
    is_a_bare_fraction,
    is_blank_cost,
    parse_cost,
)
from kg_retriever.readers.file_names import name_in
from kg_retriever.readers.property_graphs.model import is_graphiti
from kg_retriever.readers.property_graphs.tool_records import read_claims, read_graphiti_edges
from kg_retriever.readers.reading import DEFAULT_RELATION, Reading
from kg_retriever.readers.tables.layout import ColumnRoles, find_layout
from kg_retriever.readers.tables.table import Batch, Table

_NAMES = {"label": "labels", "type": "types", "alias": "aliases"}


def read_triples(table: Table, reading: Reading, is_one_of_several: bool = False) -> None:
    """Among several tables, one without a relation column is of the relation that its name says."""
    if {"covariate_type", "subject_id", "status"} <= {*(table.header or ())}:
        return read_claims(table, reading)
    if is_graphiti(table.header or ()):
        return read_graphiti_edges(table, reading)
    layout = find_layout(table, reading)
    decimal, _header, declared = reading.options.decimal, table.header or [], list[str]()
    first_block, relation = len(reading.draft.triples), DEFAULT_RELATION
    if "relation" not in layout.columns and (name := name_in(table)):
        relation = name if is_one_of_several else relation
        declared += [traits.trait(traits.FILE, name)] * (not is_one_of_several)
    if layout.is_undirected:
        declared.append(traits.MUTUAL)
    for batch in table.batches:
        costs = None
        if "cost" in layout.columns:
            texts = batch.keys(layout.columns["cost"])
            if decimal is None:
                decimal = decimal_mark(texts.dictionary.to_pylist(), table.decimal, table.name)
            costs = _costs(texts, decimal)
            costs = cost_of_strength(costs) if layout.cost_is_a_strength else costs
        if len(batch):
            _add(batch, table, layout, costs, relation, reading)
            if any(
                _has_bare_fractions(batch.columns[at])
                for at in (layout.columns["tail"], *layout.properties)
            ):
                declared.append(traits.decimal_mark("."))
    if (title := layout.properties.get(layout.columns.get("cost", -1))) is not None:
        declared += cost_traits(title, layout.cost_is_a_strength, decimal)
    blocks = reading.draft.triples[first_block:] if declared else ()
    for relation_id in {
        name for block in blocks for name in block.relations.dictionary.to_pylist()
    }:
        reading.draft.add_relation(relation_id, traits=declared)


def _has_bare_fractions(cells: pa.Array | Sequence[object]) -> bool:
    if isinstance(cells, pa.Array):
        return bool(pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type))
    return any(map(is_a_bare_fraction, cells))


def _add(
    batch: Batch,
    table: Table,
    layout: ColumnRoles,
    costs: np.ndarray | None,
    relation: str,
    reading: Reading,
) -> None:
    columns, draft = layout.columns, reading.draft
    parts = {
        role: batch.keys(columns[role]) if role in columns else repeated(relation, len(batch))
        for role in ("head", "relation", "tail")
    }
    if layout.relation_may_be_empty:
        parts["relation"] = _with_default(parts["relation"])
    headers = np.zeros(len(batch), bool)
    if table.header and "relation" in columns:
        headers |= _rows_like({role: table.header[columns[role]] for role in parts}, parts)
    if headers.any():
        reading.warn(f"{table.name} repeats its header. Those rows are not in the graph.")
    good = _good_rows(batch, columns, parts, costs, headers, reading)
    parts["relation"] = _with_default(parts["relation"])
    wanted = {"descriptions": "description", "sources": "sources"}
    notes = {
        note: batch.cells(columns[role], split=role == "sources")
        for note, role in wanted.items()
        if role in columns
    }
    if layout.properties:
        notes["properties"] = _records(batch, layout.properties)
    block = TripleBlock(parts["head"], parts["relation"], parts["tail"], costs=costs, notes=notes)
    draft.triples.append(block := block.where(good))
    for role, ids in zip(parts, (block.heads, block.relations, block.tails), strict=True):
        if table.header and role != "relation":
            reading.check_ids(table.header[columns[role]], ids.dictionary)
        given = {
            note: batch.cells(columns[f"{role} {name}"])
            for name, note in _NAMES.items()
            if f"{role} {name}" in columns
        }
        positions = np.cumsum(good) - 1
        names = {
            note: cells.where(good[cells.rows]).moved(positions) for note, cells in given.items()
        }
        if names and "sources" in notes:
            names["sources"] = _sources_of_names(names.values(), block.notes["sources"])
        if names:
            (draft.relations if role == "relation" else draft.entities).append(
                NameBlock(ids, names)
            )


def _sources_of_names(names: Iterable[Cells], sources: Cells) -> Cells:
    """A name that a row gives belongs to that row's sources, as its triple does."""
    naming = np.unique(np.concatenate([cells.rows for cells in names]))
    unsourced = np.setdiff1d(naming, sources.rows)
    marks = Cells(unsourced, text_array([NO_SOURCE] * len(unsourced)))
    return Cells.joined([sources.where(np.isin(sources.rows, naming)), marks])


def _with_default(relations: pa.DictionaryArray) -> pa.DictionaryArray:
    if is_filled(relations.dictionary).all():
        return relations
    named = text_array([name or DEFAULT_RELATION for name in relations.dictionary.to_pylist()])
    return pa.DictionaryArray.from_arrays(relations.indices, named)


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
    good = ~bad & ~headers
    if bad.any():
        cost_texts = batch.text(columns["cost"]) if costs is not None else ()
        for row in np.flatnonzero(bad & ~headers & ~batch.is_blank()):
            problem = next((fault for fault, rows in faults.items() if rows[row]), "")
            cells = [part[row].as_py() for part in parts.values()]
            cost = cost_texts[row].as_py() if costs is not None and np.isnan(costs[row]) else None
            good[row] = _is_kept(batch.where(row), cells, problem, cost, reading)
    return good


def _is_kept(
    where: object, cells: list[str], problem: str, cost: str | None, reading: Reading
) -> bool:
    """`cost` is the text of one that is no number."""
    if "list" in problem:
        reading.bad_row(where, problem)
    elif not all(cells) and any(cell.lower().rstrip(": ") in TOTALS for cell in cells):
        reading.flawed_row(where, "it is a total")
    elif not (cells[0] and cells[2]):
        reading.flawed_row(where, problem)
    elif cost is not None and not is_blank_cost(cost):
        reading.bad_row(where, cost_problem(cost), COST_HINT)
    elif problem:
        return reading.flawed_row(where, problem, f"with the relation {DEFAULT_RELATION}")
    else:
        return reading.flawed_row(where, cost_problem(cost or ""), WITHOUT_A_COST, COST_HINT)
    return False


def _costs(texts: pa.DictionaryArray, decimal: str) -> np.ndarray:
    """NaN where the text is no cost."""
    distinct, values = texts.dictionary, None
    if decimal == "." or not pc.any(pc.match_substring_regex(distinct, EITHER_WAY.pattern)).as_py():
        try:
            values = to_numpy(distinct.cast(pa.float64()))
            values = np.where((values >= 0) & (values < np.inf), values, np.nan)
        except pa.ArrowInvalid:
            values = None
    if values is None:
        values = np.array([parse_cost(text, decimal) for text in distinct.to_pylist()])
    return values[to_numpy(texts.indices)]
