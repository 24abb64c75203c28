"""A table of nodes, and the properties of any node: some are names, and the rest are facts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import Cells, is_filled, positions_in, repeated, take, text_array
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.readers import names
from kg_retriever.readers.node_labels import better_labels
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.values import first_named, is_embedding, key_of

_USUAL_ORDER = ("id", "label", "aliases", "description")
_ROLES = {
    "labels": (*names.NODE_LABELS, "id"),
    "aliases": names.ALIASES,
    "descriptions": names.DESCRIPTIONS,
    "types": names.TYPES,
    "sources": names.NODE_SOURCES,
}
_GRAPHRAG_BOOKKEEPING = (
    *("id", "humanreadableid", "entityid", "createdat"),
    *("frequency", "degree", "clusters", "truncate", "x", "y"),
)


def read_nodes(table: Table, reading: Reading) -> None:
    numbered = (f"column {at + 1}" for at in range(len(_USUAL_ORDER), table.width))
    header = table.header or [*_USUAL_ORDER[: table.width], *numbered]
    used = {at: name for at, name in enumerate(header) if not _is_row_numbers(name, at, table)}
    id_at = _id_column(used)
    wanted = {at: name for at, name in used.items() if name and at != id_at}
    ids, count = [text_array([])], 0
    found: dict[str, list[Cells]] = {name: [] for name in wanted.values()}
    for batch in table.batches:
        texts = batch.text(id_at)
        rows = np.flatnonzero(has_id := is_filled(texts))
        for row in () if has_id.all() else np.flatnonzero(~has_id & ~batch.is_blank()):
            reading.flawed_row(batch.where(row), "the id is missing")
        for at, name in wanted.items():
            if not is_embedding(name):
                cells = batch.cells(at, split=key_of(name) in names.LISTED)
                found[name].append(cells.picked(rows).moved(count + np.arange(len(rows))))
        ids.append(take(texts, rows))
        count += len(rows)
    properties = {name: Cells.joined(found.pop(name)) for name in list(found)}
    all_ids = pa.concat_arrays(ids)
    reading.check_ids(header[id_at], all_ids)
    roles = add_nodes(all_ids, properties, reading)
    described = (f"{roles[name]} = {name}" for name in properties if name in roles)
    reading.note("node columns", ", ".join((f"id = {header[id_at]}", *described)))


def _is_row_numbers(name: str, at: int, table: Table) -> bool:
    """An index without a name may as well hold the ids, if no other column does."""
    cells, has_ids = table.sampled(at), first_named(table.header or [], names.NODE_IDS) is not None
    if key_of(name) in ("index", "level0"):
        return has_ids and cells == list(map(str, range(len(cells))))
    is_numbers = all(map(str.isdigit, cells)) and at > 0
    return names.is_row_number(key_of(name)) and (has_ids or is_numbers or not any(cells))


def _id_column(titles: dict[int, str]) -> int:
    """GraphRAG's relationships refer to an entity's title, and not to its id."""
    keys = {key_of(name): at for at, name in reversed(titles.items())}
    from_graphrag = {"textunitids", "title"} <= keys.keys() or "humanreadableid" in keys
    wanted = [*(("title", "name") if from_graphrag else names.NODE_IDS), "indexlevel0"]
    first = min(titles, default=0)
    if key_of(titles.get(first, "")) in (*names.TYPES, *names.DESCRIPTIONS, ""):
        wanted += names.NODE_LABELS
    return next((keys[key] for key in wanted if key in keys), first)


def add_nodes(ids: pa.Array, properties: Mapping[str, Cells], reading: Reading) -> dict[str, str]:
    """Add the nodes to the raw graph. Returns what each property was taken for."""
    keys = {name: key_of(name) for name in properties}
    found = set(keys.values())
    from_lightrag = {"entitytype", "sourceid"} <= found
    from_graphrag = from_lightrag or not found.isdisjoint(("humanreadableid", "textunitids"))
    if from_graphrag:
        keys |= {name: "sources" for name in keys if keys[name] in ("sourceid", "filepath")}
    facts = []
    notes: dict[str, list[Cells]] = {role: [] for role in _ROLES}
    labelled = np.zeros(len(ids), bool)
    roles = {}
    for name in sorted(properties, key=lambda name: _label_rank(keys[name])):
        key, cells = keys[name], properties[name]
        if is_embedding(name) or (from_graphrag and key in _GRAPHRAG_BOOKKEEPING):
            reading.note("unused", name)
            continue
        if not reading.keeps("", name, cells.values[:200].to_pylist()):
            continue
        role = roles[name] = "types" if name == names.OWN_TYPE else _role(key, cells, properties)
        if key in ("title", "id"):  # a film's title is its name, but a person's is a fact
            facts.append((name, cells.where(labelled[cells.rows])))
            cells = cells.where(~labelled[cells.rows])
        if role == "sources" and from_graphrag:
            cells = cells.where(~_is_unknown_file(cells))
        if role == "labels":
            labelled[cells.rows] = True
        if role == "facts":
            facts.append((name, cells))
        else:
            notes[role].append(cells)
    if from_graphrag:
        notes["chunks"] = _chunks_of_known_files(properties)
    joined = {role: Cells.joined(parts) for role, parts in notes.items()}
    if not from_graphrag or reading.options.label_templates:
        kept = {name: properties[name] for name in roles if roles[name] in ("labels", "facts")}
        better = better_labels(ids, joined["types"], joined["labels"], kept, reading)
        # What was the label stays known, as a fact.
        for name in (name for name in kept if roles[name] == "labels"):
            facts.append((name, kept[name].where(np.isin(kept[name].rows, better.rows))))
        others = joined["labels"].where(~np.isin(joined["labels"].rows, better.rows))
        joined["labels"] = Cells.joined([better, others])
    reading.raw.entities.append(NameBlock(ids, joined))
    for name, cells in facts:
        _add_facts(ids, name, cells, notes, reading)
    return roles


def _chunks_of_known_files(properties: Mapping[str, Cells]) -> list[Cells]:
    """LightRAG gives a node's chunks and, apart from them, the files that they are parts of."""
    by_key = {key_of(name): cells for name, cells in properties.items()}
    if not {"sourceid", "filepath"} <= by_key.keys():
        return []
    chunks, files = by_key["sourceid"], by_key["filepath"]
    rows = np.setdiff1d(files.rows, files.rows[_is_unknown_file(files)])
    return [chunks.where(np.isin(chunks.rows, rows))]


