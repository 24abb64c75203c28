"""How strongly each word of a question asks for each step of a graph."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from kg_retriever.learning.features import Features
from kg_retriever.question.language.english import is_agent, is_common, is_past_tense, singular
from kg_retriever.question.language.grammar import is_idle
from kg_retriever.question.language.thesaurus import ANSWER_TYPES
from kg_retriever.question.linking.relations import GraphRelations
from kg_retriever.question.linking.terms import StemmedWords

_NEAREST_STEPS = 24

WordUse = tuple[str, bool]  # a word, and whether it is a possessed noun, as in "X's mother"
StepMatches = Mapping[str, Mapping[int, float]]  # for each way to match, how well each step does


@dataclass(frozen=True)
class Hints:
    """The words that may ask for steps."""

    words: list[str]
    positions: list[int]  # in the question
    uses: list[WordUse]
    question_word: str
    terms: StemmedWords  # the words, as they are sought in text
    in_names: np.ndarray  # whether each is, or stands for, a word of some relation's name
    strengths: np.ndarray  # (words + 1, steps), from 0 to 1; the last row is the question word's
    peaks: np.ndarray  # the greatest strength of each row
    suggested: np.ndarray  # for each step, how strongly an extractor asks for it
    nearness: np.ndarray | None = None  # (3, steps): of the whole question, by embedding


def word_features(
    relations: GraphRelations, use: WordUse, matches: StepMatches, nearness: np.ndarray | None
) -> tuple[np.ndarray, Features | None]:
    """The steps that a word may ask for, with the features by which the model scores each.

    `nearness` is the word's to each step, by embedding.
    """
    word, is_owned = use
    candidates = set().union(*matches.values())
    for row in () if nearness is None else nearness:
        nearest = np.argsort(-row, kind="stable")[:_NEAREST_STEPS]
        candidates.update(nearest[row[nearest] > 0].tolist())
    steps = np.array(listed := sorted(candidates), np.int64)
    if not listed:
        return steps, None
    columns: dict[str, Any] = {
        name: [values.get(step, 0) for step in listed] if values else 0
        for name, values in matches.items()
    }
    for name in ("in_name", "synonym_in_name", "converse_in_name"):
        columns[f"is_{name}"] = [step in matches[name] for step in listed] if matches[name] else 0
        columns[f"steps_with_{name}"] = np.log1p(len(matches[name]))
    for row, name in enumerate(("name", "id", "ends")):
        near = 0 if nearness is None else nearness[row, steps]
        columns[f"near_{name}"] = near
        columns[f"near_{name}_less_best"] = 0 if nearness is None else near - nearness[row].max()
    from_doer, names_its_end = relations.from_doer[steps], 2 * relations.names_its_end[steps] - 1
    if is_agent(word) or word == "who":  # a director is at the doer's end of "directed"
        names_its_end = np.where(from_doer, -from_doer, names_its_end)
    columns |= {
        "nearer_than_backwards": 0 if nearness is None else near - nearness[2, steps ^ 1],
        "is_embedded": nearness is not None,
        "steps_among_ends": np.log1p(len(matches["among_ends"])),
        "names_its_end": names_its_end,
        "converse_names_its_end": np.multiply(columns["is_converse_in_name"], names_its_end),
        "from_doer": from_doer,
        "is_owned": is_owned,
        "leads_to_values": relations.profiles.features["leads_to_values"][steps],
        "is_agent": is_agent(word),
        "is_past_tense": is_past_tense(word),
        "is_plural": singular(word) != word,
        "is_question_word": word in ANSWER_TYPES,
        "is_idle": is_idle(word),
        "is_common": is_common(word),
    }
    return steps, Features.of(len(steps), columns)
