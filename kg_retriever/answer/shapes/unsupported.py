"""The shapes of question that one set does not answer, and that are left to a model's SQL."""

from __future__ import annotations

from collections.abc import Collection

from kg_retriever.answer.parser.word_meanings import WordMeanings
from kg_retriever.answer.shapes.yes_no import opens_with_a_verb
from kg_retriever.query.plan import Select, TopN, parts_of
from kg_retriever.question.language.word_lists import word_set

_ANOTHER_QUESTION = word_set("starting another question")


def needs_another_operation(said: WordMeanings, select: Select, used: Collection[int]) -> bool:
    """True for a median, a difference, a runner-up, a reason, a yes or no, or a breakdown."""
    words, operators = said.words, said.operators
    is_computed = select.aggregate or any(isinstance(p, TopN) and p.n for p in parts_of(select))
    if (opens_with_a_verb(said.question) and not said.is_foreign) or words[:1] == ["why"]:
        return True
    for position, word in enumerate(words):
        if said.is_a_name(position) and position in used:
            continue
        is_a_rank = "ordinal" in operators[position] and any(
            {"most", "least"} & names for names in operators[position:][:2]
        )
        is_for_each = (
            word in ("each", "every", "per") and is_computed and "other" not in words[position:][:2]
        )
        is_a_difference = (
            words[:position][-2:] in (["how", "much"], ["how", "many"])
            and {"more", "less"} & operators[position]
        )
        if is_a_difference or "beyond" in operators[position] or is_a_rank or is_for_each:
            return True
    return False


def asks_for_several_columns(
    said: WordMeanings, conditions: Collection[int], claimed: Collection[int]
) -> bool:
    """True if an "and" does not stand between two of the `conditions`, so that it lists outputs."""
    words = said.words
    for position, word in enumerate(words):
        joins = word == "and" or words[position : position + 2] in (
            ["along", "with"],
            ["well", "as"],
        )
        if (
            not joins
            or position in claimed
            or _is_within_a_name(said, position)
            or said.operators[position] - {"and"}
        ):
            continue
        if any(names & {"sort", "deep"} for names in said.operators[position:][:3]):
            continue
        is_between = (
            min(conditions, default=position) < position < max(conditions, default=position)
        )
        if not is_between or "".join(words[position + 1 :][:1]) in _ANOTHER_QUESTION:
            return True
    return False


def _is_within_a_name(said: WordMeanings, position: int) -> bool:
    """True for the "and" of a column that is called "terms and conditions"."""
    around = said.elements[position - 1].intersection(*said.elements[position + 1 :][:1])
    return any(said.words[position] in element.name.casefold().split() for element in around)
