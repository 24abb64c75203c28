"""From the scores of rival readings of a question to what each is worth, and may show."""

from typing import NamedTuple

import numpy as np

from kg_retriever.linking.hints import UNKNOWN_LINK
from kg_retriever.ranking.candidates import FACT, PATH
from kg_retriever.ranking.scoring import STEP_COST

TEMPERATURE = 0.3  # a lead of this much in score makes a reading e times as likely
LEAST_CHANCE = 0.025  # beside the likeliest; a longer path under this is noise
_BEST_READING = 0.1
_FAVOURED = 0.25
_NEAR_FACT = 0.02
_OUTSHONE = 0.25
# How well a hint fits the last step of a path.
ASKED = UNKNOWN_LINK + 0.05
_CLEARLY_ASKED = 0.84
_NAMED = 0.95


class Quotas(NamedTuple):
    """How many paths one pattern may show."""

    near: int  # of a pattern that no word asks for,
    near_whole: int  # or all of them, if they are single facts and no more than this
    asked: int
    best: int  # of the likeliest readings of the question
    near_worth: float = 0.15  # of an unasked pattern, beside an asked one that is as likely


class Patterns(NamedTuple):
    """One entry for each sequence of steps from each start."""

    lengths: np.ndarray
    starts: np.ndarray
    standings: np.ndarray  # how likely the start is meant, beside the likeliest
    merits: np.ndarray  # the score, with the start's prior and the cost of crowds
    scores: np.ndarray
    fits: np.ndarray
    sizes: np.ndarray


def weigh(patterns: Patterns, quotas: Quotas) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pattern's worth, its limit of paths, and its kind."""
    lengths, starts, standings, merits, scores, fits, sizes = patterns
    odds = np.exp((merits - merits.max()) / TEMPERATURE)
    # A weaker match or an obscure namesake is heard only where it answers the hints better.
    is_favoured = standings > _FAVOURED
    is_heard = is_favoured | (scores > scores[is_favoured].max(initial=-np.inf) + 0.1)
    is_likely = is_heard & (odds >= LEAST_CHANCE)
    # A longer reading must explain as much of the question as the shorter ones do.
    explained = scores + STEP_COST * lengths
    for length in range(2, lengths[-1] + 1):
        shorter = explained[is_favoured & (lengths < length)].max(initial=-np.inf)
        is_likely &= (lengths != length) | (explained > shorter - 0.1)
    is_asked = is_likely & (fits >= ASKED)
    is_single = lengths == 1
    is_near = is_single & (is_favoured | (starts == starts[odds.argmax()]))

    is_plain = is_asked & (is_single | (fits >= _CLEARLY_ASKED))
    is_answered = (fits[is_asked] >= _NAMED).any()
    near_worth = quotas.near_worth * (_OUTSHONE if is_answered else 1)
    worth = odds / odds.sum() * is_likely * np.where(is_plain, 1, near_worth)
    worth += _NEAR_FACT * standings * is_near

    scale = 3 if is_answered else 1  # beside a clear answer, a sample of each crowd is enough
    is_whole = is_single & (sizes <= max(quotas.near_whole // scale, min(3, quotas.near_whole)))
    limits = np.where(is_whole, sizes, quotas.near // scale)
    limits[is_asked] = np.maximum(limits[is_asked], quotas.asked)
    # A longer reading than the likeliest must come nearer to it, to be shown whole.
    least = np.where(lengths > lengths[odds.argmax()], 3, 1) * _BEST_READING
    limits[is_asked & (odds >= least)] = quotas.best
    kinds = np.where(is_asked | ~is_single, PATH, FACT)
    return worth * (limits > 0), limits.astype(np.int32), kinds.astype(np.int8)