def _is_unknown_file(files: Cells) -> np.ndarray:
    return positions_in(files.values, text_array([names.UNKNOWN_FILE])) >= 0


def _label_rank(key: str) -> int:
    order = _ROLES["labels"]
    return order.index(key) if key in order else len(order)


def _role(key: str, cells: Cells, properties: Mapping[str, Cells]) -> str:
    if names.OWN_TYPE in properties and key in ("type", "types", "nodetype"):
        return "facts"
    if key == "label" and _holds_types(cells, properties):
        return "types"
    return next((role for role, keys in _ROLES.items() if key in keys), "facts")


def _holds_types(labels: Cells, properties: Mapping[str, Cells]) -> bool:
    """In graph databases a "label" is a type, such as Person, and the name is a property."""
    named = Cells.joined(
        cells for name, cells in properties.items() if key_of(name) in (*names.NODE_NAMES, "title")
    )
    return len(named.rows) > 0 and (
        len(pc.unique(labels.values)) <= 0.75 * min(len(labels.rows), len(pc.unique(named.values)))
    )


def _add_facts(
    ids: pa.Array, name: str, cells: Cells, of_nodes: Mapping[str, list[Cells]], reading: Reading
) -> None:
    """A fact has the sources of the node that it was given with."""
    if len(cells.rows):
        heads = take(ids, cells.rows).dictionary_encode()
        relations, tails = repeated(name, len(cells.rows)), cells.values.dictionary_encode()
        notes = {
            note: Cells.joined(each.picked(cells.rows) for each in of_nodes.get(note, ()))
            for note in ("sources", "chunks")
        }
        reading.raw.triples.append(TripleBlock(heads, relations, tails, True, notes=notes))
