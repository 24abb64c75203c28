"""A table in which each row is a triple."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph import traits
from kg_retriever.graph.arrow import (
    Cells,
    concatenated,
    from_numpy,
    is_filled,
    repeated,
    text_array,
    text_scalar,
    to_numpy,
)
from kg_retriever.graph.claims import NO_SOURCE
from kg_retriever.graph.properties import END
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.question.language.type_words import TOTALS
from kg_retriever.readers import costs, names
from kg_retriever.readers.reading import DEFAULT_RELATION, Reading
from kg_retriever.readers.tables.layout import PARTS, ColumnRoles
from kg_retriever.readers.tables.table import Batch, Table

_NAME_NOTES = {"label": "labels", "type": "types", "alias": "aliases"}


def read_triples(table: Table, reading: Reading, is_one_of_several: bool = False) -> None:
    """Among several tables, one without a relation column is of the relation that its name says."""
    is_claims = {"covariate_type", "subject_id", "status"} <= {*(table.header or ())}
    if is_claims or names.is_graphiti(table.header or ()):
        from kg_retriever.readers.property_graphs import tool_records

        read = tool_records.read_claims if is_claims else tool_records.read_graphiti_edges
        return read(table, reading)
    roles = ColumnRoles(table, reading)
    decimal, relation = reading.options.decimal, DEFAULT_RELATION
    declared = [traits.MUTUAL] if roles.is_undirected else []
    if "relation" not in roles.columns and (name := names.name_in(table)):
        if is_one_of_several:
            relation = name
        else:
            declared.insert(0, traits.trait(traits.FILE, name))
    relations: set[str] = set()
    for batch in filter(len, table.batches):
        parts = {role: batch.keys(roles.columns[role]) for role in PARTS if role in roles.columns}
        parts.setdefault("relation", repeated(relation, len(batch)))
        block = TripleBlock(parts["head"], parts["relation"], parts["tail"])
        if "cost" in roles.columns:
            texts = batch.keys(roles.columns["cost"])
            decimal = decimal or costs.decimal_mark(texts.dictionary, table.decimal, table.name)
            found = costs.parse_costs(texts.dictionary, decimal)[to_numpy(texts.indices)]
            block.costs = costs.cost_of_strength(found) if roles.cost_is_a_strength else found
        relations.update(_add(block, batch, table, roles, reading).relations.dictionary.to_pylist())
        if any(_has_floats(batch, at) for at in (roles.columns["tail"], *roles.properties)):
            declared.append(traits.decimal_mark("."))
    if (title := roles.properties.get(roles.columns.get("cost", -1))) is not None:
        declared += costs.cost_traits(title, roles.cost_is_a_strength, decimal)
    for relation in relations if declared else ():
        reading.raw.add_relation(relation, traits=declared)


def _has_floats(batch: Batch, column: int) -> bool:
    """Whether a column has a program's own numbers, whose point cannot mark thousands."""
    values = batch.columns[column]
    if isinstance(values, pa.Array):
        return bool(pa.types.is_floating(values.type) or pa.types.is_decimal(values.type))
    return any(map(costs.is_a_bare_fraction, values))


def _add(
    block: TripleBlock, batch: Batch, table: Table, roles: ColumnRoles, reading: Reading
) -> TripleBlock:
    """Add the good rows, with what the other columns say of them and of their parts."""
    columns, good = roles.columns, _good_rows(block, batch, table, roles, reading)
    if not is_filled(block.relations.dictionary).all():
        named = [name or DEFAULT_RELATION for name in block.relations.dictionary.to_pylist()]
        block.relations = pa.DictionaryArray.from_arrays(block.relations.indices, text_array(named))
    block.notes = notes = {}
    if "description" in columns:
        notes["descriptions"] = batch.cells(columns["description"])
    if "sources" in columns:
        notes["sources"] = batch.cells(columns["sources"], split=True)
    if roles.properties:
        notes["properties"] = _properties(batch, roles.properties)
    reading.raw.triples.append(block := block.where(good))
    for role, ids in zip(PARTS, (block.heads, block.relations, block.tails), strict=True):
        if table.header and role != "relation":
            reading.check_ids(table.header[columns[role]], ids.dictionary)
        given = {
            note: batch.cells(columns[f"{role} {name}"]).picked(np.flatnonzero(good))
            for name, note in _NAME_NOTES.items()
            if f"{role} {name}" in columns
        }
        if given and "sources" in notes:
            given["sources"] = _sources_of_names(given.values(), block.notes["sources"])
        if given:
            blocks = reading.raw.relations if role == "relation" else reading.raw.entities
            blocks.append(NameBlock(ids, given))
    return block


