"""How well a sequence of steps answers the hints of a question."""

import numpy as np

from kg_retriever.jit import kernel
from kg_retriever.linking.hints import IN_ORDER, LAST, UNKNOWN_LINK, Hints

# A hint that fits its step exactly gains 1.
STEP_COST = 0.55  # charged for each step after the first
_UNASKED = 0.75
_UNASKED_WITH_SPARE_WORD = 0.15
_TURN_WITH_SPARE_WORD = -0.1  # "the films of X's writer": back along the step just taken
_UNASKED_AT_END = 0.9
_CLEAR_FIT = 0.7
_LOOSE_FIT = 0.2  # charged in a longer path for a step that fits less than clearly
_ECHO = 0.75
_OUT_OF_ORDER = 0.55
_SHARED_STEP = 0.8  # for a second hint on one step
_SKIP = 0.12  # steers a hint to the earliest step that suits it


def score_sequences(sequences: np.ndarray, hints: Hints) -> np.ndarray:
    """Three rows: the score as a whole path, as the start of one, and the last step's fit."""
    out = np.empty((3, len(sequences)))
    taken = np.empty(sequences.shape[1], np.int64)
    best = np.empty(sequences.shape[1])
    _score(sequences, *hints[1:], taken, best, out)
    out[:2] -= STEP_COST * (sequences.shape[1] - 1)
    return out


def score_bound(length: int, hints: Hints) -> float:
    """No sequence of this length scores more."""
    unasked = max(0, length - int(np.count_nonzero(hints.places != LAST)) - 2 * hints.echo)
    spare = min(unasked, hints.spare_words)
    costs = STEP_COST * (length - 1) + _TURN_WITH_SPARE_WORD * spare + _UNASKED * (unasked - spare)
    return float(hints.strengths.max(axis=1, initial=0).sum()) + _ECHO * hints.echo - costs


@kernel
def _score(
    sequences: np.ndarray,
    strengths: np.ndarray,
    places: np.ndarray,
    rivals: np.ndarray,
    spare_words: int,
    echo: bool,
    taken: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    length = sequences.shape[1]
    for row in range(len(sequences)):
        for position in range(length):
            taken[position], asked[position] = 0, 0.0
        gain, reached = 0.0, 0
        for hint in range(len(places)):
            choice, choice_gain, choice_merit = -1, 0.0, 0.0
            for position in range(length - 1 if places[hint] == LAST else 0, length):
                if taken[position] & rivals[hint]:
                    continue
                fit = np.float64(strengths[hint, sequences[row, position]])
                if taken[position]:
                    fit *= _SHARED_STEP
                if places[hint] == IN_ORDER and position < reached:
                    fit *= _OUT_OF_ORDER
                merit = fit * (1 - _SKIP * max(0, position - reached - (taken[reached] != 0)))
                if merit > choice_merit:
                    choice, choice_gain, choice_merit = position, fit, merit
            if choice >= 0:
                taken[choice] |= 1 << hint
                if places[hint] != LAST:
                    asked[choice] = max(asked[choice], choice_gain)
                elif length > 1 and asked[choice] == 0:
                    choice_gain *= 0.5  # "who" alone is poor reason for one more step
                gain += choice_gain
                if places[hint] == IN_ORDER:
                    reached = max(reached, choice)
        if echo:
            gain += _echo_gain(sequences[row], taken, asked)
        score, spare, open_end = gain, spare_words, 0.0
        for position in range(length):
            if UNKNOWN_LINK + 0.01 < asked[position] < _CLEAR_FIT and length > 1:
                score -= _LOOSE_FIT
            elif asked[position] == 0 and length > 1:
                cost = _UNASKED
                if spare > 0:
                    turns = (
                        position and sequences[row, position] == sequences[row, position - 1] ^ 1
                    )
                    cost = (
                        _TURN_WITH_SPARE_WORD
                        if turns and asked[position - 1] > UNKNOWN_LINK + 0.01
                        else _UNASKED_WITH_SPARE_WORD
                    )
                    spare -= 1
                score -= cost
                open_end = _UNASKED_AT_END - cost if position == length - 1 else 0.0
        out[0, row], out[1, row], out[2, row] = score - open_end, score, asked[length - 1]


@kernel
def _echo_gain(steps: np.ndarray, taken: np.ndarray, asked: np.ndarray) -> float:
    """For going out and back along one relation, which then counts as asked for both ways."""
    for position in range(1, len(steps)):
        if steps[position] == steps[position - 1] ^ 1:
            fit = max(asked[position], asked[position - 1], 0.2)
            asked[position] = asked[position - 1] = fit
            is_said_twice = taken[position] != 0 and taken[position - 1] != 0
            return _ECHO * fit * (0.4 if is_said_twice else 1.0)
    return 0.0
