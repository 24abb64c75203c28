"""What the heads that read a query should learn from one question whose answer is known."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.ranking.features import Features, Record
from kg_retriever.ranking.learning import Lesson
from kg_retriever.ranking.sets.candidates import Candidate

_DRAFTS_TAUGHT = 3


class Exercise(NamedTuple):
    """One choice, before its features have their places in a head."""

    head: str
    options: Sequence[Record]
    targets: list[float]
    none: float | None = None  # the target of choosing none of them, where that is an option

    def lesson(self, names: tuple[str, ...]) -> Lesson:
        lesson = Lesson(Features.sparse(names, self.options))
        or_none = (0, 0) if self.none is None else (1, self.none)
        lesson.choose(np.arange(len(self.options)), 0, np.array(self.targets), or_none)
        return lesson


def steps_to(right: Sequence[Candidate]) -> Iterator[Exercise]:
    """The choices that led to the likeliest right queries. Any of theirs may win."""
    drafts = sorted((c.draft for c in right if c.draft), key=lambda draft: -draft.score)
    found: dict[int, Exercise] = {}
    for rank, draft in enumerate(drafts[:_DRAFTS_TAUGHT]):
        for head, options, taken, _ in draft.choices:
            if not rank:
                none = 0 if head == "part" else None
                found[id(options)] = Exercise(head, options, [0] * len(options), none)
            if (exercise := found.get(id(options))) and taken >= 0:
                exercise.targets[taken] = 1
            elif exercise:
                found[id(options)] = exercise._replace(none=1)
    return iter(found.values())


def choice_among(right: Sequence[Candidate], wrong: Sequence[Candidate]) -> Exercise:
    options = [candidate.features for candidate in (*right, *wrong)]
    return Exercise("query", options, [float(own in right) for own in (*right, *wrong)], not right)
