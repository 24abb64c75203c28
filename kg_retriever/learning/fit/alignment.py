"""Aligning the words of examples with their meanings, by expectation maximisation.

A meaning is anything that a word can stand for: a step, a type, a column or an operator. An
example's answers rarely tell what its question meant, so it comes with several explanations (paths
or queries that give those answers), each a set of meanings.

The model is a noisy OR: an explanation has a meaning if any word of the question evokes it. So one
word may mean two things ("longest": a length, and the greatest of it), and a word that often occurs
without a meaning does not evoke it.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

MeaningT = TypeVar("MeaningT", bound=Hashable)

_ROUNDS = 40
_INITIAL_CHANCE = 0.03
# Smoothing, so that one example proves nothing: taken from a word's hits, and added to its uses.
_DISCOUNT, _EXTRA_USES = 0.2, 0.7
_OPTIONAL_WEIGHT = 0.3  # how much the lack of an optional meaning counts against a word
_LOG_NONE_IS_MEANT = -22  # the log chance that all of an example's explanations are coincidences


class Observation(NamedTuple, Generic[MeaningT]):
    words: Collection[str]
    explanations: Sequence[tuple[Collection[MeaningT], float]]  # each with its prior
    optional: Collection[MeaningT] = ()  # a word may evoke these though the explanation lacks them


class WordAlignment(NamedTuple, Generic[MeaningT]):
    chances: Mapping[str, Mapping[MeaningT, float]]  # that a word evokes a meaning; likeliest first
    likeliest: list[int]  # for each observation, the index of its best explanation


def aligned(
    observations: Sequence[Observation[MeaningT]], least_chance: float
) -> WordAlignment[MeaningT]:
    """Meanings under `least_chance` are left out."""
    words = sorted({word for observation in observations for word in observation.words})
    meanings = list(
        dict.fromkeys(m for each in observations for used, _ in each.explanations for m in used)
    )
    word_rows = {word: row for row, word in enumerate(words)}
    tables = [
        (
            # The last row is for a word that every question has: meanings that go without saying.
            [*sorted({word_rows[word] for word in each.words}), len(words)],
            np.array([[m in used for m in meanings] for used, _ in each.explanations], np.bool_),
            np.log([prior for _, prior in each.explanations]),
            np.where([m in each.optional for m in meanings], _OPTIONAL_WEIGHT, 1),
        )
        for each in observations
    ]
    chances, likeliest = np.full((len(words) + 1, len(meanings)), _INITIAL_CHANCE), list[int]()
    for _ in range(_ROUNDS):
        hits, uses, likeliest = np.zeros_like(chances), np.zeros_like(chances), []
        for rows, has, log_priors, weights in tables:
            log_absent = np.log1p(-chances[rows]).sum(axis=0)
            present = -np.expm1(log_absent)
            log_fits = log_priors + has @ np.log(present) + ~has @ (log_absent * weights)
            log_total = np.logaddexp.reduce(log_fits, initial=_LOG_NONE_IS_MEANT)
            posteriors = np.exp(log_fits - log_total)
            expected = posteriors @ has
            hits[rows] += expected * chances[rows] / present
            uses[rows] += expected + weights * (posteriors.sum() - expected)
            likeliest.append(int(log_fits.argmax()))
        smoothed = (hits - _DISCOUNT * np.minimum(hits, 1)) / (uses + _EXTRA_USES)
        chances = np.clip(smoothed, 1e-4, 0.99)
    by_word = {
        word: {
            meanings[column]: row.item(column)
            for column in np.argsort(-row, kind="stable").tolist()
            if row[column] > least_chance
        }
        for word, row in zip(words, chances, strict=False)
    }
    return WordAlignment(by_word, likeliest)


def strength_of(chance: float) -> float:
    """How strongly the linker should take a word for a meaning. From 0.8, it is sure."""
    return round(min(1.0, float(np.sqrt(chance / 0.8))), 3)  # rounded as it is saved
