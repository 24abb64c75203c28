"""Where no answer is stated, finds the records that may hold one."""

from __future__ import annotations

import numpy as np

from kg_retriever.answer.checks import Reason
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.evidence.records.relevance import Seed, ranked_tables
from kg_retriever.question.language.broad_questions import asks_what_it_is
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.linking.linker import MOST_WORDS
from kg_retriever.question.linking.mentions import positions_of_all
from kg_retriever.stages.state import SearchState

_MOST_SEEDS = 6
_SCHEMA_MARGIN = 0.2  # how much better a word must match a value than a type or a column


def find_records(state: SearchState) -> SearchState:
    if not _wants_records(state):
        return state
    linker = state.graph.linker
    context = state.context or state.graph.parser.context(state.question, state.spelled)
    seeds = _seeds(context)
    # All that the question names is missing, so any row would be about something else.
    if not seeds and state.decision.withheld in (Reason.UNKNOWN_NAME, Reason.OTHER_NAME):
        return state
    matches = context.schema_matches.items()
    mentioned = {element: max(match.cover for match in found) ** 2 for element, found in matches}
    return state.but(records=ranked_tables(linker.schema, mentioned, seeds, linker.barred))


def _wants_records(state: SearchState) -> bool:
    words = state.question.words
    if state.decision.is_stated or state.table or state.wants_passages:
        return False
    # Tables are read from the whole graph, so they would show what a time or `avoid` rules out.
    if state.index is not state.graph.index or not state.settings.evidence:
        return False
    # The facts and the descriptions say all there is of a name that stands alone.
    if len(words) > MOST_WORDS or asks_what_it_is(words, positions_of_all(state.anchors)):
        return False
    return bool(words) and state.graph.linker.schema.is_typed


def _seeds(context: QuestionContext) -> list[Seed]:
    """One for each name or value of the question. Of two that overlap, the better is taken."""
    scores_by_span: dict[Span, dict[int, float]] = {}
    for value in sorted(context.values, key=lambda v: -(v.score**4) * (v.span[1] - v.span[0] + 1)):
        start, stop = value.span
        is_a_whole_name = value.score == 1 and stop - start > 1
        if min(context.named[start:stop]) >= value.score - _SCHEMA_MARGIN and not is_a_whole_name:
            continue
        if value.span in scores_by_span or all(stop <= a or b <= start for a, b in scores_by_span):
            scores = scores_by_span.setdefault(value.span, {})
            for vertex in value.vertices:
                scores.setdefault(vertex, value.score)
    seeds = []
    for scores in list(scores_by_span.values())[:_MOST_SEEDS]:
        vertices = sorted(scores)
        weights = np.array([scores[vertex] for vertex in vertices]) ** 3
        seeds.append(Seed(np.array(vertices), weights / weights.sum(), weights.max()))
    return seeds
