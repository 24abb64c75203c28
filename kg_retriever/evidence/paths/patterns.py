"""A beam search for the pattern of steps that a question asks for."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.paths.walks import MAX_STEPS, extensions
from kg_retriever.learning.features import Features
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.support.jit import kernel

_BEAM = 10
_LEAST_LOG_CHANCE = -6.5  # for a pattern to be extended
_MOST_WANTED = 16
_BARRED = 1_000  # more than any two logits differ by
_ASKS = 0.4  # a word that fits no step of the graph this well is left out of the word order

# How well a pattern's steps answer the question's words, in the order that `_align` writes them.
_ALIGNMENT = (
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
_OF_PATTERN = (*_ALIGNMENT, "walks", "walks_before", "first_names_its_end", "first_suggested")
_N_ALIGNMENT, _N_OF_PATTERN = len(_ALIGNMENT), len(_OF_PATTERN)
_NEARNESS = tuple(f"near_{to}{how}" for how in ("", "_less_best") for to in ("name", "id", "ends"))

Guide = Callable[[np.ndarray], np.ndarray]  # while learning: which patterns must be extended


class ScoredPatterns(NamedTuple):
    patterns: np.ndarray
    features: Features  # none of them names a relation
    logits: np.ndarray  # (2, patterns): that the path ends here, and that it goes on
    chances: np.ndarray  # that each is the one asked for


class _HintArrays(NamedTuple):
    """What `_align` reads of `Hints`, `GraphRelations` and `Starts`, which explain the fields."""

    strengths: np.ndarray
    peaks: np.ndarray
    is_relational: np.ndarray
    in_names: np.ndarray
    from_doer: np.ndarray
    free: np.ndarray
    orders: np.ndarray
    voices: np.ndarray
    elsewhere: np.ndarray


def scored_paths(linked: LinkedQuestion, guide: Guide | None = None) -> ScoredPatterns:
    graph, hints, starts, asked = linked.index.graph, linked.hints, linked.starts, linked.asked
    wanted = (asked > ASKED).nonzero()[0]
    if len(wanted) > _MOST_WANTED:
        wanted = wanted[(-asked[wanted]).argsort(kind="stable")[:_MOST_WANTED]]
    is_relational = np.array([is_so for _, is_so in hints.uses], np.bool_)
    words = _HintArrays(
        *(hints.strengths, hints.peaks, is_relational, hints.in_names, linked.relations.from_doer),
        *(starts.free, starts.orders, starts.voices, starts.elsewhere),
    )
    of_steps, of_starts = _step_features(linked), linked.start_features
    names = _OF_PATTERN + of_steps.names + of_starts.names
    beam = np.array([[start] + [-1] * MAX_STEPS for start in range(len(starts.origins))])
    sizes, total, levels = np.zeros(len(beam)), -np.inf, []
    for depth in range(1, MAX_STEPS + 1):
        patterns, counts = extensions(graph, starts.origins, beam, sizes, wanted)
        if depth == 1 and (nearness := hints.nearness) is not None:
            nearest = nearness[:, patterns[:, 1]].max(axis=1, keepdims=True, initial=0)
            of_steps.values[-len(_NEARNESS) :] = np.concatenate((nearness, nearness - nearest))
        values = _describe(patterns, counts, depth, words, of_steps.values, of_starts.values)
        logits = linked.model.logits("path", Features(names, values))
        if linked.index.relation_factors is not None:
            penalties = linked.penalties[patterns[:, 1 : 1 + depth] >> 1].sum(axis=1)
            logits -= penalties.clip(max=_BARRED)
            is_open = logits[0] > -_BARRED / 2
            patterns, counts = patterns[is_open], counts[is_open]
            values, logits = values[:, is_open].copy(), logits[:, is_open].copy()
        levels.append((patterns, values, logits))
        total, with_onward = _log_totals(logits, total)
        if depth == MAX_STEPS:
            break
        onward = logits[1] if guide is None else logits[1] + _BARRED * guide(patterns)
        if not len(best := (onward > with_onward + _LEAST_LOG_CHANCE).nonzero()[0]):
            break
        if len(best) > 1:
            best = best[(-onward[best]).argsort(kind="stable")[:_BEAM]]
        beam, sizes = patterns.take(best, axis=0), counts[:, 0].take(best)
    if len(levels) > 1:
        all_patterns, all_values, all_logits = zip(*levels, strict=True)
        patterns = np.concatenate(all_patterns)
        values, logits = np.concatenate(all_values, axis=1), np.concatenate(all_logits, axis=1)
    chances = np.exp(logits[0] - np.float64(total))
    return ScoredPatterns(patterns, Features(names, values), logits, chances)


def _step_features(linked: LinkedQuestion) -> Features:
    """Of each step of the graph, as a pattern's last. Those of `_NEARNESS` are left at 0."""
    hints, relations, noun = linked.hints, linked.relations, linked.answer_noun
    columns = {
        "names_its_end": relations.names_its_end,
        "suggested": hints.suggested,
        **relations.profiles.features,
        "question_word_fit": hints.strengths[-1],
        "question_word_peak": hints.peaks[-1],
        "answer_noun_fit": 0 if noun is None else hints.strengths[noun],
        "answer_noun_peak": 0 if noun is None else hints.peaks[noun],
        "answer_role_share": linked.roles[1],
        "answer_has_a_role": len(linked.roles[0]) > 0,
    }
    return Features.of(relations.n_steps, columns | dict.fromkeys(_NEARNESS, 0))