def _sources_of_names(given: Iterable[Cells], sources: Cells) -> Cells:
    """A name that a row gives belongs to that row's sources, as its triple does."""
    naming = np.unique(np.concatenate([cells.rows for cells in given]))
    unsourced = np.setdiff1d(naming, sources.rows)
    marks = Cells(unsourced, text_array([NO_SOURCE] * len(unsourced)))
    return Cells.joined([sources.where(np.isin(sources.rows, naming)), marks])


def _properties(batch: Batch, properties: dict[int, str]) -> Cells:
    """`record_of` for every row at once."""
    parts = []
    for column, name in properties.items():
        values = pc.replace_substring(batch.text(column), END, " ")
        pairs = concatenated(name.replace(END, " "), values, "", separator=END)
        parts.append(pc.if_else(from_numpy(is_filled(values)), pairs, values))
    return Cells.filled(concatenated(*parts))


def _good_rows(
    block: TripleBlock, batch: Batch, table: Table, roles: ColumnRoles, reading: Reading
) -> np.ndarray:
    """Which rows are kept. Those that may be flawed are judged one by one, and reported."""
    parts = {"head": block.heads, "relation": block.relations, "tail": block.tails}
    header = {role: table.header[at] for role, at in roles.columns.items()} if table.header else {}
    nested = {role: _holds_lists(batch, at) for role, at in roles.columns.items() if role in parts}
    no_cost = np.zeros(len(batch), bool) if block.costs is None else np.isnan(block.costs)
    is_suspect = np.any([no_cost, *nested.values()], axis=0)
    for role, part in parts.items():
        is_sign = ~is_filled(part.dictionary)
        if role == "relation" and role in header:  # files joined end to end repeat their header
            is_sign |= to_numpy(pc.equal(part.dictionary, text_scalar(header[role])))
        if is_sign.any():
            is_suspect |= is_sign[to_numpy(part.indices)]
    cost_texts = batch.text(roles.columns["cost"]) if no_cost.any() else ()

    def is_kept(row: int) -> bool:
        cells, where = {role: part[row].as_py() for role, part in parts.items()}, batch.where(row)
        is_optional = {"relation"} if roles.is_gephi else set()
        missing = [role for role, cell in cells.items() if not cell and role not in is_optional]
        lists = [role for role in PARTS if role in nested and nested[role][row]]
        cost = cost_texts[row].as_py() if no_cost[row] else ""
        if cells.items() <= header.items():
            reading.warn(f"{table.name} repeats its header. Those rows are not in the graph.")
        elif lists:
            reading.bad_row(where, f"the {lists[0]} is a list or an object")
        elif missing and any(cell.lower().rstrip(": ") in TOTALS for cell in cells.values()):
            reading.flawed_row(where, "it is a total")
        elif "head" in missing or "tail" in missing:
            reading.flawed_row(where, f"the {missing[0]} is missing")
        elif not costs.is_blank_cost(cost):
            reading.bad_row(where, costs.cost_problem(cost), costs.COST_HINT)
        elif missing:
            done = f"with the relation {DEFAULT_RELATION}"
            return reading.flawed_row(where, "the relation is missing", done)
        else:
            problem, done = costs.cost_problem(cost), costs.WITHOUT_A_COST
            return not no_cost[row] or reading.flawed_row(where, problem, done, costs.COST_HINT)
        return False

    good = ~is_suspect
    for row in np.flatnonzero(is_suspect & ~batch.is_blank()).tolist() if is_suspect.any() else ():
        good[row] = is_kept(row)
    return good


def _holds_lists(batch: Batch, column: int) -> np.ndarray:
    """Which rows have a list or an object where an id should be."""
    if isinstance(batch.columns[column], pa.Array):
        return np.full(len(batch), not batch.is_flat(column))
    return np.array([isinstance(value, list | dict) for value in batch.columns[column]], bool)
