"""What the templates show of a question's result, and of one entity or value."""

import json
import re
from dataclasses import replace
from typing import Any

from kg_retriever.context.findings import Anchor, Excerpt, Findings, Match, Piece
from kg_retriever.context.text import is_note, quoted
from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.lookup import find_sorted
from kg_retriever.query.table import ResultTable
from kg_retriever.question.linking.linker import Linker
from kg_retriever.result import SearchResult, answer_table
from kg_retriever.serving.lookups import entity_named, facts_at, in_turn, triples_by_step
from kg_retriever.serving.page.rendering import View, picture_of
from kg_retriever.serving.replies import full_record, why_withheld

# The page shows every answer, so it leaves out what the context says of its own size. Warnings that
# name an argument are for programmers, and stand only under the details.
_NOT_FOR_THE_PAGE = re.compile(r"\d+ of [\d,]+ (rows )?shown|\b[a-z_]+=")
_SUMMARIES = ("report", "overview")
_MOST_PATHS_DRAWN, _MOST_FACTS_DRAWN = 5, 24
_MOST_RAW_ROWS, _MOST_REMEMBERED, _FACTS_PER_RELATION = 20, 5, 12


def entity_values(linker: Linker, view: View) -> dict[str, Any]:
    """What entity.html shows. Its pages run over the relations, or over the facts of one."""
    graph, columns = linker.index.graph, linker.index.graph.columns
    if view.value:
        vertex = find_sorted(columns.ids, [view.value], columns.n_entities, len(columns.ids)).item()
        if vertex < 0:
            raise KGRetrieverError(f"Nothing has the value {view.value[:200]!r}.")
    else:
        vertex = entity_named(linker, view.entity)
    id, label, steps = columns.ids[vertex], columns.label(vertex), triples_by_step(linker, vertex)
    if view.relation:
        shown = {step: steps[step][view.rows] for step in steps.keys() & {view.relation}}
    else:
        shown = {step: steps[step][:_FACTS_PER_RELATION] for step in list(steps)[view.rows]}

    facts = {s: facts_at(linker, vertex, some.tolist()) for s, some in shown.items() if len(some)}
    neighbours_first = sorted(in_turn(facts.values()), key=lambda fact: fact.tail_is_literal)
    piece = Piece("path", tuple(neighbours_first[:_MOST_FACTS_DRAWN]), "")
    drawn = Findings(label, pieces=[piece], anchors=[Anchor(label, (Match(id, label, 1.0),))])
    return {
        "id": id,
        "label": label,
        "entity": None if view.value else graph.entity(id),
        "types": [] if view.value else list(filter(None, columns.types.get(vertex).split(", "))),
        "relations": [{"step": s, "total": len(steps[s]), "facts": facts[s]} for s in facts],
        "n_relations": len(steps),
        "picture": None if view.value else picture_of(drawn, view),
    }


