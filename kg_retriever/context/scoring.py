"""How well a sequence of steps answers the hints of a question."""

import numpy as np

from kg_retriever.jit import kernel
from kg_retriever.matching.hints import IN_ORDER, LAST, Hints

# A hint that fits its step exactly gains 1.
_STEP = 0.3  # charged for each step after the first
_UNASKED = 0.55
_UNASKED_WITH_SPARE_WORD = 0.15
_UNASKED_AT_END = 0.9
_ECHO = 0.75
_OUT_OF_ORDER = 0.55
_SHARED_STEP = 0.8  # for a second hint on one step
_SKIP = 0.12  # steers a hint to the earliest step that suits it


def score_sequences(sequences: np.ndarray, hints: Hints) -> np.ndarray:
    """Three rows: the score as a whole path, the score as the start of one, and the plain gain."""
    out = np.empty((3, len(sequences)))
    taken = np.empty(sequences.shape[1], np.int64)
    best = np.empty(sequences.shape[1])
    _score(sequences, *hints[1:], taken, best, out)
    return out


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
                gain += choice_gain
                taken[choice] |= 1 << hint
                if places[hint] != LAST or choice_gain > 0.3:
                    asked[choice] = max(asked[choice], choice_gain)
                if places[hint] == IN_ORDER:
                    reached = max(reached, choice)
        if echo:
            for position in range(1, length):
                if sequences[row, position] == sequences[row, position - 1] ^ 1:
                    both = max(asked[position], asked[position - 1], 0.2)
                    gain += (
                        _ECHO
                        * both
                        * (1.0 if taken[position] == 0 or taken[position - 1] == 0 else 0.4)
                    )
                    asked[position] = asked[position - 1] = both
                    break
        score, spare, open_end = gain - _STEP * (length - 1), spare_words, 0.0
        for position in range(length):
            if asked[position] == 0 and length > 1:
                cost = _UNASKED_WITH_SPARE_WORD if spare > 0 else _UNASKED
                spare -= 1
                score -= cost
                open_end = _UNASKED_AT_END - cost if position == length - 1 else 0.0
        out[0, row], out[1, row], out[2, row] = score - open_end, score, gain
