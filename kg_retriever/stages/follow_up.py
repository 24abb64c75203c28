"""Before linking: a pronoun in a follow-up question takes the names of the chat's last turn."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from kg_retriever.context.text import quoted
from kg_retriever.question.language.parse import MAX_QUESTION_LENGTH, Parse
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.stages.answer import read_as_query
from kg_retriever.stages.link import link
from kg_retriever.stages.paths import find_paths
from kg_retriever.stages.state import Request, SearchState

_OF_PEOPLE = word_set("pronouns of a person")
_OF_SEVERAL = word_set("plural pronouns")
PRONOUNS = (*_OF_PEOPLE, *_OF_SEVERAL, "it", "its")
_POSSESSIVES = word_set("possessives")
_JOINS_CLAUSES = word_set("joining clauses")
_MOST_NAMES, _TURNS_READ, _LONGEST_TURN = 6, 6, 500
_CLEARLY_BETTER = 0.05  # by how much a name must fit the question better than a likelier name


def resolve_pronoun(state: SearchState) -> SearchState:
    """The question is searched with the name in the pronoun's place, and the context says so."""
    request, words = state.request, state.question.words
    if not (request.chat_history and request.needs_anchors and state.graph.has_entities):
        return state
    position = next((position for position, word in enumerate(words) if word in PRONOUNS), None)
    if position is None or len(state.question.text) > MAX_QUESTION_LENGTH // 2:
        return state
    if _refers_within(state, position):
        return state
    best, best_fit = None, -1.0
    for names in _candidates(state, words[position]):
        resolved = _with_names(state, position, names)
        if (fit := _fit(resolved)) > best_fit + _CLEARLY_BETTER:
            best, best_fit = resolved, fit
    return best or state


def _refers_within(state: SearchState, position: int) -> bool:
    """True for "Who directed Jaws, and where was he born?" and for "staff and their salaries"."""
    words = state.question.words
    has_two_clauses = any(word in _JOINS_CLAUSES for word in words[2:position])
    if words[position] in _OF_SEVERAL and has_two_clauses:
        return True
    if words[position] == "it" and "that" in words[position + 1 : position + 4]:
        return True  # as in "is it true that"
    return has_two_clauses and bool(_names_in(state, state.question.written(0, position)))


def _candidates(state: SearchState, pronoun: str) -> Iterator[list[str]]:
    """The names that a pronoun may stand for, the likeliest first."""
    question, history = state.question, state.request.chat_history
    if suggested := [k for k in state.request.extraction.keywords if not question.locate(k)]:
        yield suggested[:_MOST_NAMES]  # the model has read the chat
        return
    turns = [turn for turn in history if turn.type in ("human", "ai")][-_TURNS_READ:]
    seen: list[str] = []
    while turns:
        # An exchange is a question and its answers. "He" is likelier the answer to "who".
        start = max((n for n, turn in enumerate(turns) if turn.type == "human"), default=0)
        turns, (asked, *answers) = turns[:start], turns[start:]
        opening = set(asked.text.lower().split()[:3])
        asks_who = bool(opening & {"who", "whom", "whose"})
        is_the_answer = pronoun in _OF_SEVERAL or asks_who == (pronoun in _OF_PEOPLE)
        in_question = _names_in(state, asked.text)
        in_answer = _names_in(state, " ".join(answer.text for answer in answers))
        # After "Where was Ann born?" or "What did she write?", "she" is not the answer.
        may_be_a_person = asks_who or (in_question and not opening & {"where", "when", "how"})
        goes_on = pronoun in _OF_PEOPLE and not may_be_a_person
        in_answer = [name for name in in_answer if name not in in_question and not goes_on]
        for names in (in_answer, in_question)[:: 1 if is_the_answer else -1]:
            new = [name for name in names if name not in seen and not question.locate(name)]
            seen += new
            if pronoun not in _OF_SEVERAL:
                yield from ([name] for name in new)
            elif new:
                yield new
        if in_question or len(seen) > _MOST_NAMES:
            return  # a question that named nothing was itself a follow-up


def _names_in(state: SearchState, text: str) -> list[str]:
    request = Request(Parse(text[:_LONGEST_TURN]), replace(state.settings, evidence=False))
    anchors = find_paths(link(SearchState.of(state.graph, request))).anchors
    return [anchor.keyword for anchor in anchors if _is_a_name(anchor)][:_MOST_NAMES]


def _is_a_name(anchor: Mention) -> bool:
    return anchor.way == "name" or (anchor.way != "topic" and not anchor.keyword.islower())


def _with_names(state: SearchState, position: int, names: list[str]) -> SearchState:
    old, joined = state.question, " and ".join(names)
    word, start, end = old.tokens[position]
    following = "".join(old.words[position + 1 : position + 2])
    owns = word in _POSSESSIVES and following not in ("", *_JOINS_CLAUSES, "in", "to", "at", "for")
    question = Parse(old.text[:start] + joined + ("'s" if owns else "") + old.text[end:])
    question.original = old.original
    remark = f"{quoted(word)} is taken to mean {' and '.join(map(quoted, names))}."
    request = replace(state.request, question=question)
    return state.but(request=request, question=question, remarks=(remark,))


def _fit(state: SearchState) -> float:
    """The chance that the graph answers the question in this wording."""
    reading = read_as_query(find_paths(link(state))).decision.reading
    return reading.chance if reading else 0.0
