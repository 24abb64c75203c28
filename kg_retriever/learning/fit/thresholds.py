"""Finding the words that stand for a threshold, as a "large" order has a total over 500."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.learning.fit.derivations import Answers, Derivation, DerivedSet, Deriver
from kg_retriever.query.answers import comparable
from kg_retriever.query.plan import Hop, Measure
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema import EntityType, Field, Schema
from kg_retriever.question.linking.glossary import Threshold

_LEAST_EXAMPLES = 2
_MOST_THRESHOLDS = 30


class Cut(NamedTuple):
    """One way to get an example's answers: from the set that `derivation` gives, keep the members
    whose `sign * value` in the column exceeds a threshold. Any from `low` up to `high` will do."""

    column: Field
    sign: int
    low: float
    high: float
    derivation: Derivation


class ThresholdEvidence(NamedTuple):
    """What one example says about thresholds."""

    words: set[str]  # those that have no meaning yet
    types: set[EntityType]  # of which its answers are members
    cuts: list[Cut]
    is_solved: bool  # some query with no threshold gives its answers


class _Trial(NamedTuple):
    gain: int  # the examples that it newly explains, less those that it contradicts
    number: float
    explained: dict[int, Derivation]  # by the example's number


def cuts_of(
    schema: Schema, deriver: Deriver, starts: Sequence[DerivedSet], answers: Answers
) -> tuple[set[EntityType], list[Cut]]:
    """The types and the cuts of the sets that hold all the answers, within a step of the starts."""
    runner, label = Runner(schema), schema.store.columns.label
    near = [each for start in starts for each in (start, *deriver.next_sets(*start[:2]))]
    types, cuts = set(), []
    for entity_type, members, derivation in near:
        names = [next(iter(comparable([label(member)]))) for member in members[:2_000]]
        if not answers or len(members) > len(names) or not answers <= set(names):
            continue
        types.add(entity_type)
        is_answer = np.array([name in answers for name in names])
        for column in deriver.measures(entity_type):
            measure = Measure((Hop(2 * column.relation),), "max")
            numbers = runner.measured(np.array(members, np.int32), measure)
            for sign in (1, -1):
                low = np.fmax.reduce(sign * numbers[~is_answer], initial=-np.inf)
                if low < (high := (sign * numbers[is_answer]).min()):
                    cuts.append(Cut(column, sign, float(low), float(high), derivation))
    return types, cuts


def found_thresholds(
    examples: Sequence[ThresholdEvidence],
) -> tuple[dict[str, list[Threshold]], dict[int, Derivation]]:
    """The thresholds by word, and the examples that they explain. They are chosen greedily."""
    found, explained = defaultdict(list), dict[int, Derivation]()
    for _ in range(_MOST_THRESHOLDS):
        solved = {n for n, example in enumerate(examples) if example.is_solved or n in explained}
        keys = dict.fromkeys(
            (word, cut.column, cut.sign)
            for n, example in enumerate(examples)
            if n not in solved
            for word in sorted(example.words)
            for cut in example.cuts
        )
        trials = [(_tried(examples, solved, *key), key) for key in keys]
        best = max(trials, key=lambda pair: pair[0].gain, default=None)
        if best is None or best[0].gain < _LEAST_EXAMPLES:
            break
        trial, (word, column, sign) = best
        found[word].append(Threshold(column, ">" if sign > 0 else "<", sign * trial.number))
        explained |= trial.explained
    return dict(found), explained


def _tried(
    examples: Sequence[ThresholdEvidence], solved: set[int], word: str, column: Field, sign: int
) -> _Trial:
    """The best threshold on this column for this word."""
    uses = [
        (n, e) for n, e in enumerate(examples) if word in e.words and column.entity_type in e.types
    ]
    cuts = [(n, cut) for n, example in uses for cut in example.cuts if cut[:2] == (column, sign)]

    def allowing(number: float) -> list[tuple[int, Cut]]:
        return [(n, cut) for n, cut in cuts if cut.low <= number < cut.high]

    if not (lows := [cut.low for _, cut in cuts if cut.low > -np.inf]):
        return _Trial(0, 0, {})
    low = max(lows, key=lambda number: len(dict(allowing(number))))
    high = min(cut.high for _, cut in allowing(low))
    explained = {n: cut.derivation for n, cut in reversed(allowing(low))}
    gain = len(explained.keys() - solved) - (len(uses) - len(explained))
    return _Trial(gain, _roundest(low, high), explained)


def _roundest(low: float, high: float) -> float:
    """People's thresholds are round numbers."""
    middle = (low + high) / 2
    for digits in range(-math.ceil(math.log10(max(abs(low), abs(high)))), 16):
        for number in (round(middle, digits), round(2 * middle, digits) / 2):
            if low <= number < high:
                return number
    return low
