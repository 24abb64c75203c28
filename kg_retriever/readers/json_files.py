"""JSON and JSON Lines, whose shape tells which reader they need."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.model_written import is_cut_short, strict_json, without_remarks
from kg_retriever.readers import limits, names
from kg_retriever.readers.documents import given
from kg_retriever.readers.property_graphs import node_link, tool_records
from kg_retriever.readers.reading import Reading, shown
from kg_retriever.readers.relational.json_documents import is_a_page_of_records, record_lists
from kg_retriever.readers.source import Source, plain_name
from kg_retriever.readers.tables.frames import table_of_batches, table_of_rows
from kg_retriever.readers.tables.row_meaning import find_ends
from kg_retriever.readers.tables.table import Batch, RowLocation, Table
from kg_retriever.readers.text import read_utf8
from kg_retriever.readers.values import JsonNumber, field_of, first_named

Json = dict[Any, Any]
Describe = Callable[[int], str]  # from the number of an item to where it stands

_DECODER = json.JSONDecoder(
    parse_int=JsonNumber,
    parse_float=JsonNumber,
    parse_constant=lambda name: None if name == "NaN" else JsonNumber(name),
    strict=False,
)
_BETWEEN_ITEMS = re.compile(r"[\s,]*")


def open_json(source: Source, reading: Reading) -> list[Table]:
    """The tables in a file. Any other kind of graph goes straight into the raw graph."""
    name, text, told = source.name, read_utf8(source, reading).decode(), reading.options.format
    is_lines = plain_name(name).suffix in (".jsonl", ".ndjson") or told == "jsonl"
    try:
        document = _parsed(text := text if is_lines else without_remarks(text), name)
    except json.JSONDecodeError as error:
        if is_lines or _starts_with_a_record(text, name):
            return _open_lines(text, name, reading)
        problem, rest = f"bad JSON ({error.msg}). Mend it there", error.doc[error.pos :].strip()
        if is_cut_short(error.doc) and "\n" not in rest and not rest.endswith("]"):
            problem = "the file was cut short, inside a list or an object. Have it written again"
        raise KGRetrieverError(f"{name}, line {error.lineno}: {problem}.") from None
    first = document[0] if isinstance(document, list) and document else document
    is_json_ld = isinstance(first, dict) and first.keys() & {"@context", "@graph", "@id"}
    if (is_json_ld and not _is_a_bill(document)) or told == "json-ld":
        from kg_retriever.readers.rdf.parsing import read_json_ld

        read_json_ld(document, text, name, reading)
        return []
    is_row = isinstance(document, list) and not any(isinstance(v, list | dict) for v in document)
    if is_lines and (is_row or given.is_text_record(document) or tool_records.is_memory(document)):
        return _open_lines(text, name, reading)
    if isinstance(document, list):
        lines = cache(partial(_lines_of_items, text, len(document)))  # only for a message
        return open_records(
            document, name, lambda item: f"{name}, line {lines()[item]} (item {item + 1})", reading
        )
    if not isinstance(document, dict):
        raise KGRetrieverError(f"{name} holds one JSON value. A graph is a list or an object.")
    return open_document(document, name, reading)


def open_document(document: Json, name: str, reading: Reading) -> list[Table]:
    for wrapper in ("elements", "graph"):
        if isinstance(document.get(wrapper), dict) and "nodes" in document[wrapper]:
            document = document[wrapper]
    lists = {str(key): value for key, value in document.items() if isinstance(value, list)}
    entities = document.get("entities")
    items = list(entities.values()) if isinstance(entities, dict) else [document]
    graphs = (field_of(graph, "nodes") for graph in lists.get("graphs", ()))
    if _is_a_bill(bill := document.get("sbom", document)):  # as GitHub wraps it
        from kg_retriever.readers.property_graphs.bills_of_materials import read_bill

        read_bill(bill, name, reading)
    elif any(field_of(node, "lbl") for nodes in graphs if type(nodes) is list for node in nodes):
        from kg_retriever.readers.obo import read_obographs

        read_obographs(document, name, reading)
    elif items := list(filter(_is_wikibase_entity, items)):
        return _open_list(items, name, "entities", reading)
    elif any(map(tool_records.is_memory, lists.get("entities", ()))):
        return _open_list(lists["entities"] + lists.get("relations", []), name, "item", reading)
    elif any(map(node_link.is_cytoscape_element, lists.get("elements", ())[:1])):
        node_link.read_cytoscape(lists["elements"], name, reading)
    elif tool_records.is_graph_document(document) and "source" in document:
        tool_records.read_graph_documents([document], reading)
    elif first_named(lists, node_link.EDGE_LISTS) and first_named(lists, node_link.NODE_LISTS):
        node_link.read_node_link(document, name, reading)
        tool_records.read_lightrag_chunks(lists.get("chunks", ()), reading)
    elif not tool_records.read_llama_index(document, name, reading):
        return _open_wrapped(document, lists, name, reading)
    return []


def open_records(records: list[Any], name: str, at: Describe, reading: Reading) -> list[Table]:
    """Read a JSON list of objects or of rows, whose first item tells the format."""
    first = records[0] if records else None
    keys = list(map(str, first)) if isinstance(first, dict) else []
    located = ((RowLocation(at, number), record) for number, record in enumerate(records))
    if tool_records.is_graph_document(first):
        tool_records.read_graph_documents(records, reading)
    elif any(map(tool_records.is_memory, records)):
        tool_records.read_memory(located, reading)
    elif _is_wikibase_entity(first):
        from kg_retriever.readers.rdf.wikibase import read_wikibase_entities

        read_wikibase_entities(list(filter(_is_wikibase_entity, records)), name, reading)
    elif "extracted_triples" in keys:
        tool_records.read_openie(located, reading)
    elif node_link.is_cytoscape_element(first) and find_ends(keys) is None:
        node_link.read_cytoscape(records, name, reading)
    elif given.is_document(first) or _are_texts(records, keys, reading):
        given.read_documents(records, reading)
    elif node_link.is_apoc_record(first):
        node_link.read_apoc_records(located, reading)
    else:
        return [_table(records, name, at, reading)]
    return []


def _is_a_bill(document: Any) -> bool:
    is_spdx_3 = "spdx.org/rdf/3" in str(field_of(document, "@context"))
    is_cyclonedx = field_of(document, "bomFormat") == "CycloneDX"
    return is_spdx_3 or is_cyclonedx or bool(field_of(document, "spdxVersion"))


def _is_wikibase_entity(record: object) -> bool:
    if not (isinstance(record, dict) and record.get("type") in ("item", "property")):
        return False
    return "id" in record and any(type(record.get(key)) is dict for key in ("claims", "labels"))


def _are_texts(records: Sequence[Any], keys: list[str], reading: Reading) -> bool:
    if reading.wants_nodes or reading.options.head_column or not records or find_ends(keys):
        return False
    is_a_graph = first_named(keys, (*names.SURE_RELATIONS, *names.NODE_NAMES, "label"))
    return not is_a_graph and all(map(given.is_text_record, records))


def _table(records: Sequence[Any], name: str, describe: Describe, reading: Reading) -> Table:
    reading.note("format", "JSON records")
    is_objects = 2 * sum(isinstance(record, dict) for record in records) > len(records)
    expected, numbers = "an object" if is_objects else "a list of head, relation and tail", []
    for number, record in enumerate(records):
        if isinstance(record, dict if is_objects else list | tuple):
            numbers.append(number)
        else:
            reading.bad_row(RowLocation(describe, number), f"not {expected}")
    good = [records[number] for number in numbers]
    if not is_objects:
        return table_of_rows(name, good, lambda row: describe(numbers[row]), reading)
    header = list(dict.fromkeys(key for record in good for key in record))
    if len(header) > limits.MAX_COLUMNS:
        raise KGRetrieverError(
            f"The records of {name} have more than the limit of {limits.MAX_COLUMNS:,} keys. "
            "Give each triple the same keys: head, relation and tail."
        )
    limits.check_density(name, len(good) * len(header), sum(map(len, good)))
    columns = [[record.get(key) for record in good] for key in header]
    return table_of_batches(name, header, [Batch(columns, lambda row: describe(numbers[row]))])


def _open_wrapped(document: Json, lists: Json, name: str, reading: Reading) -> list[Table]:
    """An object around the records, or a table in one of pandas' other layouts."""
    edges = first_named(lists, node_link.EDGE_LISTS)
    if not reading.wants_nodes and is_a_page_of_records(document, edges):
        document, edges = {k: v for k, v in lists.items() if k != "links"}, None
    if "columns" in lists and "data" in lists:
        return _open_list([lists["columns"], *lists["data"]], name, "data", reading)
    if edges is not None:
        return _open_list(lists[edges], name, edges, reading)
    if find_ends(list(document)) is not None:
        columns = [[*v.values()] if isinstance(v, dict) else v for v in document.values()]
        records = [document]
        if all(isinstance(c, list) for c in columns) and len(set(map(len, columns))) == 1:
            records = [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
        return _open_list(records, name, "item", reading)
    if not reading.wants_nodes and (found := record_lists(document)):
        opened = {key: _open_list(listed, name, key, reading) for key, listed in found.items()}
        return [replace(table, title=key) for key, tables in opened.items() for table in tables]
    if len(lists) == 1:
        ((key, records),) = lists.items()
        return _open_list(records, name, key, reading)
    if reading.wants_nodes and all(isinstance(v, str | dict) for v in document.values()):
        nodes = {id: v if isinstance(v, dict) else {"label": v} for id, v in document.items()}
        return _open_list([{**node, "id": id} for id, node in nodes.items()], name, "item", reading)
    keys = ", ".join(shown(str(key)) for key in list(document)[:10]) or "none"
    raise KGRetrieverError(
        f"{name} holds no graph that is known; its keys are {keys}. Give a list of triples, "
        'or an object with "nodes" and "edges".'
    )


def _open_list(records: list[Any], name: str, key: str, reading: Reading) -> list[Table]:
    return open_records(records, name, lambda row: f"{name}, {key or 'item'}[{row}]", reading)


def _lines(text: str) -> dict[int, str]:
    """By their numbers, without blank ones and comments."""
    lines = enumerate((line.strip().rstrip(",") for line in text.split("\n")), 1)
    return {number: line for number, line in lines if line and not line.startswith(("#", "//"))}


def _starts_with_a_record(text: str, name: str) -> bool:
    with suppress(json.JSONDecodeError):
        return isinstance(_parsed(next(iter(_lines(text).values()), ""), name), list | dict)
    return False


def _open_lines(text: str, name: str, reading: Reading) -> list[Table]:
    lines, records, numbers = _lines(text), [], []
    for number, line in lines.items():
        try:
            records.append(_parsed(line, where := f"{name}, line {number}"))
            numbers.append(number)
        except json.JSONDecodeError as error:
            is_cut = number == next(reversed(lines)) and is_cut_short(line)
            problem = "the file was cut short" if is_cut else error.msg
            reading.bad_row(where, f"bad JSON ({problem})")
    return open_records(records, name, lambda row: f"{name}, line {numbers[row]}", reading)


def _parsed(text: str, where: str) -> Any:
    """One JSON value that is within the limits. Raises JSONDecodeError."""
    try:
        try:
            document = _DECODER.decode(text)
        except json.JSONDecodeError as error:
            if error.msg == "Extra data" and text[error.pos] != "/":  # as in JSON Lines
                raise
            document = _DECODER.decode(strict_json(text))
    except RecursionError:
        raise limits.nested_too_deep(where) from None
    level = [document] if len(text) > 2 * limits.MAX_NESTING else []
    for _ in range(limits.MAX_NESTING + 1):
        below: list[Any] = []
        for value in level:
            if isinstance(value, list | dict):
                below += value.values() if isinstance(value, dict) else value
            elif isinstance(value, str) and len(value) > limits.MAX_FIELD_BYTES:
                raise limits.field_too_long(where)
        if not (level := below):
            return document
    raise limits.nested_too_deep(where)


def _lines_of_items(text: str, n_items: int) -> list[int]:
    """The line on which each item of a JSON list starts."""
    text, lines, last = strict_json(text), [1], 0
    end = text.index("[") + 1
    for _ in range(n_items):
        start = gap.end() if (gap := _BETWEEN_ITEMS.match(text, end)) else end
        lines.append(lines[-1] + text.count("\n", last, start))
        last, end = start, _DECODER.raw_decode(text, start)[1]
    return lines[1:]
