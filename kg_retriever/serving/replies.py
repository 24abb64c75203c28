"""What the tools return. Each reply's `text` stands alone, for clients that show nothing else."""

from __future__ import annotations

import json
from typing import Any

from typing_extensions import TypedDict

from kg_retriever.context.text import inline
from kg_retriever.result import SearchResult
from kg_retriever.stages.pack import NO_ANCHOR

_MOST_ANSWERS = 1_000
_MOST_MATCHES = 5
_NOTHING = "Nothing of the graph was found in the question. Use other words; `schema` shows some."


class Reply(TypedDict):
    text: str


class SearchReply(Reply):
    answers: list[dict[str, Any]]
    answer_count: int
    complete: bool
    query: dict[str, Any] | None
    triples: list[list[str]]
    sources: list[list[str]]
    passages: list[dict[str, Any]]
    anchors: list[dict[str, Any]]
    warnings: list[str]


class Outline(Reply):
    entities: int
    triples: int
    passages: int
    types: list[dict[str, Any]]


class Facts(Reply):
    entity: dict[str, Any]
    relations: list[dict[str, Any]]
    triples: list[list[str]]


class Connections(Reply):
    keywords: list[dict[str, Any]]
    results: list[dict[str, Any]]
    warnings: list[str]


REPLIES = {
    **{"search": SearchReply, "schema": Outline, "entity": Facts},
    **{"connect": Connections, "query": SearchReply},
}


def found(result: SearchResult, shows_query: bool, hints: list[str]) -> SearchReply:
    warnings = [_NOTHING if own == NO_ANCHOR else own for own in result.warnings]
    lines = [result.text] * bool(result.text) + [f"Warning: {own}" for own in warnings] + hints
    if result.query and shows_query:
        lines.append(f"Query: {json.dumps(result.query, ensure_ascii=False)}")
    if result.answers and not any(piece.kind == "answer" for piece in result.pieces):
        values = "; ".join(inline(str(own.value)) for own in result.answers[:_MOST_MATCHES])
        more = len(result.answers) - _MOST_MATCHES
        lines.append(f"The query's result: {values}{f', and {more:,} more' * (more > 0)}")
    each = [(f, triple) for piece in result.pieces for f in piece.facts for triple in f.triples]
    return {
        "text": "\n".join(lines),
        "answers": [{"value": a.value, "id": a.id} for a in result.answers[:_MOST_ANSWERS]],
        "answer_count": len(result.answers),
        "complete": result.complete,
        "query": None if result.query is None else dict(result.query),
        "triples": [list(triple) for _, triple in each],
        "sources": [list(fact.citations) for fact, _ in each],
        "passages": [
            {"id": own.id, "title": own.title, "sources": own.citations}
            for piece in result.pieces
            if (own := piece.passage)
        ],
        "anchors": [
            {"keyword": own.keyword, "matches": list(map(vars, own.matches[:_MOST_MATCHES]))}
            for own in result.anchors
        ],
        "warnings": warnings,
    }
