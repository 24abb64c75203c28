"""A beam search for the pattern of steps that a question asks for."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.paths.alignment import ALIGNMENT, align
from kg_retriever.evidence.paths.walks import MAX_STEPS, extensions
from kg_retriever.learning.features import Features, gather
from kg_retriever.learning.model import log_total
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion

_BEAM = 10
_LEAST_LOG_CHANCE = -6.5  # for a pattern to be extended
_MOST_WANTED = 16
_BARRED = 1_000  # more than any two logits differ by
_OWN = ("walks", "walks_before", "first_names_its_end", "first_suggested")
_NEARNESS = tuple(f"near_{to}{how}" for how in ("", "_less_best") for to in ("name", "id", "ends"))

Guide = Callable[[np.ndarray], np.ndarray]  # while learning: which patterns must be extended


class ScoredPatterns(NamedTuple):
    patterns: np.ndarray
    features: Features
    logits: np.ndarray  # (2, patterns)
    chances: np.ndarray  # that each is the one asked for


def scored_paths(linked: LinkedQuestion, guide: Guide | None = None) -> ScoredPatterns:
    graph, origins, asked = linked.index.graph, linked.starts.origins, linked.asked
    wanted = (asked > ASKED).nonzero()[0]
    if len(wanted) > _MOST_WANTED:
        wanted = wanted[(-asked[wanted]).argsort(kind="stable")[:_MOST_WANTED]]
    beam = np.array([[start] + [-1] * MAX_STEPS for start in range(len(origins))])
    describe, sizes, total, levels = _Describer(linked), np.zeros(len(beam)), -np.inf, []
    for depth in range(1, MAX_STEPS + 1):
        patterns, counts = extensions(graph, origins, beam, sizes, wanted)
        features = describe(patterns, counts, depth)
        logits = linked.model.logits("path", features)
        if linked.index.relation_factors is not None:
            logits -= (
                linked.penalties[patterns[:, 1 : 1 + depth] >> 1].sum(axis=1).clip(max=_BARRED)
            )
            is_open = logits[0] > -_BARRED / 2
            patterns, counts, logits = patterns[is_open], counts[is_open], logits[:, is_open].copy()
            features = features.take(is_open.nonzero()[0])
        levels.append((patterns, features.values, logits))
        total = np.logaddexp(total, log_total(logits[0]))
        if depth == MAX_STEPS:
            break
        onward = logits[1] if guide is None else logits[1] + _BARRED * guide(patterns)
        least = np.logaddexp(total, log_total(logits[1])) + _LEAST_LOG_CHANCE
        if not len(best := (onward > least).nonzero()[0]):
            break
        best = best[(-onward[best]).argsort(kind="stable")[:_BEAM]]
        beam, sizes = patterns[best], counts[best, 0]
    if len(levels) > 1:
        all_patterns, all_values, all_logits = zip(*levels, strict=True)
        patterns, logits = np.concatenate(all_patterns), np.concatenate(all_logits, axis=1)
        features = Features(features.names, np.concatenate(all_values, axis=1))
    return ScoredPatterns(patterns, features, logits, np.exp(logits[0] - total))


class _Describer:
    """Gives patterns their features. None of them names a relation."""

    def __init__(self, linked: LinkedQuestion) -> None:
        self._reading = linked
        hints, starts, relations = linked.hints, linked.starts, linked.relations
        strengths, peaks, noun = hints.strengths, hints.peaks, linked.answer_noun
        nouns = [is_owned for _, is_owned in hints.uses]
        self._words = (
            *(strengths, peaks, np.array(nouns, np.bool_), hints.in_names, relations.from_doer),
            *(starts.free, starts.orders, starts.voices, starts.elsewhere),
            np.empty((2, MAX_STEPS, len(nouns)), np.float32),
        )
        of_steps = {
            "names_its_end": relations.names_its_end,
            "suggested": hints.suggested,
            **relations.profiles.features,
            "question_word_fit": strengths[-1],
            "question_word_peak": peaks[-1],
            "answer_noun_fit": 0 if noun is None else strengths[noun],
            "answer_noun_peak": 0 if noun is None else peaks[noun],
            "answer_role_share": linked.roles[1],
            "answer_has_a_role": len(linked.roles[0]) > 0,
        }
        self._of_steps = Features.of(relations.n_steps, of_steps | dict.fromkeys(_NEARNESS, 0))
        self._names = (*ALIGNMENT, *_OWN, *self._of_steps.names, *linked.start_features.names)

    def __call__(self, patterns: np.ndarray, counts: np.ndarray, depth: int) -> Features:
        linked, of_steps, columns = self._reading, self._of_steps.values, patterns.T.copy()
        if depth == 1 and (nearness := linked.hints.nearness) is not None:
            best = nearness[:, columns[1]].max(axis=1, keepdims=True, initial=0)
            of_steps[-len(_NEARNESS) :] = np.concatenate((nearness, nearness - best))
        values = np.zeros((len(self._names), len(patterns)), np.float32)
        align(patterns, *self._words, values)
        rest = values[len(ALIGNMENT) :]
        rest[:2] = np.log(counts.T)
        gather(of_steps[:2], columns[1], rest[2:])
        gather(of_steps, columns[depth], rest[len(_OWN) :])
        gather(linked.start_features.values, columns[0], rest[len(_OWN) + len(of_steps) :])
        return Features(self._names, values)
