"""The evidence for a question, in order: the tree, its ties, asked-for paths, near facts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.skeleton import Edge, Skeleton, components
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.language.english import is_filler
from kg_retriever.language.parse import Parse
from kg_retriever.linking.hints import LAST, NAME, Hints, answer_noun, read_hints
from kg_retriever.linking.mentions import Mention, left_over
from kg_retriever.linking.vocabulary import Vocabulary
from kg_retriever.ranking.appeal import Appeal
from kg_retriever.ranking.candidates import KINDS, Candidates, pooled
from kg_retriever.ranking.connections import ConnectionFinder
from kg_retriever.ranking.paths import PathFinder, Start
from kg_retriever.ranking.selection import select
from kg_retriever.ranking.weighing import Quotas

_STARTS = 8
_INNER_STARTS = 6
_WALKED_ANCHORS = 8
_WORDS_SOUGHT = 24
_PLAUSIBLE = 0.15  # more than a relation's word weighs as a name
_BEYOND_DOUBT = 1.2  # the weight of a name with a capital, or of several words
_SIBLINGS = 3  # parallel triples shown for one edge of the tree
# On the scale of a path's score, where a hint that fits its step gains 1.
_WEAKER_MATCH = 2.2  # for each unit of match score
_FAME = 0.12  # for each factor of e in a namesake's degree
# What the paths of each origin are worth, where the best tie is worth 1.
_BESIDE_TREE = 0.3
_FROM_INSIDE = 0.5
_DOUBTFUL = 0.25


class Item(NamedTuple):
    """Triples that belong together, and enter the context whole or not at all."""

    kind: str
    triples: list[int]


@dataclass(frozen=True)
class Evidence:
    """One question's view of the graph."""

    index: KGIndex
    vocabulary: Vocabulary
    question: Parse
    mentions: Sequence[Mention]
    skeleton: Skeleton
    suggested: Sequence[str] = ()  # an extractor's hints

    def tree_items(self, budget: int) -> list[Item]:
        """Each tree, with its parallel triples as far as half of the budget allows."""
        items = []
        for edges in components(self.skeleton.edges):
            best = self._connections.links(*np.array(edges).T)[0].tolist()
            spare = max(0, budget // 2 - len(self.skeleton.edges))
            triples = []
            for edge, triple in zip(edges, best, strict=True):
                siblings = self._siblings(edge, triple)[:spare]
                triples += [triple, *siblings]
                spare -= len(siblings)
            items.append(Item("tree", triples))
        return items

    def around(self, shown: Sequence[int], budget: int) -> tuple[list[Item], int]:
        """What to add to the triples already `shown`, and how many asked-for answers were cut."""
        firm = [mention for mention in self.mentions if mention.firm]
        doubtful = [mention for mention in self.mentions if not mention.firm]
        quota = max(4, budget // 3)
        apart = [
            mention.group.vertices[0]
            for mention in doubtful
            if mention.weight > _PLAUSIBLE and not any(map(mention.overlaps, firm))
        ]
        anchors = self.skeleton.anchors
        ties = pooled([])
        if len(anchors) > 1 or apart:
            ties = self._connections.find(self.skeleton, apart, budget)
        parts = [ties]
        if len(anchors) > 1:
            spent = self._relations_of(ties)
            parts.append(self._from_inside(ties, anchors, spent, quota))
            walked = list(zip(firm, self.skeleton.chosen, strict=True))[:_WALKED_ANCHORS]
            lightest = min(mention.weight for mention in firm)
            for mention, vertex in walked:
                hints, quotas = self.hints_at(mention), Quotas(0, 3, quota, quota)
                if lightest < _BEYOND_DOUBT and mention.weight > lightest and hints.words:
                    # The lightest anchor may be a mistake, and this one the whole subject.
                    quotas = Quotas(quota // 2, quota, quota, budget, near_worth=0.35)
                else:
                    hints = _unspent(hints, spent)
                found = self._paths.find([Start(vertex, 0.0)], hints, quotas)
                parts.append(_worth(found, _BESIDE_TREE))
        else:
            parts[0] = _worth(ties._replace(quotas=np.minimum(ties.quotas, quota)), _BESIDE_TREE)
            parts.append(
                self._paths.find(
                    self._starts(firm[0]),
                    self.hints_at(firm[0]),
                    Quotas(quota, 2 * quota, quota, budget, near_worth=0.35),
                )
            )
        heaviest = max(mention.weight for mention in firm)
        for mention in doubtful:
            if (share := min(1, mention.weight / heaviest)) > 0.4:
                found = self._paths.find(
                    self._starts(mention), self.hints_at(mention), Quotas(0, 0, 2, quota)
                )
                parts.append(_worth(found, _DOUBTFUL * share**2))

        pool = pooled(parts)
        rows, n_cut = select(pool, shown, budget - len(shown))
        # Paths of one pattern read best side by side, and the weightiest pattern comes first.
        picked = np.array(rows, np.int64)
        patterns = pool.patterns[picked]
        totals = np.bincount(patterns, pool.values[picked])[patterns]
        ordered = picked[np.lexsort((patterns, -totals))].tolist()
        return [Item(KINDS[pool.kinds[row]], pool.path(row)) for row in ordered], n_cut

    def hints_at(self, anchor: Mention | None) -> Hints:
        """The question's other words, as seen from one anchor or from none."""
        span = anchor.span if anchor else None
        return read_hints(self._words_at(anchor), span, self.vocabulary, self.suggested)

    def _words_at(self, anchor: Mention | None) -> list[str]:
        others = [m for m in self.mentions if m.firm and not (anchor and m.overlaps(anchor))]
        words = list(self.question.words)
        for start, stop in (m.span for m in (*others, anchor) if m and m.span):
            words[start:stop] = [NAME] * (stop - start)
        return words

    def _starts(self, mention: Mention) -> list[Start]:
        """With no tree to choose among namesakes, their facts and their fame must."""
        vertices, scores = np.array(mention.group.vertices), np.array(mention.group.scores)
        priors = _WEAKER_MATCH * scores + _FAME * np.log1p(self._appeal.degrees(vertices))
        priors += self._appeal.of_kind(vertices)
        best = np.argsort(-priors, kind="stable")[:_STARTS]
        starts = [Start(int(vertices[place]), float(priors[place])) for place in best]
        incidence = self.index.graph.incidence
        for vertex, prior, _ in starts[:2]:  # a value, such as a code, can stand for what has it
            row = slice(incidence.offsets[vertex], incidence.offsets[vertex + 1])
            if vertex >= self.index.graph.columns.n_entities and row.stop - row.start <= 3:
                owners = incidence.ends[row]
                links = self._connections.links(owners, np.full(len(owners), vertex))[0]
                starts += [
                    Start(owner, prior - 0.1, (link,))
                    for owner, link in zip(owners.tolist(), links.tolist(), strict=True)
                    if link >= 0 and owner not in mention.group.vertices
                ]
        return starts

    def _from_inside(
        self, ties: Candidates, anchors: list[int], spent: np.ndarray, quota: int
    ) -> Candidates:
        """Paths from what the anchors share, for the words that the connection leaves unused."""
        starts: dict[int, tuple[float, tuple[int, ...]]] = {}
        for row in np.argsort(-ties.values, kind="stable")[:_INNER_STARTS].tolist():
            if ties.values[row] > 0.2 * ties.values.max():
                lead = tuple(ties.path(row))
                starts.setdefault(int(ties.ends[row]), (0.3 * math.log(ties.values[row]), lead))
        for vertex in (end for edge in self.skeleton.edges[:_INNER_STARTS] for end in edge):
            starts.setdefault(vertex, (-0.5, ()))
        inner = [Start(vertex, *rest) for vertex, rest in starts.items() if vertex not in anchors]
        hints = _unspent(self._plain_hints, spent)._replace(echo=False)
        if not inner or (hints.places == LAST).all():
            return pooled([])
        return _worth(self._paths.find(inner, hints, Quotas(0, 0, 2, quota)), _FROM_INSIDE)

    def _relations_of(self, ties: Candidates) -> np.ndarray:
        """The relations of the best short connections, which have answered their hints."""
        is_short = (ties.triples >= 0).sum(axis=1) <= len(self.skeleton.chosen)
        triples = ties.triples[is_short & (ties.values >= 0.3 * ties.values.max(initial=0))]
        return self.index.graph.columns.relations[triples[triples >= 0]]

    def _siblings(self, edge: Edge, best: int) -> list[int]:
        """The other relations on an edge. One that only repeats a fact backwards is left out."""
        relations, merits = self.index.graph.columns.relations, self._connections.relation_merits
        others = {relations.item(t): t for t in self.index.graph.incidence.between(*edge)}
        del others[relations.item(best)]
        allowed = [relation for relation in others if merits[relation] > -np.inf]
        return [others[r] for r in sorted(allowed, key=lambda r: -merits[r])[: _SIBLINGS - 1]]

    @cached_property
    def _plain_hints(self) -> Hints:
        return self.hints_at(None)

    @cached_property
    def _relation_bias(self) -> np.ndarray:
        factors = self.index.relation_factors
        if factors is None:
            return np.zeros(len(self.index.graph.columns.relation_ids))
        return -0.3 * np.log(np.maximum(factors, 1e-3))

    @cached_property
    def _appeal(self) -> Appeal:
        named = [v for mention in self.mentions if not mention.firm for v in mention.group.front]
        words = left_over(self.question, [mention for mention in self.mentions if mention.firm])
        words = [word for word in words if not is_filler(word)][:_WORDS_SOUGHT]
        roles = np.empty(0, np.int64)
        if (place := answer_noun(self._words_at(None))) is not None:
            roles = self.vocabulary.relations.as_answer(self.question.words[place])[1]
        return Appeal(self.index.graph, words, named, roles)

    @cached_property
    def _paths(self) -> PathFinder:
        return PathFinder(self.index.graph, self._relation_bias, self._appeal)

    @cached_property
    def _connections(self) -> ConnectionFinder:
        by_step = self._plain_hints.strengths
        by_relation = np.maximum(by_step[:, 0::2], by_step[:, 1::2])
        merits = 0.7 * by_relation.max(axis=0, initial=0) + 0.3 * by_relation.sum(axis=0)
        merits = merits - self.vocabulary.relations.wordiness
        return ConnectionFinder(self.index, merits + self._relation_bias, self._appeal)


def _unspent(hints: Hints, relations: np.ndarray) -> Hints:
    """Without the hints that one of the relations answers."""
    steps = np.append(2 * relations, 2 * relations + 1)
    kept = np.flatnonzero(hints.strengths[:, steps].max(axis=1, initial=0) < 0.6).tolist()
    rivals = [sum((hints.rivals[i] >> j & 1) << bit for bit, j in enumerate(kept)) for i in kept]
    return hints._replace(
        words=[hints.words[i] for i in kept],
        strengths=hints.strengths[kept],
        places=hints.places[kept],
        rivals=np.array(rivals, np.int64),
    )


def _worth(candidates: Candidates, factor: float) -> Candidates:
    return candidates._replace(values=candidates.values * factor)