def answer_values(result: SearchResult, view: View, graph: Graph) -> dict[str, Any]:
    """What answer.html shows."""
    table, pieces = answer_table(result), result.pieces
    # Among three or more names, the first way to connect them is a tree.
    paths = [piece for piece in pieces if result.paths and piece.kind in ("tree", "connection")]
    on_paths = [fact for piece in paths for fact in piece.facts]
    facts = dict.fromkeys(fact for piece in pieces for fact in piece.facts if fact not in on_paths)
    drawn = [piece for piece in pieces if piece not in paths[_MOST_PATHS_DRAWN:]]
    in_picture = replace(result, pieces=drawn, paths=result.paths[:_MOST_PATHS_DRAWN])
    names = _names_understood(result, graph)
    stops = {fact.head: fact.head_label for fact in on_paths}
    stops |= {fact.tail: fact.tail_label for fact in on_paths}
    ends = {match.id for anchor in result.anchors for match in anchor.matches}
    relations = {t[1]: fact.relation_label for fact in on_paths for t in fact.triples[-1:]}
    answers = "; ".join(str(answer.value)[:100] for answer in result.answers[:_MOST_REMEMBERED])
    answers = answers or "; ".join(label for _, label, _ in names)

    def corrected(name: str, entity: dict[str, str]) -> str:
        question = view.question.replace(name, entity["label"])
        return view.address(question=question, to=view.to and entity["label"], page=1)

    def files_of(excerpt: Excerpt) -> list[str]:
        row = graph.passages.row_of(excerpt.id)
        return graph.passages.sources.get(row) if row >= 0 else []

    return {
        "result": result,
        "names": names,
        "corrected": corrected,
        "why_no_answer": why_withheld(result),
        "notes": _notes(result),
        "table": table,
        "rows": in_order(table, view)[view.rows] if table else [],
        # A model might write other SQL for the same question, so further pages keep this one.
        "same_rows": view.model_copy(update={"sql": result.sql or ""} if view.question else {}),
        "paths": [(piece.facts, _note_lines(piece.text)) for piece in paths],
        "stops": {id: id for id in view.avoid} | {k: v for k, v in stops.items() if k not in ends},
        "relations": {relation: relation for relation in view.exclude} | relations,
        "facts": list(facts),
        "records": [
            (piece.text.partition("\n")[0], piece.table) for piece in pieces if piece.table
        ],
        "is_summary": any(piece.kind in _SUMMARIES for piece in pieces),
        "summaries": [piece.text for piece in pieces if piece.kind in (*_SUMMARIES, "description")],
        "passages": [piece.passage for piece in pieces if piece.passage],
        "files_of": files_of,
        "n_drawn": _MOST_PATHS_DRAWN,
        "picture": picture_of(in_picture, view),
        "turn": [view.question, answers] if view.question else [],
        "raw": json.dumps(full_record(result, _MOST_RAW_ROWS), indent=1, default=str),
    }


def _names_understood(result: SearchResult, graph: Graph) -> list[tuple[str, str, bool]]:
    """The id and label of what each name was taken to mean, and whether that is a value."""
    replaced = {entity["id"] for missing in result.not_found for entity in missing["used"]}
    matches = [match for match in result.chosen_matches if match.id not in replaced]
    vertices = graph.vertices([match.id for match in matches]).tolist()
    return [
        (match.id, match.label, vertex >= graph.columns.n_entities)
        for match, vertex in zip(matches, vertices, strict=True)
        if vertex >= 0  # or else it is a passage
    ]


def _notes(result: SearchResult) -> list[str]:
    """The context's notes, and the warnings that repeat none. Missing names are shown apart."""
    notes = [line for p in result.pieces if p.kind == "note" for line in _note_lines(p.text)]
    openings = [note.casefold().split()[:3] for note in notes]
    notes += [text for text in result.warnings if text.casefold().split()[:3] not in openings]
    names = [form(missing["name"]) for missing in result.not_found for form in (quoted, repr)]
    notes = [note for note in notes if not any(name in note for name in names)]
    return [note for note in notes if not _NOT_FOR_THE_PAGE.search(note)]


def _note_lines(text: str) -> list[str]:
    return [line.removeprefix("Note: ") for line in text.splitlines() if is_note(line)]


def in_order(table: ResultTable, view: View) -> list[int]:
    """The numbers of all the rows, sorted as the view asks. Empty cells come last."""
    numbers, column = list(range(len(table.rows))), abs(view.sort) - 1
    if not 0 <= column < len(table.columns):
        return numbers
    cells = [row[column] for row in table.rows]
    filled = (number for number in numbers if cells[number] is not None)
    ordered = sorted(filled, key=lambda number: _sort_key(cells[number]), reverse=view.sort < 0)
    return ordered + [number for number in numbers if cells[number] is None]


def _sort_key(cell: Any) -> tuple[bool, Any]:
    """Numbers go before text, and "item 9" before "item 10"."""
    if hasattr(cell, "real"):
        return False, cell
    return True, re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(cell).casefold())
