"""`kg-retriever info`: what was understood of a graph."""

import json
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from kg_retriever.cli.common import open_index, plain, warn
from kg_retriever.cli.read_options import with_read_options

_WIDEST_TEXT = 70
_MOST_DETAILS = 20


@with_read_options
def command(
    graph: Annotated[
        str, typer.Argument(metavar="GRAPH_OR_INDEX", help="A file, folder, URL or saved index.")
    ],
    read_options: dict[str, Any],
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how a graph was read: format, columns, counts, hubs and sample triples."""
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


def _sections(
    details: dict[str, list[str]], summary: dict[str, Any]
) -> Iterator[tuple[str, list[str]]]:
    for topic, notes in details.items():
        more = [f"{len(notes) - _MOST_DETAILS} more"] if len(notes) > _MOST_DETAILS else []
        shown = [" ".join(note.split()) for note in notes[:_MOST_DETAILS]]
        yield topic, ["; ".join(shown + more)]
    for topic in ("passages", "reports"):
        yield topic, [f"{summary[topic]:,}"] * bool(summary[topic])
    if summary["passages"] and not summary["entities"]:
        return
    literals, alone = summary["literal_triples"], summary["unconnected_entities"]
    yield "entities", [f"{summary['entities']:,}" + (f", {alone:,} with no edge" if alone else "")]
    triples = f"{summary['triples']:,}" + (f", {literals:,} to literal values" if literals else "")
    yield "triples", [triples + (", with costs" if summary["has_costs"] else "")]
    yield "relations", [f"{summary['relations']:,}"]
    largest = f"the largest of {summary['largest_component']:,} entities"
    yield "components", [f"{summary['components']:,}, {largest}"]
    for topic in ("top_relations", "hubs"):
        counts = [(f"{count:,}", _short(name)) for name, count in summary[topic]]
        lines = [f"{count:>{len(counts[0][0])}}  {name}" for count, name in counts]
        yield topic.replace("_", " "), lines
    yield "sample", [" | ".join(map(_short, triple)) for triple in summary["sample"]]


def _short(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _WIDEST_TEXT else text[: _WIDEST_TEXT - 3] + "..."
