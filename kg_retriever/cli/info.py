"""`kg-retriever info`: what was understood of a graph."""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from kg_retriever.cli import options
from kg_retriever.cli.common import open_index, plain, warn

if TYPE_CHECKING:
    from kg_retriever.graph.graph import Graph

_WIDEST_TEXT = 70
_MOST_DETAILS = 20


def command(
    graph: options.GraphArgument,
    read_options: options.ReadOptions,
    as_json: options.JsonOption = False,
) -> None:
    """Show how a graph was read: format, layout, joins, labels, schema, counts and samples."""
    from kg_retriever.graph.summary import opaque_labels_warning, summarise
    from kg_retriever.index.storage import is_index
    from kg_retriever.readers.knowledge_graph import load_graph

    if is_index(graph):
        index = open_index(graph, **read_options)
        loaded = index.graph
        details = {
            "format": ["saved index"],
            "weights": [index.weights],
            "distances": [f"{index.distances_name}, because {index.distances_reason}"],
        }
    else:
        loaded = load_graph(graph, **read_options)
        details = dict(sorted(loaded.report.details.items(), key=lambda item: item[0] != "format"))
    summary = summarise(loaded.columns) | {
        "passages": len(loaded.passages),
        "reports": len(loaded.summaries),
        "schema": _schema_lines(loaded),
    }
    opaque = list(filter(None, [opaque_labels_warning(loaded.columns)]))
    if as_json:
        report = {"skipped_rows": loaded.report.skipped_rows, "details": details}
        print(json.dumps({**summary, **report, "warnings": loaded.report.warnings + opaque}))
    else:
        for topic, lines in _sections(details, summary):
            for number, line in enumerate(lines):
                print(f"{'' if number else topic.capitalize():<17}{plain(line)}")
    warn(opaque)


def _schema_lines(graph: "Graph") -> list[str]:
    """Each table with its columns and joins: the schema that a model is shown, in brief."""
    from kg_retriever.query.schema.schema import schema_of
    from kg_retriever.query.sql.database import Database
    from kg_retriever.query.sql.schema_text import SchemaText, in_brief
    from kg_retriever.query.sql.tables import VisibleFacts

    text = SchemaText(Database(VisibleFacts(schema_of(graph), set(), None)), has_samples=False)
    tables = [table for table in text.tables if table.role != "whole"]
    return _first_few(list(map(in_brief, tables)))


def _first_few(lines: list[str]) -> list[str]:
    left_out = len(lines) - _MOST_DETAILS
    return [*lines[:_MOST_DETAILS], f"{left_out} more"] if left_out > 0 else lines


def _sections(
    details: dict[str, list[str]], summary: dict[str, Any]
) -> Iterator[tuple[str, list[str]]]:
    for topic, notes in details.items():
        shown = _first_few([" ".join(note.split()) for note in notes])
        yield topic, shown if topic in ("joins", "labels") else ["; ".join(shown)]
    for topic in filter(summary.get, ("passages", "reports")):
        yield topic, [f"{summary[topic]:,}"]
    if summary["passages"] and not summary["entities"]:
        return
    literals, alone = summary["literal_triples"], summary["unconnected_entities"]
    yield "entities", [f"{summary['entities']:,}" + (f", {alone:,} with no edge" if alone else "")]
    triples = f"{summary['triples']:,}" + (f", {literals:,} to literal values" if literals else "")
    yield "triples", [triples + (", with costs" if summary["has_costs"] else "")]
    yield "relations", [f"{summary['relations']:,}"]
    largest = f"the largest of {summary['largest_component']:,} entities"
    yield "components", [f"{summary['components']:,}, {largest}"]
    yield "schema", [_short(line, 3 * _WIDEST_TEXT) for line in summary["schema"]]
    for topic in ("top_relations", "hubs"):
        counts = [(f"{count:,}", _short(name)) for name, count in summary[topic]]
        lines = [f"{count:>{len(counts[0][0])}}  {name}" for count, name in counts]
        yield topic.replace("_", " "), lines
    yield "sample", [" | ".join(map(_short, triple)) for triple in summary["sample"]]


def _short(text: str, width: int = _WIDEST_TEXT) -> str:
    text = " ".join(text.split())
    return text if len(text) <= width else text[: width - 3] + "..."
