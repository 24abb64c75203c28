"""What the tools return. Each reply's `text` stands alone, for clients that show nothing else."""

import json
import math
from dataclasses import asdict
from typing import Any, cast

from typing_extensions import TypedDict

from kg_retriever.answer.checks import EXPLANATIONS
from kg_retriever.context.text import inline
from kg_retriever.result import SearchResult
from kg_retriever.stages.pack import NO_ANCHOR

_MOST_ROWS = 1_000
_MOST_MATCHES = 5
_NOTHING = "Nothing of the graph was found in the question. Use other words; `schema` shows some."


class SearchReply(TypedDict):
    text: str
    answers: list[dict[str, Any]]
    answer_count: int
    complete: bool
    withheld: str | None
    not_found: list[dict[str, Any]]
    query: dict[str, Any] | None
    sql: str | None
    table: dict[str, Any] | None
    paths: list[list[list[str]]]
    triples: list[list[str]]
    sources: list[list[str]]
    passages: list[dict[str, Any]]
    anchors: list[dict[str, Any]]
    warnings: list[str]


class Outline(TypedDict):
    text: str
    entities: int
    triples: int
    passages: int
    types: list[dict[str, Any]]


class Facts(TypedDict):
    text: str
    entity: dict[str, Any]
    relations: list[dict[str, Any]]
    triples: list[list[str]]


class Connections(TypedDict):
    text: str
    keywords: list[dict[str, Any]]
    results: list[dict[str, Any]]
    warnings: list[str]


def full_record(result: SearchResult, most_rows: int | None = None) -> dict[str, Any]:
    """All of a result as JSON values, but for any answers and rows past `most_rows`."""
    sources = {t: f.sources for piece in result.pieces for f in piece.facts for t in f.triples}
    tree_fields = ("triples", "nodes", "centre", "cost", "lower_bound", "optimal")
    table = result.table and {
        "columns": result.table.columns,
        "rows": [list(map(_finite, row)) for row in result.table.rows[:most_rows]],
        "row_count": len(result.table.rows),
    }
    return {
        "question": result.question,
        "text": result.text,
        "answers": [
            {"value": _finite(answer.value), "id": answer.id}
            | ({"unit": answer.unit} if answer.unit else {})
            for answer in result.answers[:most_rows]
        ],
        "answer_count": len(result.answers),
        "complete": result.complete,
        "withheld": result.withheld,
        "not_found": result.not_found,
        "query": result.query,
        "sql": result.sql,
        "table": table,
        "paths": [list(map(list, path)) for path in result.paths],
        "triples": list(map(list, result.triples)),
        "sources": [list(sources[triple]) for triple in result.triples],
        "passages": [
            {"id": found.id, "title": found.title, "sources": found.citations, "links": found.links}
            for piece in result.pieces
            if (found := piece.passage)
        ],
        "anchors": list(map(asdict, result.anchors)),
        "hints": result.hints,
        "trees": [{name: getattr(tree, name) for name in tree_fields} for tree in result.trees],
        "warnings": result.warnings,
        "timings": result.timings,
    }


def why_withheld(result: SearchResult) -> str:
    return dict[Any, str](EXPLANATIONS).get(result.withheld, "")


def _finite(cell: Any) -> Any:
    """JSON has no infinity or NaN, so those go as text."""
    return str(cell) if isinstance(cell, float) and not math.isfinite(cell) else cell


def search_reply(result: SearchResult, shows_query: bool = False) -> SearchReply:
    """Sources are given as a reader can look them up: as files and pages."""
    warnings = [_NOTHING if warning == NO_ANCHOR else warning for warning in result.warnings]
    lines = [*filter(None, [result.text]), *(f"Warning: {warning}" for warning in warnings)]
    if result.query and shows_query:
        lines.append(f"Query: {json.dumps(result.query, ensure_ascii=False, default=str)}")
    if result.answers and not any(piece.kind == "answer" for piece in result.pieces):
        values = "; ".join(inline(answer.text) for answer in result.answers[:_MOST_MATCHES])
        more = len(result.answers) - _MOST_MATCHES
        lines.append(f"The query's result: {values}{f', and {more:,} more' if more > 0 else ''}")
    cited = {t: f.citations for piece in result.pieces for f in piece.facts for t in f.triples}
    record = full_record(result, _MOST_ROWS)
    record.update(text="\n".join(lines), warnings=warnings)
    record["sources"] = [list(cited[triple]) for triple in result.triples]
    for anchor in record["anchors"]:
        anchor["matches"] = list(anchor["matches"][:_MOST_MATCHES])
    return cast(SearchReply, {key: record[key] for key in SearchReply.__annotations__})
