"""The records in a JSON object that is no known kind of graph."""

from __future__ import annotations

from typing import Any

from kg_retriever.readers.tables.row_meaning import find_ends
from kg_retriever.readers.values import first_named

# Keys under which an API wraps its records, and which so say nothing of what those are.
_WRAPPERS = ("data", "items", "results", "result", "records", "rows", "value", "values", "hits")
_DEEPEST = 3


def record_lists(document: dict[Any, Any], depth: int = 0) -> dict[str, list[Any]]:
    """Each list of records, by the name of its key; "" stands for the name of the file."""
    values = list(document.values())
    lists = [value for value in values if isinstance(value, list)]
    objects = [value for value in values if isinstance(value, dict)]
    if len(values) > 1 and len(lists) == len(values) and _are_columns(lists):
        return {"": [dict(zip(document, row, strict=True)) for row in zip(*lists, strict=True)]}
    if len(values) > 1 and len(objects) == len(values) and _are_alike(objects):
        if all(str(key).isdigit() for key in objects[0]):  # pandas' default: an object a column
            return {"": [{c: document[c].get(row) for c in document} for row in objects[0]]}
        key = "key" if any("id" in record for record in objects) else "id"
        return {"": [{key: name, **record} for name, record in document.items()]}
    parts = [
        key
        for key, value in document.items()
        if isinstance(value, list) and value and isinstance(value[0], dict)
    ]
    has_a_name = isinstance(document.get(first_named(map(str, document), ("name", "title"))), str)
    if has_a_name and parts and not any(str(key).lower() in _WRAPPERS for key in parts):
        return {"": [document]}  # one record, whose lists belong to it
    found: dict[str, list[Any]] = {}
    for key, value in document.items():
        name = "" if str(key).lower() in _WRAPPERS else str(key)
        if isinstance(value, list) and value and all(isinstance(record, dict) for record in value):
            found[str(key) if name in found else name] = value
        elif isinstance(value, dict) and depth < _DEEPEST:
            for inner, records in record_lists(value, depth + 1).items():
                title = inner or name
                found[f"{key}_{title}" if title in found else title] = records
    return found


def is_a_page_of_records(document: dict[Any, Any], edges: str | None) -> bool:
    """An API's "links", or its "start" and "end", stand beside its records and are no edges."""

    def holds_records(value: Any) -> bool:
        first = value[0] if isinstance(value, list) and value else None
        return isinstance(first, dict) and find_ends(list(map(str, first))) is None

    has_others = any(holds_records(value) for key, value in document.items() if key != edges)
    if edges is None:
        return has_others and find_ends(list(map(str, document))) is not None
    return has_others and (not document[edges] or holds_records(document[edges]))


def _are_columns(lists: list[list[Any]]) -> bool:
    is_flat = not any(isinstance(value, dict) for column in lists for value in column)
    return is_flat and len({len(column) for column in lists}) == 1


def _are_alike(objects: list[dict[Any, Any]]) -> bool:
    return all(2 * len(record.keys() & objects[0].keys()) > len(record) for record in objects)
