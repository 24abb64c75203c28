"""Questions with known answers, and what each head should make of their candidates."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kg_retriever.evidence.paths.patterns import Guide, ScoredPatterns
from kg_retriever.evidence.paths.walks import MAX_STEPS, NO_MARKS, extensions, walks_of
from kg_retriever.graph.graph import Graph
from kg_retriever.learning.training import TrainingExample
from kg_retriever.question.linking.links import Links
from kg_retriever.question.linking.starts import Starts

Path = tuple[int, ...]  # a vertex, and then the steps from it

_PREFIXES = 60
_WALKS = 300
_BEST_PATHS = 12
_LONGER = 0.3  # the odds of a path against one that is a step shorter, and as right


@dataclass(frozen=True)
class Truth:
    answers: frozenset[int]
    paths: dict[Path, float]  # with how well each agrees with the answers, up to 1

    @property
    def topics(self) -> set[int]:
        return {path[0] for path in self.paths}

    def of_patterns(self, starts: Starts, patterns: np.ndarray) -> np.ndarray:
        """Two rows: how right each pattern is as it stands, and as the prefix of a longer one."""
        known: dict[tuple[int, ...], list[float]] = {}
        for (vertex, *steps), weight in self.paths.items():
            for start in np.flatnonzero((starts.origins == vertex).any(axis=1)).tolist():
                for length in range(1, len(steps) + 1):
                    key = (start, *steps[:length], *[-1] * (MAX_STEPS - length))
                    own, is_prefix = known.setdefault(key, [0, 0]), length < len(steps)
                    own[is_prefix] = max(own[is_prefix], weight)
        rows = [known.get(tuple(pattern), (0, 0)) for pattern in patterns.tolist()]
        return np.array(rows, np.float32).reshape(-1, 2).T

    def guide(self, starts: Starts) -> Guide:
        return lambda patterns: self.of_patterns(starts, patterns)[1] > 0


def truth_from_answers(
    graph: Graph, starts: Sequence[int], answers: Collection[int], longest: int = MAX_STEPS
) -> Truth:
    """The paths are those whose ends best agree with the answers."""
    agreement: dict[Path, float] = {}
    for start in starts:
        for path, ends in _paths_from(graph, start, longest):
            if hits := len(ends.intersection(answers)):
                f1 = 2 * hits / (len(ends) + len(answers))
                agreement[path] = f1**3 * _LONGER ** len(path)
    best = sorted(agreement.items(), key=lambda item: -item[1])[:_BEST_PATHS]
    return Truth(frozenset(answers), {path: value / best[0][1] for path, value in best})


def best_links(links: Links, vertices: Collection[int]) -> np.ndarray:
    """Marks the link that names each vertex most fully: "Tom Hanks", and not "Hanks" as well."""
    marks = np.zeros(len(links.vertices), np.bool_)
    merits = links.features.named("score") + links.features.named("letters")
    for vertex in vertices:
        if (is_own := links.vertices == vertex).any():
            marks[np.argmax(is_own * merits)] = True
    return marks


def topic_lesson(links: Links, truth: Truth) -> TrainingExample:
    lesson = TrainingExample(links.features)
    is_topic = best_links(links, truth.topics)
    lesson.choose(np.arange(len(is_topic)), 1, is_topic, or_none=(1, float(not is_topic.any())))
    return lesson


def path_lesson(starts: Starts, paths: ScoredPatterns, truth: Truth) -> TrainingExample:
    """At each depth, a pattern that goes on vies with all that have ended."""
    lesson, (ends, goes_on) = (
        TrainingExample(paths.features),
        truth.of_patterns(starts, paths.patterns),
    )
    lengths = (paths.patterns[:, 1:] >= 0).sum(axis=1)
    for depth in range(1, MAX_STEPS + 1):
        ended, onward = np.flatnonzero(lengths <= depth), np.flatnonzero(lengths == depth)
        onward = onward[: len(onward) * (depth < MAX_STEPS)]
        outputs = np.repeat([0, 1], [len(ended), len(onward)])
        lesson.choose(np.append(ended, onward), outputs, np.append(ends[ended], goes_on[onward]))
    return lesson


def _paths_from(graph: Graph, start: int, longest: int) -> Iterator[tuple[Path, set[int]]]:
    origins, nothing = np.array([[start]]), np.zeros(1, np.int64)
    patterns, sizes = np.array([[0] + [-1] * MAX_STEPS]), np.ones(1)
    for depth in range(1, longest + 1):
        patterns, counts = extensions(graph, origins, patterns, sizes, nothing[:0])
        walks = walks_of(
            graph, origins, patterns, np.full(len(patterns), _WALKS), NO_MARKS, nothing
        )
        bounds = np.searchsorted(walks.patterns, np.arange(len(patterns) + 1)).tolist()
        ends = walks.vertices[:, -1].tolist()
        for row, steps in enumerate(patterns[:, 1 : 1 + depth].tolist()):
            yield (start, *steps), set(ends[bounds[row] : bounds[row + 1]])
        smallest = np.argsort(counts[:, 0], kind="stable")[:_PREFIXES]
        patterns, sizes = patterns[smallest], counts[smallest, 0]
