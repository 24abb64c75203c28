"""Training targets for the heads that link names and score paths."""

from functools import cached_property

import numpy as np

from kg_retriever.evidence.paths.patterns import scored_paths
from kg_retriever.evidence.paths.scoring import scored_walks
from kg_retriever.evidence.paths.walks import MAX_STEPS, extensions
from kg_retriever.learning.features import Features
from kg_retriever.learning.fit.paths import best_links, path_example, start_example
from kg_retriever.question.language.grammar import is_relational, question_word, topic_words
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import positions_of_all
from training.example import Example
from training.network import WeightedExample

# Negative sampling: about this many wrong candidates by their chance, and as many uniformly.
_KEPT = 40
_BUDGET = 30
_MOST_ANSWERS = 10  # an answer's share is at least one in this many


class TargetMaker:
    """One question's candidates and their labels, with a method for each head.

    The candidates come from the linker's model, which must have the earlier heads already.
    """

    def __init__(self, example: Example, rng: np.random.Generator) -> None:
        self.example, self._gold, self._rng = example, example.gold, rng
        self._question = Parse(example.text)
        self._mentions: list | None = None

    def word(self, linker: Linker) -> WeightedExample | None:
        """At each step of the path, the words choose among the steps that the graph offers."""
        is_named = self.example.named.intersection
        named = positions_of_all(
            m for m in self._mentions_of(linker) if is_named(m.group.vertices[:4])
        )
        words = self._question.words
        topical = [(w, is_relational(words, p)) for p, w in topic_words(words) if p not in named]
        topical = list(dict.fromkeys(topical))
        features_of = linker.schema_linker.step_features
        tables = [features_of(use, linker.vectors is not None) for use in topical]
        tables.append(features_of((question_word(words), False), False))
        if not (tables := [table for table in tables if table]):
            return None
        steps = np.concatenate([word_steps for word_steps, _ in tables])
        labelled = WeightedExample(
            Features(tables[0][1].names, np.hstack([t.values for _, t in tables]))
        )
        is_used = np.zeros(len(steps))
        for offered, right in self._choices:
            rows = np.flatnonzero(np.isin(steps, offered))
            targets = np.array([right.get(step, 0) for step in steps[rows].tolist()])
            labelled.choose(rows, 0, targets, or_none=(len(offered), sum(right.values())))
            is_used[rows] = 1
        return labelled.sampled(is_used, self._rng)

    def link(self, linker: Linker) -> WeightedExample | None:
        hints = linker.schema_linker.hints(self._question)
        if (links := linker.links(self._question, hints, self._mentions_of(linker))) is None:
            return None
        labelled, named = WeightedExample.of(start_example(links, self._gold)), links.features.named
        is_named = best_links(links, self.example.named)
        is_labelled = np.ones(len(is_named), np.bool_)
        if not self.example.has_all_names:
            is_labelled = (named("capitalised_share") == 0) | (named("longer_match") == 1)
            is_labelled |= np.isin(links.owners, links.owners[is_named]) | (named("rank") > 0)
        labelled.label(np.flatnonzero(is_labelled), 0, is_named[is_labelled])
        return labelled

    def path(self, linker: Linker) -> WeightedExample | None:
        if not self._gold.answers or (linked := self._linked(linker)) is None:
            return None
        paths = scored_paths(linked, self._gold.guide(linked.starts))
        onward = np.exp(paths.logits[1] - paths.logits[1].max(initial=-np.inf))
        likely = paths.chances + onward / onward.sum() / 2
        labelled = WeightedExample.of(path_example(linked.starts, paths, self._gold))
        return self._sampled(labelled, likely)

    def piece(self, linker: Linker) -> WeightedExample | None:
        if (linked := self._linked(linker)) is None or not self._gold.paths:
            return None
        paths, answers = scored_paths(linked), self._gold.answers
        pieces = scored_walks(linked, paths, _BUDGET)
        ends, starts = pieces.walks.vertices[:, -1], linked.starts
        is_right = self._gold.targets(starts, paths.patterns[pieces.paths])[0] > 0
        if not self.example.has_all_names:  # then any fact from a start to the answer is right
            is_start = np.isin(starts.origins, list(self._gold.starts)).any(axis=1)
            is_right |= (pieces.links[:, is_start] == ends[:, None]).any(axis=1)
            is_right &= pieces.features.named("is_best_way_to_end") > 0  # the likeliest is meant
        is_right &= np.isin(ends, list(answers))
        return self._labelled(pieces.features, is_right, len(answers), paths.chances[pieces.paths])

    def _labelled(
        self, features: Features, is_right: np.ndarray, n_answers: int, likely: np.ndarray
    ) -> WeightedExample:
        labelled, rows = WeightedExample(features), np.arange(len(is_right))
        labelled.label(rows, 0, is_right)
        labelled.label(rows, 1, is_right / np.clip(n_answers, 1, _MOST_ANSWERS))
        # A question with many answers must not outweigh the others.
        labelled = labelled.weighed(min(1, _MOST_ANSWERS / max(1, is_right.sum())))
        return self._sampled(labelled, np.sqrt(likely))

    def _sampled(self, labelled: WeightedExample, likely: np.ndarray) -> WeightedExample:
        return labelled.sampled(
            _KEPT * (likely / likely.sum() + 1 / max(1, len(likely))), self._rng
        )

    def _mentions_of(self, linker: Linker) -> list:
        if self._mentions is None:
            self._mentions = linker.mentions(self._question, self.example.keywords)
        return self._mentions

    def _linked(self, linker: Linker) -> LinkedQuestion | None:
        hints = linker.schema_linker.hints(self._question, self.example.hints)
        if (links := linker.links(self._question, hints, self._mentions_of(linker))) is None:
            return None
        if linker.vectors:
            hints = linker.by_meaning(self._question, hints, links)[0]
        return linker.linked(self._question, hints, links)

    @cached_property
    def _choices(self) -> list[tuple[np.ndarray, dict[int, float]]]:
        """For each step of the best path: the steps on offer there, and the right ones."""
        paths, choices = self._gold.paths, []
        start, *steps = max(paths, key=paths.get, default=(0,))
        for depth, step in enumerate(steps):
            if step ^ 1 in steps[depth - 1 : depth]:  # no word asks for the way back
                continue
            pattern = np.array([[0, *steps[:depth], *[-1] * (MAX_STEPS - depth)]])
            found = extensions(
                self.example.index.graph, np.array([[start]]), pattern, np.ones(1), np.array(steps)
            )
            prefix = (start, *steps[:depth])
            right = {
                path[depth + 1]: weight
                for path, weight in paths.items()
                if path[: depth + 1] == prefix and len(path) > depth + 1
            }
            # The way back is always on offer, so that words learn their direction.
            choices.append(
                (np.union1d(found[0][:, 1 + depth], [each ^ 1 for each in right]), right)
            )
        return choices
