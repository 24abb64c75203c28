"""Before the stages: the one call to an extractor, and a second if its SQL needs repair."""

from __future__ import annotations

from collections.abc import Generator, Mapping
from dataclasses import replace
from inspect import signature
from time import perf_counter
from typing import Any

from langchain_core.runnables import RunnableConfig
from langchain_core.runnables.config import run_in_executor
from sqlglot import exp

from kg_retriever.answer.checks import Reason
from kg_retriever.answer.sql.literals import compared_texts, unmatched
from kg_retriever.query.sql.database import AmbiguousValuesError
from kg_retriever.query.sql.engine import SqlError
from kg_retriever.query.sql.schema_text import SchemaText
from kg_retriever.question.extraction.extractor import Briefing, Extraction, Extractor, checked
from kg_retriever.question.extraction.terms import terms_in
from kg_retriever.question.language.english import STOP_WORDS
from kg_retriever.question.language.parse import Parse
from kg_retriever.stages.state import ModelSql, Request, Searchable

_MOST_NAMES, _MOST_MEANINGS = 15, 6
_LIKELY_MATCH = 0.7
_TERM_CHARACTERS = 6_000  # more than this are sent only where the question uses them

# Yields what to tell the extractor, is sent its reply, and ends by yielding the finished request.
Dialogue = Generator[Briefing | Request, Extraction, None]


def extracted(
    extractor: Extractor, graph: Searchable, request: Request, config: RunnableConfig | None
) -> Request:
    dialogue = _dialogue(graph, request, _takes_a_briefing(extractor.extract))
    step = next(dialogue)
    while isinstance(step, Briefing):
        step = dialogue.send(checked(_call(extractor.extract, request, step, config)))
    return step


async def aextracted(
    extractor: Extractor, graph: Searchable, request: Request, config: RunnableConfig | None
) -> Request:
    dialogue = _dialogue(graph, request, _takes_a_briefing(extractor.aextract))
    step = await run_in_executor(None, next, dialogue)
    while isinstance(step, Briefing):
        found = checked(await _call(extractor.aextract, request, step, config))
        step = await run_in_executor(None, dialogue.send, found)
    return step


def named_values(graph: Searchable, question: Parse) -> dict[str, list[int]]:
    """The phrases of a question that may be names or values, each with its likeliest vertices."""
    mentions = [
        mention
        for mention in graph.linker.mentions(question)
        if mention.group.vertices
        and (mention.is_quoted or mention.group.scores[0] >= _LIKELY_MATCH)
        if mention.is_quoted
        or not STOP_WORDS.issuperset(question.words[p] for p in mention.positions)
    ]
    mentions.sort(key=lambda m: (m.keyword.isdigit(), -m.group.scores[0], -len(m.positions)))
    found: dict[str, list[int]] = {}
    for mention in mentions[:_MOST_NAMES]:
        found.setdefault(mention.keyword, []).extend(mention.group.front[:_MOST_MEANINGS])
    return found


def _dialogue(graph: Searchable, request: Request, is_briefed: bool) -> Dialogue:
    start = perf_counter()
    schema, question = graph.schema_text(request), request.question
    briefing = Briefing(schema.relations(question.words))
    if is_briefed:
        briefing = replace(
            briefing,
            schema=schema.stable,
            details=schema.details(question.words, named_values(graph, question)),
            terms=_terms(request),
            chat_history=request.chat_history,
        )
    found = yield briefing
    outcome, problem = _tried(found.sql, schema, question)
    if is_briefed and problem and outcome.withheld != Reason.AMBIGUOUS_VALUES:
        repaired = yield replace(briefing, earlier_reply=found, problem=problem)
        if repaired.sql:
            second, _ = _tried(repaired.sql, schema, question)
            outcome = second if second.result or not outcome.result else outcome
    seconds = perf_counter() - start
    yield replace(request, extraction=found, model_sql=outcome, extraction_seconds=seconds)


def _tried(sql: str | None, schema: SchemaText, question: Parse) -> tuple[ModelSql, str]:
    """Runs the model's SQL. The text says what is wrong with it, for the model to repair."""
    if not sql:
        return ModelSql(), ""
    try:
        result = schema.database.run(sql)
    except SqlError as error:
        reason = Reason.SQL_FAILED
        if isinstance(error, AmbiguousValuesError):
            reason = Reason.AMBIGUOUS_VALUES
        is_private = error.may_quote_data and not schema.has_samples
        problem = f"The SQL failed with a {error.kind}." if is_private else str(error)
        return ModelSql(None, reason, str(error)), problem
    texts = compared_texts(result.statement)
    if wrong := unmatched(texts, question.text):
        remarks = [text.explanation(schema.has_samples) for text in wrong[:3]]
        problem = " ".join(remark[0].upper() + remark[1:] for remark in remarks)
        # If no repair comes, a list of "A or B" is still right where the data has no B at all.
        is_a_list = result.table.rows and not result.statement.tree.find(exp.AggFunc)
        if is_a_list and all(text.is_an_absent_alternative for text in wrong):
            return ModelSql(replace(result, remarks=result.remarks + remarks), texts=texts), problem
        return ModelSql(None, Reason.UNKNOWN_VALUE, problem), problem
    return ModelSql(result, texts=texts), ""


def _terms(request: Request) -> Mapping[str, str]:
    if sum(len(term) + len(meaning) for term, meaning in request.terms.items()) <= _TERM_CHARACTERS:
        return request.terms
    said = [request.question.text, *(turn.text for turn in request.chat_history[-2:])]
    return terms_in(" ".join(said), request.terms)


def _takes_a_briefing(method: Any) -> bool:
    return "briefing" in signature(method).parameters


def _call(method: Any, request: Request, briefing: Briefing, config: RunnableConfig | None) -> Any:
    more = {"briefing": briefing} if _takes_a_briefing(method) else {}
    return method(request.question.original, briefing.relations, config, **more)
