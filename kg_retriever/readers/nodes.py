"""The properties of nodes: some are names, and the rest are facts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.graph.arrow import Cells, repeated, take, text_array, to_numpy
from kg_retriever.graph.raw import NameBlock, TripleBlock
from kg_retriever.readers import names
from kg_retriever.readers.node_labels import better_labels
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.values import is_embedding, key_of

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


def add_nodes(ids: pa.Array, properties: Mapping[str, Cells], reading: Reading) -> dict[str, str]:
    """Add the nodes to the draft. Returns what each property was taken for."""
    keys = {name: key_of(name) for name in properties}
    found = set(keys.values())
    from_graphrag = (
        bool({"humanreadableid", "textunitids"} & found) or {"entitytype", "sourceid"} <= found
    )
    if from_graphrag:
        keys = {
            name: "sources" if key in ("sourceid", "filepath") else key
            for name, key in keys.items()
        }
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
            cells = cells.where(
                to_numpy(pc.not_equal(cells.values, text_array([names.UNKNOWN_FILE])[0]))
            )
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
        is_replaced = np.zeros(len(ids), bool)
        is_replaced[better.rows] = True
        # What was the label stays known, as a fact.
        for name in (name for name in kept if roles[name] == "labels"):
            facts.append((name, kept[name].where(is_replaced[kept[name].rows])))
        others = joined["labels"].where(~is_replaced[joined["labels"].rows])
        joined["labels"] = Cells.joined([better, others])
    reading.draft.entities.append(NameBlock(ids, joined))
    for name, cells in facts:
        _add_facts(ids, name, cells, notes, reading)
    return roles


def _chunks_of_known_files(properties: Mapping[str, Cells]) -> list[Cells]:
    """LightRAG gives a node's chunks and, apart from them, the files that they are parts of."""
    by_key = {key_of(name): cells for name, cells in properties.items()}
    if not {"sourceid", "filepath"} <= by_key.keys():
        return []
    chunks, files = by_key["sourceid"], by_key["filepath"]
    is_unknown = to_numpy(pc.equal(files.values, text_array([names.UNKNOWN_FILE])[0]))
    return [chunks.where(np.isin(chunks.rows, np.setdiff1d(files.rows, files.rows[is_unknown])))]


def _label_rank(key: str) -> int:
    order = _ROLES["labels"]
    return order.index(key) if key in order else len(order)


def _role(key: str, cells: Cells, properties: Mapping[str, Cells]) -> str:
    if names.OWN_TYPE in properties and key in ("type", "types", "nodetype"):
        return "facts"
    if key == "label" and _is_kind(cells, properties):
        return "types"
    return next((role for role, keys in _ROLES.items() if key in keys), "facts")


def _is_kind(labels: Cells, properties: Mapping[str, Cells]) -> bool:
    """In graph databases a "label" is a kind, such as Person, and the name is a property."""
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
        reading.draft.triples.append(TripleBlock(heads, relations, tails, True, notes=notes))
