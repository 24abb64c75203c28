"""JSON and JSON Lines, whose shape tells which reader they need."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers import limits, model_written, names, obo
from kg_retriever.readers.documents import given
from kg_retriever.readers.property_graphs import (
    bills_of_materials,
    graph_documents,
    llama_index,
    node_link,
    tool_records,
)
from kg_retriever.readers.rdf import wikibase
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.relational.json_documents import is_a_page_of_records, record_lists
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.frames import table_of_batches, table_of_rows
from kg_retriever.readers.tables.header import find_ends
from kg_retriever.readers.tables.table import Batch, RowLocation, Table
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.values import JsonNumber, first_named

_DECODER = json.JSONDecoder(
    parse_int=JsonNumber,
    parse_float=JsonNumber,
    parse_constant=lambda name: None if name == "NaN" else JsonNumber(name),
    strict=False,
)
_BETWEEN_ITEMS = re.compile(r"[\s,]*")
_JSON_LD_KEYS = {"@context", "@graph", "@id"}


def open_json(source: Source, reading: Reading) -> list[Table]:
    """The tables in a file. Any other kind of graph goes straight into the draft."""
    name, text = source.name, read_utf8(source, reading).decode()
    is_lines = (
        plain_name(source.name).suffix in (".jsonl", ".ndjson") or reading.options.format == "jsonl"
    )
    try:
        text, start, document, end = _first_value(text, name)
    except json.JSONDecodeError as error:
        if is_lines:
            return _open_lines(text, name, reading)
        rest = error.doc[error.pos :].strip()
        if model_written.is_cut_short(error.doc) and "\n" not in rest and not rest.endswith("]"):
            raise KGRetrieverError(
                f"{name}, line {error.lineno}: the file was cut short, inside a list or an object. "
                "Have it written again, or close it there."
            ) from None
        raise KGRetrieverError(
            f"{name}, line {error.lineno}: bad JSON ({error.msg}). Mend it there."
        ) from None
    if not is_lines and model_written.is_a_remark(text[end:]):
        text = text[:end]
    is_row = isinstance(document, list) and not any(isinstance(v, list | dict) for v in document)
    if text[end:].strip() or (is_lines and is_row):
        return _open_lines(text, name, reading)
    _check_limits(document, name)
    if (
        _is_json_ld(document) and not bills_of_materials.is_a_bill(document)
    ) or reading.options.format == "json-ld":
        from kg_retriever.readers.rdf.parsing import read_json_ld

        read_json_ld(text, name, reading)
        return []
    if is_lines and (given.is_text_record(document) or tool_records.is_memory([document])):
        return _open_lines(text, name, reading)
    if isinstance(document, list):
        return open_records(document, name, _item_describer(text, start, name), reading)
    return open_document(document, name, reading)


def _first_value(text: str, name: str) -> tuple[str, int, Any, int]:
    """The text as it is read, where its first value starts, that value, and where it ends."""
    with suppress(json.JSONDecodeError):
        document, end = _decode(text, start := len(text) - len(text.lstrip()), name)
        if not text[end:].lstrip().startswith("/"):
            return text, start, document, end
    text = model_written.strict_json(text)
    start = len(text) - len(text.lstrip())
    return text, start, *_decode(text, start, name)


def open_document(document: Any, name: str, reading: Reading) -> list[Table]:
    if not isinstance(document, dict):
        raise KGRetrieverError(f"{name} holds one JSON value. A graph is a list or an object.")
    for wrapper in ("elements", "graph"):
        if isinstance(document.get(wrapper), dict) and "nodes" in document[wrapper]:
            document = document[wrapper]
    lists = {str(key): value for key, value in document.items() if isinstance(value, list)}
    edges = first_named(lists, node_link.EDGE_LISTS)
    entities = document.get("entities")
    items = list(entities.values()) if isinstance(entities, dict) else [document]
    if bills_of_materials.is_a_bill(bill := document.get("sbom", document)):  # as GitHub wraps it
        bills_of_materials.read_bill(bill, name, reading)
    elif any(map(wikibase.is_wikibase_entity, items)):
        wikibase.read_wikibase_entities(items, name, reading)
    elif obo.is_obographs(document):
        obo.read_obographs(document, name, reading)
    elif tool_records.is_memory(lists.get("entities", ())):
        records = [*lists["entities"], *lists.get("relations", ())]
        tool_records.read_memory(records, lambda row: f"{name}, item {row + 1}", reading)
    elif any(map(tool_records.is_cytoscape_element, lists.get("elements", ())[:1])):
        tool_records.read_cytoscape(lists["elements"], name, reading)
    elif store := llama_index.find_store(document):
        llama_index.read_store(store, name, reading)
    elif (subjects := llama_index.find_graph_dict(document)) is not None:
        llama_index.read_graph_dict(subjects, name, reading)
    elif graph_documents.is_graph_document(document) and "source" in document:
        graph_documents.read_graph_documents([document], reading)
    elif edges and first_named(lists, node_link.NODE_LISTS):
        node_link.read_node_link(document, name, reading)
        tool_records.read_lightrag_chunks(lists.get("chunks", ()), reading)
    else:
        return _open_wrapped(document, lists, edges, name, reading)
    return []


def open_records(
    records: Sequence[Any], name: str, describe: Callable[[int], str], reading: Reading
) -> list[Table]:
    """Read a JSON list of objects or of rows, whose first item tells the format."""
    first = records[0] if records else None
    if graph_documents.is_graph_document(first):
        graph_documents.read_graph_documents(records, reading)
        return []
    if tool_records.is_memory(records):
        tool_records.read_memory(records, describe, reading)
        return []
    if wikibase.is_wikibase_entity(first):
        wikibase.read_wikibase_entities(records, name, reading)
        return []
    if tool_records.is_openie(first):
        tool_records.read_openie(records, describe, reading)
        return []
    if tool_records.is_cytoscape_element(first) and find_ends(list(map(str, records[0]))) is None:
        tool_records.read_cytoscape(records, name, reading)
        return []
    if given.is_document(first) or _are_texts(records, reading):
        given.read_documents(records, reading)
        return []
    if node_link.is_apoc_record(first):
        node_link.read_apoc_records(records, describe, reading)
        return []
    reading.note("format", "JSON records")
    is_objects = 2 * sum(isinstance(record, dict) for record in records) > len(records)
    good: list[Any] = []
    numbers = []
    for number, record in enumerate(records):
        if isinstance(record, dict if is_objects else list | tuple):
            good.append(record)
            numbers.append(number)
        else:
            expected = "an object" if is_objects else "a list of head, relation and tail"
            reading.bad_row(RowLocation(describe, number), f"not {expected}")
    if not is_objects:
        return [table_of_rows(name, good, lambda row: describe(numbers[row]), reading)]
    header = list(dict.fromkeys(key for record in good for key in record))
    if len(header) > limits.MAX_COLUMNS:
        raise KGRetrieverError(
            f"The records of {name} have more than the limit of {limits.MAX_COLUMNS:,} keys. "
            "Give each triple the same keys: head, relation and tail."
        )
    limits.check_density(name, len(good) * len(header), sum(map(len, good)))
    columns = [[record.get(key) for record in good] for key in header]
    return [table_of_batches(name, header, [Batch(columns, lambda row: describe(numbers[row]))])]


def _are_texts(records: Sequence[Any], reading: Reading) -> bool:
    if reading.wants_nodes or reading.options.head_column or not records:
        return False
    keys = list(map(str, records[0])) if isinstance(records[0], dict) else []
    is_a_graph = find_ends(keys) or first_named(
        keys, (*names.SURE_RELATIONS, *names.NODE_NAMES, "label")
    )
    return not is_a_graph and all(map(given.is_text_record, records))


def _open_wrapped(
    document: dict[Any, Any], lists: dict[str, Any], edges: str | None, name: str, reading: Reading
) -> list[Table]:
    """An object around the records, or a table in one of pandas' other layouts."""
    key, records = "", None
    if not reading.wants_nodes and is_a_page_of_records(document, edges):
        document, edges = {k: v for k, v in lists.items() if k != "links"}, None
    if "columns" in lists and "data" in lists:
        key, records = "data", [lists["columns"], *lists["data"]]
    elif edges is not None:
        key, records = edges, lists[edges]
    elif find_ends(list(document)) is not None:
        columns = [[*v.values()] if isinstance(v, dict) else v for v in document.values()]
        records = [document]
        if all(isinstance(c, list) for c in columns) and len(set(map(len, columns))) == 1:
            records = [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    elif not reading.wants_nodes and (found := record_lists(document)):
        return [
            replace(table, title=key)
            for key, listed in found.items()
            for table in open_records(listed, name, partial(_describe, name, key), reading)
        ]
    elif len(lists) == 1:
        ((key, records),) = lists.items()
    elif reading.wants_nodes and all(isinstance(v, str | dict) for v in document.values()):
        records = [
            {**(value if isinstance(value, dict) else {"label": value}), "id": node}
            for node, value in document.items()
        ]
    if records is None:
        keys = ", ".join(shown(str(key)) for key in list(document)[:10]) or "none"
        raise KGRetrieverError(
            f"{name} holds no graph that is known; its keys are {keys}. Give a list of triples, "
            'or an object with "nodes" and "edges".'
        )
    return open_records(records, name, partial(_describe, name, key), reading)


def _describe(name: str, key: str, row: int) -> str:
    return f"{name}, {key or 'item'}[{row}]"


def _open_lines(text: str, name: str, reading: Reading) -> list[Table]:
    records, lines, n_line_ends = [], [], text.rstrip().count("\n")
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line or line.startswith(("#", "//")):
            continue
        where = f"{name}, line {number}"
        try:
            line, _, record, end = _first_value(line, where)
            if line[end:].strip(" ,"):
                raise json.JSONDecodeError("More than one value", line, end)
        except json.JSONDecodeError as error:
            is_cut = model_written.is_cut_short(line) and number > n_line_ends
            reading.bad_row(
                where, f"bad JSON ({'the file was cut short' if is_cut else error.msg})"
            )
            continue
        if len(line) > 2 * limits.MAX_NESTING:
            _check_limits(record, where)
        records.append(record)
        lines.append(number)
    return open_records(records, name, lambda row: f"{name}, line {lines[row]}", reading)


def _decode(text: str, start: int, where: str) -> tuple[Any, int]:
    try:
        return _DECODER.raw_decode(text, start)
    except RecursionError:
        raise limits.nested_too_deep(where) from None


def _check_limits(document: Any, where: str) -> None:
    level = [document]
    for _ in range(limits.MAX_NESTING + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, str):
                if len(value) > limits.MAX_FIELD_BYTES:
                    raise limits.field_too_long(where)
            elif isinstance(value, list | dict):
                below += value.values() if isinstance(value, dict) else value
        if not (level := below):
            return
    raise limits.nested_too_deep(where)


def _is_json_ld(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and not _JSON_LD_KEYS.isdisjoint(first)


def _item_describer(text: str, start: int, name: str) -> Callable[[int], str]:
    """Finds the line of an item of the list that opens at `start`, by decoding those before it."""

    def describe(item: int) -> str:
        position = start + 1
        for number in range(item + 1):
            gap = _BETWEEN_ITEMS.match(text, position)
            position = gap.end() if gap else position
            if number < item:
                position = _DECODER.raw_decode(text, position)[1]
        line = text.count("\n", 0, position) + 1
        return f"{name}, line {line} (item {item + 1})"

    return describe
