"""Which words mean which steps in examples, by expectation maximisation, as in IBM Model 1."""

from __future__ import annotations

import math
from collections import Counter, defaultdict

from kg_retriever.question.linking.lexicon import Lexicon

Example = tuple[list[str], dict[tuple[int, ...], float]]  # roots, and each path's steps and prior

_NO_STEP = -1  # what the words that ask for no relation align with
_ROUNDS = 12
_LEAST_SHARE = 0.2
_LEAST_COUNT = 1.5


def aligned_words(examples: list[Example]) -> Lexicon:
    uses = Counter(word for words, _ in examples for word in words)
    # How likely each step is to be spoken of with each word.
    chance: dict[tuple[str, int], float] = defaultdict(lambda: 1 / max(1, len(uses)))
    counts: dict[tuple[str, int], float] = {}
    for _ in range(_ROUNDS):
        counts = defaultdict(float)
        for words, paths in examples:
            totals = {
                steps: [sum(chance[word, step] for step in (*steps, _NO_STEP)) for word in words]
                for steps in paths
            }
            fits = {
                steps: prior * math.prod(total / (len(steps) + 1) for total in totals[steps][:20])
                for steps, prior in paths.items()
            }
            for steps, fit in fits.items():
                share = fit / sum(fits.values())
                for word, total in zip(words, totals[steps], strict=True):
                    for step in (*steps, _NO_STEP):
                        counts[word, step] += share * chance[word, step] / total
        by_step: dict[int, float] = defaultdict(float)
        for (_, step), count in counts.items():
            by_step[step] += count
        chance = {key: (count + 1e-4) / (by_step[key[1]] + 0.5) for key, count in counts.items()}

    lexicon: dict[str, dict[int, float]] = defaultdict(dict)
    for (word, step), count in counts.items():
        if step != _NO_STEP and count >= max(_LEAST_COUNT, _LEAST_SHARE * uses[word]):
            lexicon[word][step] = min(1.0, 1.3 * math.sqrt(count / (uses[word] + 1)))
    return lexicon