@kernel
def _log_totals(logits: np.ndarray, total: float) -> tuple[float, float]:
    """The log of a softmax's denominator, with the first row of logits added and then with both."""
    for logit in logits[0]:
        total = np.logaddexp(total, np.float64(logit))
    with_onward = total
    for logit in logits[1]:
        with_onward = np.logaddexp(with_onward, np.float64(logit))
    return total, with_onward


@kernel
def _describe(
    patterns: np.ndarray,
    counts: np.ndarray,
    length: int,
    words: _HintArrays,
    of_steps: np.ndarray,
    of_starts: np.ndarray,
) -> np.ndarray:
    """The features `_OF_PATTERN`, and then those of each pattern's last step and of its start."""
    values = np.zeros((_N_OF_PATTERN + len(of_steps) + len(of_starts), len(patterns)), np.float32)
    either, mixed = np.empty((2, length, words.free.shape[1]), np.float32)
    for row, pattern in enumerate(patterns):
        _align(pattern, words, either, mixed, values[:, row])
        of_pattern = values[_N_ALIGNMENT:, row]
        of_pattern[0], of_pattern[1] = np.log(counts[row, 0]), np.log(counts[row, 1])
        of_pattern[2], of_pattern[3] = of_steps[0, pattern[1]], of_steps[1, pattern[1]]
        for feature in range(len(of_steps)):
            of_pattern[4 + feature] = of_steps[feature, pattern[length]]
        for feature in range(len(of_starts)):
            of_pattern[4 + len(of_steps) + feature] = of_starts[feature, pattern[0]]
    return values


@kernel
def _align(
    pattern: np.ndarray, words: _HintArrays, either: np.ndarray, mixed: np.ndarray, out: np.ndarray
) -> None:
    """Writes the features `_ALIGNMENT`. For each step and word, `either` gets their fit in the
    better direction, and `mixed` the mean of that and their fit in the step's own direction."""
    strengths, peaks, is_relational, in_names, from_doer, _, orders, voices, elsewhere = words
    start, steps, (length, n_words) = pattern[0], pattern[1:], either.shape
    free, last = words.free[start], length - 1
    for position in range(length):
        for word in range(n_words):
            ahead = free[word] * strengths[word, steps[position]]
            either[position, word] = max(ahead, free[word] * strengths[word, steps[position] ^ 1])
            mixed[position, word] = (either[position, word] + ahead) / 2
            out[position] = max(out[position], either[position, word])

    for order in range(2):
        one = two = three = np.float32(0)  # the best fit of so many steps to the words so far
        for word in orders[start, order]:
            three = max(three, two + mixed[2, word]) if length > 2 else three
            two = max(two, one + mixed[1, word]) if length > 1 else two
            one = max(one, mixed[0, word])
            two = max(one, two)
            three = max(two, three)
        out[6 + order] = three

    n_nouns, is_innermost = 0, True
    for word in orders[start, 0]:
        wanted, met = free[word] * peaks[word], either[0, word]
        for position in range(1, length):
            met = max(met, either[position, word])
        out[8] += met
        out[9] += wanted - met
        out[10] = max(out[10], wanted - met)
        out[11] += max(0, wanted - max(met, elsewhere[start, word]))
        out[12] = max(out[12], either[last, word])
        out[13] = max(out[13], 2 * mixed[last, word] - either[last, word])
        out[14] += either[last, word]
        out[15] = max(out[15], 2 * mixed[0, word] - either[0, word])
        out[25] += met * in_names[word]
        out[26] += (wanted - met) * in_names[word]
        out[28] += voices[-1, word] * either[last, word] * from_doer[steps[last]]
        if wanted > _ASKS and in_names[word]:
            out[16] += (wanted - mixed[0, word]) * is_innermost
            out[17], is_innermost = wanted - mixed[last, word], False
        if is_relational[word] and free[word] > _ASKS:
            out[18] += wanted - mixed[n_nouns, word] if n_nouns < length else 0
            n_nouns += 1
        out[20] += voices[start, word] * either[0, word] * from_doer[steps[0]]
    for word in orders[start, 1]:
        if free[word] * peaks[word] > _ASKS and in_names[word]:
            out[27] = free[word] * peaks[word] - mixed[0, word]
            break
    out[19], out[21] = n_nouns - length, length
    out[22] = length > 1 and steps[1] == steps[0] ^ 1
    out[23] = length > 2 and steps[2] == steps[1] ^ 1
    out[24] = length > 1 and (steps[1] == steps[0] or steps[2] == steps[1])

    for _ in range(length):  # the best pair that is left takes its step and its word
        best, best_position, best_word = np.float32(0), -1, -1
        for position in range(length):
            for word in range(n_words if out[3 + position] == 0 else 0):
                if mixed[position, word] > best:
                    best, best_position, best_word = mixed[position, word], position, word
        if best_position >= 0:
            out[3 + best_position] = best
            mixed[:, best_word] = 0
