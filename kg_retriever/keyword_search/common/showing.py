"""A keyword query's result as a context, from which its text and picture are made."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.context.facts import FactNamer, shortened
from kg_retriever.context.findings import Anchor, Match, Piece
from kg_retriever.context.text import as_note, as_result, as_triple, inline
from kg_retriever.graph.graph import Graph
from kg_retriever.question.linking.relations import graph_relations
from kg_retriever.result import SearchResult

_LONGEST_NAME = 200


def shown(
    graph: Graph,
    title: str,
    chosen: Sequence[int],
    triples: Sequence[int],
    groups: Sequence[np.ndarray],
    warnings: list[str],
) -> SearchResult:
    columns = graph.columns
    namer = FactNamer(graph, graph_relations(graph), triples)
    facts = tuple(map(namer.fact, triples))
    names = [shortened(columns.label(vertex), _LONGEST_NAME) for vertex in dict.fromkeys(chosen)]
    line = as_result(title, "; ".join(map(inline, names)), "triples")
    pieces = [Piece("answer", (), line)]
    if facts:
        pieces.append(Piece("tree", facts, "\n".join(as_triple(fact, False) for fact in facts)))
    pieces += [Piece("note", (), as_note(warning, "triples")) for warning in warnings]
    anchors = []
    ungrouped = np.setdiff1d(chosen, np.concatenate(groups)).astype(int)
    for group in (*groups, ungrouped):
        members = group.tolist() if len(group) == 1 else np.intersect1d(group, chosen).tolist()
        matches = tuple(
            Match(columns.ids[vertex], columns.label(vertex), 1.0) for vertex in members
        )
        anchors += [Anchor(matches[0].label, matches)] if matches else []
    text = "\n".join(piece.text for piece in pieces)
    return SearchResult(line, text, pieces, anchors, warnings=warnings)
