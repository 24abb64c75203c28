"""The paths that give a question's known answers, as training targets for the model's heads."""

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

_PREFIXES_EXTENDED = 60  # at each depth
_WALKS_SAMPLED = 300  # of one path
_PATHS_KEPT = 12
_STEP_PENALTY = 0.3  # the odds of a path against one that is a step shorter and as right


@dataclass(frozen=True)
class GoldPaths:
    answers: frozenset[int]
    paths: dict[Path, float]  # with how well the ends of each agree with the answers, up to 1

    @property
    def starts(self) -> set[int]:
        return {path[0] for path in self.paths}

    def targets(self, starts: Starts, patterns: np.ndarray) -> np.ndarray:
        """Two rows: how right each pattern is as a whole path, and as the prefix of one."""
        by_pattern: dict[tuple[int, ...], list[float]] = {}
        for (vertex, *steps), weight in self.paths.items():
            for start in np.flatnonzero((starts.origins == vertex).any(axis=1)).tolist():
                for length in range(1, len(steps) + 1):
                    key = (start, *steps[:length], *[-1] * (MAX_STEPS - length))
                    targets, is_prefix = by_pattern.setdefault(key, [0, 0]), length < len(steps)
                    targets[is_prefix] = max(targets[is_prefix], weight)
        rows = [by_pattern.get(tuple(pattern), (0, 0)) for pattern in patterns.tolist()]
        return np.array(rows, np.float32).reshape(-1, 2).T

    def guide(self, starts: Starts) -> Guide:
        """Keeps the right prefixes in the beam, however badly the model scores them."""
        return lambda patterns: self.targets(starts, patterns)[1] > 0


def gold_paths(
    graph: Graph, starts: Sequence[int], answers: Collection[int], longest: int = MAX_STEPS
) -> GoldPaths:
    """The paths whose ends agree best with the answers, by F1."""
    agreement: dict[Path, float] = {}
    for start in starts:
        for path, ends in _paths_from(graph, start, longest):
            if hits := len(ends.intersection(answers)):
                f1 = 2 * hits / (len(ends) + len(answers))
                agreement[path] = f1**3 * _STEP_PENALTY ** len(path)
    best = sorted(agreement.items(), key=lambda item: -item[1])[:_PATHS_KEPT]
    return GoldPaths(frozenset(answers), {path: value / best[0][1] for path, value in best})


def best_links(links: Links, vertices: Collection[int]) -> np.ndarray:
    """Marks the link that names each vertex most fully: "Tom Hanks", and not "Hanks" as well."""
    marks = np.zeros(len(links.vertices), np.bool_)
    fullness = links.features.named("score") + links.features.named("letters")
    for vertex in vertices:
        if (is_to_vertex := links.vertices == vertex).any():
            marks[np.argmax(is_to_vertex * fullness)] = True
    return marks


def start_example(links: Links, gold: GoldPaths) -> TrainingExample:
    """The choice of the link from which the answer is sought."""
    example, is_start = TrainingExample(links.features), best_links(links, gold.starts)
    example.choose(np.arange(len(is_start)), 1, is_start, or_none=(1, float(not is_start.any())))
    return example


def path_example(starts: Starts, paths: ScoredPatterns, gold: GoldPaths) -> TrainingExample:
    """One choice for each depth: between going on from there, and every path that has ended."""
    example = TrainingExample(paths.features)
    ends, goes_on = gold.targets(starts, paths.patterns)
    lengths = (paths.patterns[:, 1:] >= 0).sum(axis=1)
    for depth in range(1, MAX_STEPS + 1):
        ended, onward = np.flatnonzero(lengths <= depth), np.flatnonzero(lengths == depth)
        onward = onward[: len(onward) * (depth < MAX_STEPS)]
        outputs = np.repeat([0, 1], [len(ended), len(onward)])
        example.choose(np.append(ended, onward), outputs, np.append(ends[ended], goes_on[onward]))
    return example


def _paths_from(graph: Graph, start: int, longest: int) -> Iterator[tuple[Path, set[int]]]:
    origins, nothing = np.array([[start]]), np.zeros(1, np.int64)
    patterns, sizes = np.array([[0] + [-1] * MAX_STEPS]), np.ones(1)
    for depth in range(1, longest + 1):
        patterns, counts = extensions(graph, origins, patterns, sizes, nothing[:0])
        walks = walks_of(
            graph, origins, patterns, np.full(len(patterns), _WALKS_SAMPLED), NO_MARKS, nothing
        )
        bounds = np.searchsorted(walks.patterns, np.arange(len(patterns) + 1)).tolist()
        ends = walks.vertices[:, -1].tolist()
        for row, steps in enumerate(patterns[:, 1 : 1 + depth].tolist()):
            yield (start, *steps), set(ends[bounds[row] : bounds[row + 1]])
        smallest = np.argsort(counts[:, 0], kind="stable")[:_PREFIXES_EXTENDED]
        patterns, sizes = patterns[smallest], counts[smallest, 0]
