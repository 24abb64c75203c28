"""A table in which each row is a node."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from kg_retriever.graph.arrow import Cells, is_filled, take, text_array
from kg_retriever.readers import names
from kg_retriever.readers.nodes import add_nodes
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.tables.table import Table
from kg_retriever.readers.values import first_named, is_embedding, key_of

_USUAL_ORDER = ("id", "label", "aliases", "description")


def read_nodes(table: Table, reading: Reading) -> None:
    header = table.header or [*_USUAL_ORDER[: table.width]]
    for at in range(len(header), table.width):
        reading.warn(f"{table.name} has no header, so column {at + 1} was not read. Add a header.")
    unused = {at for at, name in enumerate(header) if _is_row_numbers(name, at, table)}
    id_at = _id_column(["" if at in unused else name for at, name in enumerate(header)], unused)
    wanted = {at: name for at, name in enumerate(header) if name and at not in (id_at, *unused)}
    ids, count = [text_array([])], 0
    found: dict[str, list[Cells]] = {name: [] for name in wanted.values()}
    for batch in table.batches:
        texts = batch.text(id_at)
        good = is_filled(texts)
        if not good.all():
            for row in np.flatnonzero(~good & ~batch.is_blank()):
                reading.flawed_row(batch.where(row), "the id is missing")
        numbers = count + np.cumsum(good) - 1
        for at, name in wanted.items():
            if not is_embedding(name):
                cells = batch.cells(at, split=key_of(name) in names.LISTED)
                found[name].append(cells.where(good[cells.rows]).moved(numbers))
        ids.append(take(texts, np.flatnonzero(good)))
        count += len(ids[-1])
    properties = {name: Cells.joined(found.pop(name)) for name in list(found)}
    all_ids = pa.concat_arrays(ids)
    reading.check_ids(header[id_at], all_ids)
    roles = add_nodes(all_ids, properties, reading)
    described = (f"{roles[name]} = {name}" for name in properties if name in roles)
    reading.note("node columns", ", ".join((f"id = {header[id_at]}", *described)))


def _is_row_numbers(name: str, at: int, table: Table) -> bool:
    """An index without a name may as well hold the ids, if no other column does."""
    cells = [row[at] if at < len(row) else "" for row in table.sample]
    has_ids = first_named(table.header or [], names.NODE_IDS) is not None
    if key_of(name) in ("index", "level0"):
        return has_ids and cells == list(map(str, range(len(cells))))
    is_numbers = all(map(str.isdigit, cells)) and at > 0
    return names.is_row_number(key_of(name)) and (has_ids or is_numbers or not any(cells))


def _id_column(header: list[str], unused: set[int]) -> int:
    """GraphRAG's relationships refer to an entity's title, and not to its id."""
    is_brought = first_named(header, ["textunitids"]) and first_named(header, ["title"])
    from_graphrag = is_brought or first_named(header, ["humanreadableid"])
    name = first_named(header, ("title", "name") if from_graphrag else names.NODE_IDS)
    first = next((at for at in range(len(header)) if at not in unused), 0)
    name = name or first_named(header, ["indexlevel0"])
    if name is None and key_of(header[first]) in (*names.TYPES, *names.DESCRIPTIONS, ""):
        name = first_named(header, names.NODE_LABELS)
    return first if name is None else header.index(name)
