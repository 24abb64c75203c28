"""Learning from the paths that lead from each question's entity to its answers.

First the words are aligned with the steps of those paths, which gives the lexicon. Then the heads
that choose entities and paths are corrected, with that lexicon in use.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from kg_retriever.evidence.paths.patterns import scored_paths
from kg_retriever.learning.corrections import Corrections, learned_changes
from kg_retriever.learning.fit.alignment import Observation, aligned, strength_of
from kg_retriever.learning.fit.examples import FitExample, Learned
from kg_retriever.learning.fit.path_targets import (
    GoldPaths,
    gold_paths,
    path_example,
    start_example,
)
from kg_retriever.learning.training import TrainingExample
from kg_retriever.question.language.english import root
from kg_retriever.question.language.grammar import is_idle
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.lexicon import Lexicon, lexicon_arrays
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED, Matcher
from kg_retriever.question.linking.mentions import Mention

_STARTS_TRIED = 3
_LEAST_CHANCE = 0.2  # that a word evokes a step
_LEAST_HITS = 1.0  # the examples in which it is expected to; so one alone is not enough
_LEAST_EXAMPLES = 20  # to correct the weights when no word was learned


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


def _vertices(matcher: Matcher, answers: Sequence[str]) -> set[int]:
    """Each answer by its id, or else by its exact name."""
    found = set()
    for answer, vertex in zip(answers, matcher.graph.vertices(answers).tolist(), strict=True):
        if vertex >= 0:
            found.add(vertex)
        elif (group := matcher.match(answer)).vertices and group.scores[0] >= RESPACED:
            found.add(group.vertices[0])
    return found
