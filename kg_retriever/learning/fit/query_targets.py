"""What the heads that read a query should learn from one question whose answer is known."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.learning.features import Features, Record
from kg_retriever.learning.training import TrainingExample

_DRAFTS_TAUGHT = 3


class Exercise(NamedTuple):
    """One choice, before its features have their places in a head."""

    head: str
    options: Sequence[Record]
    targets: list[float]
    none: float | None = None  # the target of choosing none of them, where that is an option

    def lesson(self, names: tuple[str, ...]) -> TrainingExample:
        lesson = TrainingExample(Features.sparse(names, self.options))
        or_none = (0, 0) if self.none is None else (1, self.none)
        lesson.choose(np.arange(len(self.options)), 0, np.array(self.targets), or_none)
        return lesson


def steps_to(right: Sequence[Candidate]) -> Iterator[Exercise]:
    """The choices that led to the likeliest right queries. Any of theirs may win."""
    hypotheses = sorted(
        (c.hypothesis for c in right if c.hypothesis), key=lambda hypothesis: -hypothesis.score
    )
    found: dict[int, Exercise] = {}
    for rank, hypothesis in enumerate(hypotheses[:_DRAFTS_TAUGHT]):
        for head, options, taken, _ in hypothesis.choices:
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
