"""Pack: write what was found within the budget, and make the result."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

from kg_retriever.context.assembly import FactContext, PackedContext
from kg_retriever.context.findings import Anchor, Match, Piece, Triple
from kg_retriever.context.notes import name_warnings, names_not_found, notes_alone
from kg_retriever.context.overview import pack_overview
from kg_retriever.context.passages import PassageContext
from kg_retriever.context.records import room_for_records, with_records
from kg_retriever.evidence.items import Connection
from kg_retriever.evidence.records.selection import chosen_records
from kg_retriever.graph.columns import Columns
from kg_retriever.query.answers import Answer
from kg_retriever.question.language.english import content_words
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.near_names import MissingName
from kg_retriever.result import SearchResult
from kg_retriever.stages.state import SearchState

NO_ANCHOR = (
    "No entity of the graph was found in the question, so there is no evidence. Name one, or pass "
    "keywords= or entities=."
)
_NOTHING = (
    "There is nothing to search: the index is empty, or sources= and where= allow none of it."
)
_NO_PASSAGE = "No passage holds a word of the question."
_UNASKED_PASSAGES = "The index also holds passages. Pass max_passages= to search them."


def pack(state: SearchState) -> SearchResult:
    context = _context(state)
    executed, statement, table = state.executed, state.statement, state.table
    # Anchors that no tree joins matter little beside a computed answer.
    is_computed = table or state.connection or (statement and statement.leads)
    shows_the_tree = state.anchors and not is_computed
    anchors = [_public_anchor(anchor, state.columns) for anchor in state.anchors]
    return SearchResult(
        state.request.question.original,
        text="\n".join(piece.text for piece in context.pieces),
        pieces=context.pieces,
        anchors=anchors or _anchors_in_passages(context.pieces),
        not_found=names_not_found(_missing_names(state), state.columns),
        hints=_hints(state),
        trees=list(state.tree.trees),
        warnings=[
            *state.warnings,
            *context.name_warnings,
            *(state.tree.warnings if shows_the_tree else ()),
            *(doubt[0].upper() + doubt[1:] for doubt in (statement.doubts if statement else ())),
            *context.cut_warnings,
            *_why_nothing_was_found(state, context),
            *state.graph.warnings,
        ],
        answers=table.answers if table else executed.answers if executed else _verdict(state),
        paths=_named_paths(state.connection, state.columns) if state.connection else [],
        table=table.table if table else None,
        sql=table.sql if table else None,
        reading=_reading(state),
        complete=context.is_complete,
        query=executed.query if executed else None,
        withheld=(reason := state.decision.withheld) and (state.sql_withheld or reason).value,
    )


def _named_paths(connection: Connection, columns: Columns) -> list[list[Triple]]:
    named = cache(columns.triple)  # paths share many of their triples
    return [list(map(named, path)) for path in connection.paths]


def _reading(state: SearchState) -> str:
    if state.table:
        return "" if state.table.sql else state.table.title
    return state.statement.title if state.statement and state.statement.is_trusted else ""


def _verdict(state: SearchState) -> list[Answer]:
    verdict = state.connection and state.connection.verdict
    return [Answer(verdict)] if isinstance(verdict, bool) else []


def _context(state: SearchState) -> PackedContext:
    settings, graph = state.settings, state.graph.index.graph
    if state.overview or state.graph.is_empty:
        return PackedContext(pack_overview(state.overview, len(graph.summaries), settings))
    facts = _facts(state)
    if not facts.pieces:
        facts = facts._replace(pieces=notes_alone(_missing_names(state), state.columns, settings))
    if state.records:
        schema = state.graph.linker.schema
        tables = chosen_records(schema, state.records, room_for_records(settings, facts))
        return with_records(facts, tables, schema.store.columns, settings)
    if not state.passages:
        return facts
    question, are_first = state.request.question.original, state.facts_follow_passages
    context = PassageContext(graph.passages, state.passages, question, settings, facts, are_first)
    return context.pack()


def _facts(state: SearchState) -> PackedContext:
    """Beside passages, facts have half of `k` and `max_tokens`."""
    graph, shares = state.graph, bool(state.passages)
    context = partial(FactContext, graph.linker, graph.row_folder, state.settings, state.evidence)
    if state.has_a_subject and not state.facts_follow_passages:
        return context(
            anchors=state.anchor_origins,
            missing=state.missing_names,
            statement=state.statement,
            table=state.table,
            connection=state.connection,
            are_members_first=state.decision.leads_the_evidence,
            n_cut=state.n_cut,
            remarks=state.remarks,
            has_half_the_budget=shares,
        ).pack()
    pieces = context(has_half_the_budget=True).pack().pieces if state.facts_follow_passages else []
    return PackedContext(pieces, name_warnings(_missing_names(state), state.columns))


def _missing_names(state: SearchState) -> list[MissingName]:
    was_linked = state.wants_facts and not (state.overview or state.graph.is_empty)
    return state.missing_names(state.anchor_origins) if was_linked else []


def _why_nothing_was_found(state: SearchState, context: PackedContext) -> list[str]:
    if state.graph.is_empty:
        return [_NOTHING]
    if state.has_a_subject or state.passages or state.overview or context.pieces:
        return []
    if not state.wants_facts:
        return [_NO_PASSAGE]
    has_unasked_passages = state.graph.index.graph.passages and not state.wants_passages
    return [NO_ANCHOR, _UNASKED_PASSAGES] if has_unasked_passages else [NO_ANCHOR]


def _hints(state: SearchState) -> list[str]:
    """The words outside the names, which may ask for relations."""
    if state.overview or state.graph.is_empty or not state.wants_facts:
        return []
    named, text = positions_of_all(state.anchors), state.question.text
    if state.has_a_subject:
        text = " ".join(word for at, word in enumerate(state.question.words) if at not in named)
    return [*content_words(text), *state.request.extraction.hints]


def _public_anchor(mention: Mention, columns: Columns) -> Anchor:
    matches = (
        Match(columns.ids[vertex], columns.label(vertex), round(score, 3))
        for vertex, score in zip(*mention.group, strict=True)
    )
    return Anchor(mention.keyword, tuple(matches))


def _anchors_in_passages(pieces: Sequence[Piece]) -> list[Anchor]:
    """Each name of the question, with the shown passages that hold it."""
    matches: dict[str, list[Match]] = {}
    for passage in (piece.passage for piece in pieces if piece.passage):
        for name in passage.asked:
            match = Match(passage.id, passage.title or passage.opening, round(passage.chance, 3))
            matches.setdefault(name, []).append(match)
    return [Anchor(name, tuple(found)) for name, found in matches.items()]
