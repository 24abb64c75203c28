"""Finding the words that stand for a threshold, which only examples' answers can reveal."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.learning.fit.derivations import Answers, Derivation, DerivedSet, Deriver
from kg_retriever.query.answers import comparable
from kg_retriever.query.plan import Hop, Measure
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.kinds import EntityType
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.linking.glossary import Threshold

_LEAST_EXAMPLES = 2
_MOST_THRESHOLDS = 30


class Cut(NamedTuple):
    """An example's answers are those of some set whose `sign` times value exceeds any number from
    `low` up to `high`."""

    column: Field
    sign: int
    low: float
    high: float
    derivation: Derivation


class Witness(NamedTuple):
    words: set[str]  # those that have no meaning yet
    kinds: set[EntityType]  # of which its answers are members
    cuts: list[Cut]
    is_solved: bool  # some query with no threshold gives its answers


def cuts_of(
    schema: Schema, deriver: Deriver, starts: Sequence[DerivedSet], answers: Answers
) -> Iterator[tuple[EntityType, Cut | None]]:
    """For each set near the starts that holds all the answers."""
    runner, label = Runner(schema), schema.store.columns.label
    near = [own for start in starts for own in (start, *deriver.next_sets(*start[:2]))]
    for kind, members, derivation in near:
        names = [next(iter(comparable([label(member)]))) for member in members[:2_000]]
        if not answers or len(members) > len(names) or not answers <= set(names):
            continue
        yield kind, None
        is_answer = np.array([name in answers for name in names])
        for column in deriver.measures(kind):
            measure = Measure((Hop(2 * column.relation),), "max")
            numbers = runner.measured(np.array(members, np.int32), measure)
            for sign in (1, -1):
                low = np.fmax.reduce(sign * numbers[~is_answer], initial=-np.inf)
                if low < (high := (sign * numbers[is_answer]).min()):
                    yield kind, Cut(column, sign, float(low), float(high), derivation)


def found_thresholds(
    witnesses: Sequence[Witness],
) -> tuple[dict[str, list[Threshold]], dict[int, Derivation]]:
    """With the examples that they explain. The word that explains the most goes first."""
    found, explained = defaultdict(list), dict[int, Derivation]()
    for _ in range(_MOST_THRESHOLDS):
        unsolved = [w for n, w in enumerate(witnesses) if not (w.is_solved or n in explained)]
        keys = dict.fromkeys(
            (word, *c[:2]) for w in unsolved for word in sorted(w.words) for c in w.cuts
        )
        trials = [(_tried(witnesses, explained, *key), key) for key in keys]
        best = max(trials, key=lambda trial: trial[0][0], default=None)
        if best is None or best[0][0] < _LEAST_EXAMPLES:
            break
        (_, number, more), (word, column, sign) = best
        found[word].append(Threshold(column, ">" if sign > 0 else "<", sign * number))
        explained |= more
    return dict(found), explained


def _tried(
    witnesses: Sequence[Witness], taken: dict[int, Derivation], word: str, column: Field, sign: int
) -> tuple[int, float, dict[int, Derivation]]:
    """How many more examples the best number explains than it contradicts."""
    own = [(n, w) for n, w in enumerate(witnesses) if word in w.words and column.kind in w.kinds]
    cuts = [(n, cut) for n, w in own for cut in w.cuts if cut[:2] == (column, sign)]

    def met(number: float) -> list[tuple[int, Cut]]:
        return [(n, cut) for n, cut in cuts if cut.low <= number < cut.high]

    lows = [cut.low for _, cut in cuts if cut.low > -np.inf]
    if not lows:
        return 0, 0, {}
    low = max(lows, key=lambda number: len(dict(met(number))))
    explained = {n: cut.derivation for n, cut in reversed(met(low))}
    gain = sum(not (witnesses[n].is_solved or n in taken) for n in explained)
    high = min(cut.high for _, cut in met(low))
    return gain - (len(own) - len(explained)), _roundest(low, high), explained


def _roundest(low: float, high: float) -> float:
    """People's thresholds are round numbers."""
    middle = (low + high) / 2
    for digits in range(-math.ceil(math.log10(max(abs(low), abs(high)))), 16):
        for number in (round(middle, digits), round(2 * middle, digits) / 2):
            if low <= number < high:
                return number
    return low
