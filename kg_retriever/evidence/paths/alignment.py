"""How well the steps of a pattern answer the words of a question, as features."""

import numpy as np

from kg_retriever.evidence.paths.walks import MAX_STEPS
from kg_retriever.support.jit import kernel

# In the order in which `align` writes them.
ALIGNMENT = (
    *("first_fit", "second_fit", "third_fit"),  # each step's best word, in either direction
    *("first_own_fit", "second_own_fit", "third_own_fit"),  # where no word serves two steps
    *("ordered_fit", "loosely_ordered_fit"),  # and the words must come in the steps' order
    *("covered", "missed", "most_missed", "missed_by_all_names"),
    *("last_fit", "last_fit_directed", "last_fit_of_all_words", "first_fit_directed"),
    *("innermost_missed", "outermost_missed", "nouns_in_conflict", "nouns_past_steps", "voice"),
    *("length", "turns_back_first", "turns_back_last", "repeats_a_step"),
    *("relation_words_covered", "relation_words_missed", "loosely_innermost_missed"),
    "last_voice",
)
_ASKS = 0.4  # a word that fits no step of the graph this well is left out of the word order


@kernel
def align(
    patterns: np.ndarray,
    strengths: np.ndarray,
    peaks: np.ndarray,
    is_relational: np.ndarray,
    is_relation_word: np.ndarray,
    from_doer: np.ndarray,
    free: np.ndarray,
    orders: np.ndarray,
    voices: np.ndarray,
    elsewhere: np.ndarray,
    fits: np.ndarray,
    out: np.ndarray,
) -> None:
    """`peaks` are each word's greatest strength, and `elsewhere` how well another name's facts
    answer it. The last row of `voices` marks a verb whose doer is sought. `fits` is scratch
    space of shape (2, steps, words), and `out` starts as zeros."""
    either, mixed, n_words = fits[0], fits[1], free.shape[1]
    for row in range(len(patterns)):
        start, steps, length = patterns[row, 0], patterns[row, 1:], 0
        while length < MAX_STEPS and steps[length] >= 0:
            for word in range(n_words):
                ahead = free[start, word] * strengths[word, steps[length]]
                back = free[start, word] * strengths[word, steps[length] ^ 1]
                either[length, word] = max(ahead, back)
                mixed[length, word] = (either[length, word] + ahead) / 2
                out[length, row] = max(out[length, row], either[length, word])
            length += 1
        last = length - 1

        for order in range(2):
            one = two = three = np.float32(0)  # the best fit of so many steps to the words so far
            for word in orders[start, order]:
                three = max(three, two + mixed[2, word]) if length > 2 else three
                two = max(two, one + mixed[1, word]) if length > 1 else two
                one = max(one, mixed[0, word])
                two = max(one, two)
                three = max(two, three)
            out[6 + order, row] = three

        n_nouns, is_innermost = 0, True
        for word in orders[start, 0]:
            wanted, met = free[start, word] * peaks[word], either[0, word]
            for position in range(1, length):
                met = max(met, either[position, word])
            out[8, row] += met
            out[9, row] += wanted - met
            out[10, row] = max(out[10, row], wanted - met)
            out[11, row] += max(0, wanted - max(met, elsewhere[start, word]))
            out[12, row] = max(out[12, row], either[last, word])
            out[13, row] = max(out[13, row], 2 * mixed[last, word] - either[last, word])
            out[14, row] += either[last, word]
            out[15, row] = max(out[15, row], 2 * mixed[0, word] - either[0, word])
            out[25, row] += met * is_relation_word[word]
            out[26, row] += (wanted - met) * is_relation_word[word]
            out[28, row] += voices[-1, word] * either[last, word] * from_doer[steps[last]]
            if wanted > _ASKS and is_relation_word[word]:
                out[16, row] += (wanted - mixed[0, word]) * is_innermost
                out[17, row], is_innermost = wanted - mixed[last, word], False
            if is_relational[word] and free[start, word] > _ASKS:
                out[18, row] += wanted - mixed[n_nouns, word] if n_nouns < length else 0
                n_nouns += 1
            out[20, row] += voices[start, word] * either[0, word] * from_doer[steps[0]]
        for word in orders[start, 1]:
            wanted = free[start, word] * peaks[word]
            if wanted > _ASKS and is_relation_word[word]:
                out[27, row] = wanted - mixed[0, word]
                break
        out[19, row], out[21, row] = n_nouns - length, length
        out[22, row] = length > 1 and steps[1] == steps[0] ^ 1
        out[23, row] = length > 2 and steps[2] == steps[1] ^ 1
        out[24, row] = length > 1 and (steps[1] == steps[0] or steps[2] == steps[1])

        for _ in range(length):  # the best pair that is left takes its step and its word
            best, best_position, best_word = np.float32(0), -1, -1
            for position in range(length):
                for word in range(n_words if out[3 + position, row] == 0 else 0):
                    if mixed[position, word] > best:
                        best, best_position, best_word = mixed[position, word], position, word
            if best_position >= 0:
                out[3 + best_position, row] = best
                for position in range(length):
                    mixed[position, best_word] = 0
