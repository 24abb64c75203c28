"""Which columns of some tables are withheld. It is settled before any of them becomes a name."""

from __future__ import annotations

import numpy as np

from kg_retriever.readers.credentials import SETTING_NAMES, is_secret_name
from kg_retriever.readers.reading import Reading
from kg_retriever.readers.relational.model import LoadedTable, table_named
from kg_retriever.readers.values import first_named, key_of

_SAMPLED = 200


def hide_columns(table: LoadedTable, reading: Reading) -> bool:
    """Fills `table.hidden`. Returns whether anything of the table is withheld."""
    lost_cells = False
    for name, cells in table.cells.items():
        if not reading.keeps(table.name, name, cells.values[:_SAMPLED].to_pylist()):
            table.hidden.add(name)
        elif key_of(name).endswith("value") and not reading.includes(f"{table.name}.{name}", name):
            lost_cells |= _drop_secret_settings(table, name, reading)
    return lost_cells or bool(table.hidden)


def hide_referring_columns(tables: dict[str, LoadedTable]) -> None:
    """A key that refers to a hidden column holds its values too, and so on down a chain of keys."""
    pairs = [
        (table, ours, target, theirs)
        for table in tables.values()
        for key in table.foreign_keys
        if (target := table_named(key.table, tables))
        for ours, theirs in zip(key.columns, key.referred, strict=False)
    ]
    while found := [p for p in pairs if p[3] in p[2].hidden and p[1] not in p[0].hidden]:
        for table, ours, _, _ in found:
            table.hidden.add(ours)


def _drop_secret_settings(table: LoadedTable, name: str, reading: Reading) -> bool:
    """Where a table lists settings, a row's name tells that its value is a secret."""
    outer = name[: name.rfind(".") + 1]
    beside = (other.removeprefix(outer) for other in table.columns if other.startswith(outer))
    if (naming := first_named(beside, SETTING_NAMES)) is None:
        return False
    is_secret = np.array(list(map(is_secret_name, table.texts(outer + naming).to_pylist())), bool)
    if is_secret.any():
        table.cells[name] = table.cells[name].where(~is_secret[table.cells[name].rows])
        reading.withhold(f"some of {table.name}.{name}")
    return bool(is_secret.any())
