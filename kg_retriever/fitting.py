"""Learning which words mean which relations, from questions and their answers.

The paths that lead from a question's entity to its answers are found first. Words are then
aligned with the steps of those paths by expectation maximisation, as in IBM Model 1.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.knowledge_graph import KnowledgeGraph
from kg_retriever.language.english import content_words, root
from kg_retriever.language.parse import Parse
from kg_retriever.linking.hints import is_idle
from kg_retriever.linking.lexicon import Lexicon, lexicon_arrays
from kg_retriever.linking.matcher import RESPACED, Matcher
from kg_retriever.linking.mentions import left_over
from kg_retriever.pipeline import Pipeline
from kg_retriever.ranking.paths import MAX_STEPS

Steps = tuple[int, ...]
Example = tuple[list[str], dict[Steps, float]]  # roots, and each path's prior

_NO_STEP = -1  # what the words that ask for no relation align with
_FRONTIER = 200
_PREFIXES = 60
_PATHS = 12
_ROUNDS = 12
_LEAST_SHARE = 0.2
_LEAST_COUNT = 1.5


def fitted(index: KGIndex, pairs: Iterable[Any]) -> KGIndex:
    if not isinstance(pairs, Iterable) or isinstance(pairs, str):
        raise KGRetrieverError(
            f"fit needs a list of (question, answers) pairs, not {pairs!r:.100}."
        )
    if isinstance(pairs, Mapping):
        pairs = pairs.items()
    linker, matcher = Pipeline(index).linker, Matcher(index.graph, index.names)
    examples: list[Example] = []
    for text, answers in map(_checked, pairs):
        question = Parse(text)
        firm = linker.found(question).firm
        starts = {vertex for mention in firm for vertex in mention.group.front[:3]}
        if paths := _paths(index.graph, sorted(starts), _vertices(matcher, answers)):
            words = content_words(" ".join(left_over(question, firm)))
            examples.append(([root(word) for word in words if not is_idle(word)], paths))
    if not examples:
        raise KGRetrieverError(
            "fit found no example whose answers lie within three steps of an entity in its "
            "question. Give answers as ids or exact names of this graph."
        )
    if not (lexicon := _align(examples)):
        raise KGRetrieverError(
            f"fit learned nothing from {len(examples)} usable examples: no word goes with one "
            "relation often enough. Give more."
        )
    return index.with_attachments({"lexicon": lexicon_arrays(lexicon, index.graph.columns)})


def _checked(pair: Any) -> tuple[str, list[str]]:
    if isinstance(pair, Mapping):
        pair = pair.get("question"), pair.get("answers", pair.get("answer"))
    elif hasattr(pair, "answers"):
        pair = pair.question, pair.answers
    if isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str):
        answers = [pair[1]] if isinstance(pair[1], str | int) else pair[1]
        if isinstance(answers, Iterable):
            return pair[0], [str(answer) for answer in answers]
    raise KGRetrieverError(f"fit needs (question, answers) pairs, not {pair!r:.100}.")


def _vertices(matcher: Matcher, answers: list[str]) -> set[int]:
    found = set()
    for answer, vertex in zip(answers, matcher.graph.vertices(answers).tolist(), strict=True):
        if vertex >= 0:
            found.add(vertex)
        elif (group := matcher.match(answer)).vertices and group.scores[0] >= RESPACED:
            found.add(group.vertices[0])
    return found


def _paths(graph: KnowledgeGraph, starts: list[int], answers: set[int]) -> dict[Steps, float]:
    """The sequences of steps whose ends best agree with the answers."""
    agreement: dict[Steps, float] = {}
    for start in starts:
        level: dict[Steps, set[int]] = {(): {start}}
        for _ in range(MAX_STEPS):
            smallest = sorted(level.items(), key=lambda item: len(item[1]))[:_PREFIXES]
            level = {
                (*prefix, step): ends - {start}
                for prefix, frontier in smallest
                for step, ends in _onward(graph, frontier, is_start=not prefix)
            }
            for steps, ends in level.items():
                if hits := len(ends & answers):
                    f1 = 2 * hits / (len(ends) + len(answers))
                    agreement[steps] = max(agreement.get(steps, 0), f1**3 * 0.3 ** len(steps))
    return dict(sorted(agreement.items(), key=lambda item: -item[1])[:_PATHS])


def _onward(
    graph: KnowledgeGraph, frontier: set[int], is_start: bool
) -> Iterator[tuple[int, set[int]]]:
    offsets, steps, ends, _ = graph.incidence
    passable = [v for v in frontier if is_start or v < graph.columns.n_entities]
    if not passable or len(passable) > _FRONTIER:
        return
    slots = np.concatenate([np.arange(offsets[v], offsets[v + 1])[:5_000] for v in passable])
    slots = slots[np.argsort(steps[slots], kind="stable")]
    for run in np.split(slots, np.flatnonzero(np.diff(steps[slots])) + 1) if len(slots) else ():
        yield int(steps[run[0]]), set(ends[run].tolist())


def _align(examples: list[Example]) -> Lexicon:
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
