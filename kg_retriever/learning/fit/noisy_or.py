"""Which words call for which meanings, where each example leaves its query in doubt.

A query has a meaning if any word of its question calls for it. So one word may mean two things
("longest": a length, and the most of it), and a word that is often there without a meaning does
not call for it. Expectation maximisation finds the chances.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_ROUNDS = 40
_AT_FIRST = 0.03
_DISCOUNT, _DOUBT = 0.2, 0.7  # taken from a word's hits and added to its uses: once is no proof
_OPTIONAL = 0.3  # how much the lack of an optional meaning counts against a word
_STRAY = -22  # the log chance that none of an example's queries is the one that was meant


class Observation(NamedTuple):
    words: list[int]  # distinct
    queries: np.ndarray  # (queries, meanings): which each one has
    log_priors: np.ndarray
    is_optional: np.ndarray  # for each meaning: a word may say it, though the query lacks it


def call_chances(observations: Sequence[Observation], n_words: int) -> tuple[np.ndarray, list[int]]:
    """(words, meanings), and the likeliest query of each observation."""
    # The last row is of a word that every question has: meanings that go without saying.
    chances = np.full((n_words + 1, observations[0].queries.shape[1]), _AT_FIRST)
    for _ in range(_ROUNDS):
        hits, uses, likeliest = np.zeros_like(chances), np.zeros_like(chances), []
        for words, queries, log_priors, is_optional in observations:
            rows = [*words, n_words]
            log_absent = np.log1p(-chances[rows]).sum(axis=0)
            present = -np.expm1(log_absent)
            weights = np.where(is_optional, _OPTIONAL, 1)
            fits = log_priors + queries @ np.log(present) + ~queries @ (log_absent * weights)
            shares = np.exp(fits - np.logaddexp.reduce(fits, initial=_STRAY))
            expected = shares @ queries
            hits[rows] += expected * chances[rows] / present
            uses[rows] += expected + weights * (shares.sum() - expected)
            likeliest.append(int(fits.argmax()))
        chances = np.clip((hits - _DISCOUNT * np.minimum(hits, 1)) / (uses + _DOUBT), 1e-4, 0.99)
    return chances[:-1], likeliest
