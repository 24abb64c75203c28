"""Learning from the paths that lead from each question's entity to its answers.

First the words are aligned with the steps of those paths, which gives the lexicon. Then the heads
that choose entities and paths are corrected, with that lexicon in use.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.paths.patterns import Guide, ScoredPatterns, scored_paths
from kg_retriever.evidence.paths.walks import MAX_STEPS, NO_MARKS, extensions, walks_of
from kg_retriever.graph.graph import Graph
from kg_retriever.learning.corrections import Corrections, learned_changes
from kg_retriever.learning.fit.alignment import Observation, aligned, strength_of
from kg_retriever.learning.fit.examples import FitExample, Learned
from kg_retriever.learning.training import TrainingExample
from kg_retriever.question.language.english import root
from kg_retriever.question.language.grammar import is_idle
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.glossary import Lexicon, lexicon_arrays
from kg_retriever.question.linking.linked_question import Starts
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.links import Links
from kg_retriever.question.linking.matcher import RESPACED, Matcher
from kg_retriever.question.linking.mentions import Mention

Path = tuple[int, ...]  # a vertex, and then the steps from it

_PREFIXES_EXTENDED = 60  # at each depth
_WALKS_SAMPLED = 300  # of one path
_PATHS_KEPT = 12
_STEP_PENALTY = 0.3  # the odds of a path against one that is a step shorter and as right
_STARTS_TRIED = 3
_LEAST_CHANCE = 0.2  # that a word evokes a step
_LEAST_HITS = 1.0  # the examples in which it is expected to; so one alone is not enough
_LEAST_EXAMPLES = 20  # to correct the weights when no word was learned


class GoldPaths(NamedTuple):
    """The paths that give a question's known answers."""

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


class _SolvedPathExample(NamedTuple):
    question: Parse
    mentions: list[Mention]
    gold: GoldPaths
    roots: list[str]  # of the words that may ask for steps


def learn_paths(linker: Linker, examples: Sequence[FitExample]) -> Learned | None:
    solved = [found for each in examples if each.answers and (found := _solved(linker, each))]
    lexicon = _lexicon(solved)
    if not lexicon and len(solved) < _LEAST_EXAMPLES:
        return None
    arrays = lexicon_arrays(lexicon, linker.index.graph.columns)
    with_lexicon = Linker(linker.index.with_attachments({"lexicon": arrays}), linker.model)
    return Learned(arrays, _corrections(with_lexicon, solved))


def _solved(linker: Linker, example: FitExample) -> _SolvedPathExample | None:
    """None if no short path leads from an entity of the question to an answer."""
    question = Parse(example.question)
    mentions = linker.mentions(question)
    hints = linker.schema_linker.hints(question)
    if (links := linker.links(question, hints, mentions)) is None:
        return None
    starts = linker.linked(question, hints, links).starts.origins[:_STARTS_TRIED, 0].tolist()
    gold = gold_paths(linker.index.graph, starts, _vertices(linker.matcher, example.answers or ()))
    if not gold.paths:
        return None
    best_start = next(iter(gold.paths))[0]
    mention = links.mentions[links.owners[links.vertices == best_start][0]]
    in_names = links.name_positions.union(mention.positions)
    words = zip(hints.words, hints.positions, strict=True)
    roots = [root(word) for word, at in words if at not in in_names and not is_idle(word)]
    return _SolvedPathExample(question, mentions, gold, roots)


def _lexicon(solved: Sequence[_SolvedPathExample]) -> Lexicon:
    observations = [
        Observation(each.roots, [(path[1:], prior) for path, prior in each.gold.paths.items()])
        for each in solved
    ]
    uses = Counter(word for each in solved for word in set(each.roots))
    lexicon: dict[str, dict[int, float]] = {}
    for word, steps in aligned(observations, _LEAST_CHANCE).chances.items():
        for step, chance in steps.items():
            if chance * uses[word] >= _LEAST_HITS:
                lexicon.setdefault(word, {})[step] = strength_of(chance)
    return lexicon


def _corrections(linker: Linker, solved: Sequence[_SolvedPathExample]) -> Corrections:
    by_head: dict[str, list[TrainingExample]] = {"link": [], "path": []}
    for question, mentions, gold, _ in solved:
        hints = linker.schema_linker.hints(question)
        if links := linker.links(question, hints, mentions):
            linked = linker.linked(question, hints, links)
            paths = scored_paths(linked, gold.guide(linked.starts))
            by_head["link"].append(start_example(links, gold))
            by_head["path"].append(path_example(linked.starts, paths, gold))
    heads = linker.model.heads
    return {name: learned_changes(examples, heads[name]) for name, examples in by_head.items()}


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
        onward = onward if depth < MAX_STEPS else onward[:0]
        outputs = np.repeat([0, 1], [len(ended), len(onward)])
        example.choose(np.append(ended, onward), outputs, np.append(ends[ended], goes_on[onward]))
    return example


def _paths_from(graph: Graph, start: int, longest: int) -> Iterator[tuple[Path, set[int]]]:
    origins, nothing = np.array([[start]]), np.zeros(1, np.int64)
    patterns, sizes = np.array([[0] + [-1] * MAX_STEPS]), np.ones(1)
    for depth in range(1, longest + 1):
        patterns, counts = extensions(graph, origins, patterns, sizes, nothing[:0])
        quotas = np.full(len(patterns), _WALKS_SAMPLED)
        walks = walks_of(graph, origins, patterns, quotas, NO_MARKS, nothing)
        bounds = np.searchsorted(walks.patterns, np.arange(len(patterns) + 1)).tolist()
        ends = walks.vertices[:, -1].tolist()
        for row, steps in enumerate(patterns[:, 1 : 1 + depth].tolist()):
            yield (start, *steps), set(ends[bounds[row] : bounds[row + 1]])
        smallest = np.argsort(counts[:, 0], kind="stable")[:_PREFIXES_EXTENDED]
        patterns, sizes = patterns[smallest], counts[smallest, 0]


def _vertices(matcher: Matcher, answers: Sequence[str]) -> set[int]:
    """Each answer by its id, or else by its exact name."""
    found = set()
    for answer, vertex in zip(answers, matcher.graph.vertices(answers).tolist(), strict=True):
        if vertex >= 0:
            found.add(vertex)
        elif (group := matcher.match(answer)).vertices and group.scores[0] >= RESPACED:
            found.add(group.vertices[0])
    return found
