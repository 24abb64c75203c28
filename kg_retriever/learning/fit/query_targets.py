"""Training targets for the parser's heads, from one question whose answer is known."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.answer.parser.candidates import Candidate
from kg_retriever.learning.features import Features, Record
from kg_retriever.learning.training import TrainingExample

_HYPOTHESES_USED = 3


class Exercise(NamedTuple):
    """One choice that a head had to make: the features of each option, and which are right."""

    head: str
    options: Sequence[Record]
    targets: list[float]
    none: float | None = None  # the target of choosing none of them, where that is an option

    def training_example(self, names: tuple[str, ...]) -> TrainingExample:
        example = TrainingExample(Features.sparse(names, self.options))
        or_none = (0, 0) if self.none is None else (1, self.none)
        example.choose(np.arange(len(self.options)), 0, np.array(self.targets), or_none)
        return example


def steps_to(right: Sequence[Candidate]) -> Iterator[Exercise]:
    """The choices that led to the likeliest right query. An option is also right if one of the
    next likeliest took it."""
    hypotheses = sorted(
        (c.hypothesis for c in right if c.hypothesis), key=lambda hypothesis: -hypothesis.score
    )
    found: dict[int, Exercise] = {}
    for rank, hypothesis in enumerate(hypotheses[:_HYPOTHESES_USED]):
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
    return Exercise(
        "query", options, [float(candidate in right) for candidate in (*right, *wrong)], not right
    )
