"""Proposes the paths between two names, and scores them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.evidence.connections.ranking import (
    named_features,
    path_features,
    read_weights,
    shipped_weights,
)
from kg_retriever.evidence.connections.search import NO_PATHS, ArcCosts, Paths, cheap_paths, united
from kg_retriever.evidence.connections.shared import shared_by
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.evidence.tree.anchor_tree import AnchorTree, anchor_paths
from kg_retriever.evidence.tree.classes import class_relations
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.features import Features, Record
from kg_retriever.query.schema.schema import Schema
from kg_retriever.query.symmetry import is_mutual
from kg_retriever.question.linking.linker import Linker

UNLIMITED = 2**30
# How many steps longer than the shortest of its kind a path may be.
_SLACK, _DIRECTED_SLACK = 2, 4
_MOST_PARALLEL = 3
_MOST_LEGS = 6  # the best paths to a waypoint, and on from it, that are combined
_HUB_TOLL = 2.0  # in steps, for each factor of e in a vertex's degree
_COST_WEIGHT = 4  # a path that costs the user twice as much is 2 ** 4 times less likely
_ASKED_WEIGHT = 3  # on the mean strength with which the question asks for a path's relations
_DENIAL = re.compile(r"\b(not|never)\b|^no ", re.IGNORECASE)
_MENTION = re.compile(r"\bmention|^(has entity|(from|in) (chunk|document))$", re.IGNORECASE)
_MENTION_WEIGHT = -2.5  # for each such step

Group = Sequence[int]


class _RelationTraits(NamedTuple):
    is_mutual: np.ndarray
    is_a_denial: np.ndarray  # "does not cause"
    is_a_mention: np.ndarray  # of an entity in a text, which is no fact about the world


@dataclass
class PathFinder:
    linker: Linker
    index: KGIndex  # the linker's, or that with only some of its triples
    max_hops: int = UNLIMITED
    asked: np.ndarray | None = None  # for each relation, how strongly the question asks for it
    wants_the_shortest: bool = False

    @cached_property
    def is_open(self) -> np.ndarray:
        """For each step, whether a path may take it. That A does *not* cause B is no link."""
        return np.asarray(np.isfinite(self._factors) & ~self._traits.is_a_denial).repeat(2)

    @cached_property
    def is_to_a_class(self) -> np.ndarray:
        marks = np.zeros(len(self.is_open), np.bool_)
        marks[[2 * relation for relation in class_relations(self.linker.schema)]] = True
        return marks

    def through(self, groups: Sequence[Group], steps: Sequence[int] = ()) -> Paths:
        """From the first group to the last, by way of the others; by just `steps`, if any."""
        legs = [
            self._by_steps(first, last, steps) if steps else self._by_any_steps(first, last)
            for first, last in pairwise(groups)
        ]
        paths = legs[0]
        for leg in legs[1:]:
            one, other = (
                own.take((-self.scores(own)).argsort()[:_MOST_LEGS]) for own in (paths, leg)
            )
            joined = [
                Paths.walked(self.index.graph, one.vertices[a, 0], one.listed(a) + other.listed(b))
                for a, b in product(range(len(one.steps)), range(len(other.steps)))
                if one.vertices[a, one.lengths[a]] == other.vertices[b, 0]
            ]
            paths = united([own for own in joined if self._is_allowed(own)])
        return paths

    def along(self, tree: AnchorTree) -> Paths:
        """The tree of two anchors as a path. It may go a long way round to keep clear of hubs."""
        graph, (first, last) = self.index.graph, tree.chosen
        for path in anchor_paths(tree.edges, tree.anchors):
            firsts, seconds = np.array([tree.edges[edge] for edge in path]).T
            merits = np.where(self.is_open[::2], self._asked - self.is_to_a_class[::2], -np.inf)
            triples = best_triples(graph, firsts, seconds, merits).tolist()
            own = Paths.walked(graph, first, triples if first < last else triples[::-1])
            if (
                min(triples) >= 0
                and self._is_allowed(own)
                and not self.is_to_a_class[own.steps & ~1].any()
            ):
                return own
        return NO_PATHS

    def _by_steps(self, first: Group, last: Group, steps: Sequence[int]) -> Paths:
        """The chains of just these steps. A mutual relation is walked either way."""
        is_open = np.zeros(len(self.is_open), np.bool_)
        is_open[list(steps)] = True
        is_open |= (is_open[::2] | is_open[1::2]).repeat(2) & self._traits.is_mutual.repeat(2)
        return self._search(first, last, is_open & self.is_open, _DIRECTED_SLACK, self.max_hops)

    def _by_any_steps(self, first: Group, last: Group) -> Paths:
        """Paths in any direction, and longer ones that follow the arrows one way or the other.

        Two things are not connected by being of one class, so no path goes through one.
        """
        graph, is_open = self.index.graph, self.is_open
        is_up, is_back = self.is_to_a_class, np.arange(len(is_open)) & 1 > 0
        is_down = np.roll(is_up, 1)
        for group, is_barred in ((last, is_up), (first, is_down)) if is_up.any() else ():
            if not self.has_a_step(group, is_down):  # but a class can be one of the ends
                is_open = is_open & ~is_barred
        found = [self._search(first, last, is_open, _SLACK, self.max_hops, _MOST_PARALLEL)]
        if len(found[0].steps):
            longest = min(self.max_hops, int(found[0].lengths.min()) + 8)
            for is_allowed in (is_open & ~is_back, is_open & is_back):
                found.append(
                    self._search(first, last, is_allowed, _DIRECTED_SLACK, longest, 1, False)
                )
            if any(
                len(own.steps) for own in found[1:]
            ):  # so no two differ just by a parallel triple
                found[0] = found[0].take(~found[0].are_straight | (found[0].lengths == 1))
        if self.max_hops > 1 and graph.columns.n_entities < len(graph.columns.ids):
            shared = shared_by(graph, (first, last), is_open & ~is_back)
            found.append(shared.as_paths(graph).take(shared.is_a_rare_value(graph)))
        return united(found)

    def denials(self, first: int, last: int) -> list[int]:
        """The triples between two vertices that say what is not so."""
        graph, is_shown = self.index.graph, self._traits.is_a_denial & np.isfinite(self._factors)
        between = graph.incidence.between(first, last) if is_shown.any() else []
        return [triple for triple in between if is_shown[graph.columns.relations[triple]]]

    def features(self, paths: Paths) -> Features:
        return path_features(self.index.graph, paths, self._traits.is_mutual)

    def records(self, paths: Paths) -> list[Record]:
        """Each path's features, with those that only `fit` can give a weight."""
        names, values = self.features(paths)
        named = named_features(self.index.graph.columns, paths)
        pairs = zip(values.T.tolist(), named, strict=True)
        return [dict(zip(names, own, strict=True)) | Counter(more) for own, more in pairs]

    def scores(self, paths: Paths) -> np.ndarray:
        """The log of each path's chance to be the one that is meant, but for a constant."""
        if not len(paths.steps):
            return np.empty(0)
        features, learned = self.features(paths), self.index.attachments.get("connections")
        weights = read_weights(learned) if learned else shipped_weights()
        scores = np.array([weights.get(name, 0) for name in features.names]) @ features.values
        if learned:
            named = named_features(self.index.graph.columns, paths)
            scores += [sum(weights.get(name, 0) for name in own) for own in named]
        is_step, lengths = paths.steps >= 0, paths.lengths
        scores += _ASKED_WEIGHT * (self._asked[paths.steps >> 1] * is_step).sum(axis=1) / lengths
        scores += _MENTION_WEIGHT * (self._traits.is_a_mention[paths.steps >> 1] * is_step).sum(
            axis=1
        )
        costs = (
            np.where(is_step, self._user_costs(paths.steps, paths.triples), 0).sum(axis=1) + 1e-9
        )
        if self.wants_the_shortest:
            scores = scores / 100 - 100 * np.log(costs)
        elif self.index.weights == "given":
            scores -= _COST_WEIGHT * np.log(costs)
        elif self.index.relation_factors is not None:
            scores -= _COST_WEIGHT * np.log(costs / lengths)
        return np.asarray(scores)

    @property
    def _asked(self) -> np.ndarray:
        return np.zeros(len(self._factors)) if self.asked is None else self.asked

    @cached_property
    def _factors(self) -> np.ndarray:
        factors = self.index.relation_factors
        return np.ones(len(self.linker.relations.names)) if factors is None else factors

    @cached_property
    def _traits(self) -> _RelationTraits:
        return _relation_traits(self.linker.schema)

    def _is_allowed(self, path: Paths) -> bool:
        vertices = path.vertices[0].tolist()
        return len(set(vertices)) == len(vertices) <= self.max_hops + 1

    def has_a_step(self, group: Group, is_wanted: np.ndarray) -> bool:
        offsets, steps = self.index.graph.incidence[:2]
        return any(is_wanted[steps[offsets[v] : offsets[v + 1]]].any() for v in group)

    def _user_costs(self, steps: np.ndarray, triples: np.ndarray) -> np.ndarray:
        own = self.index.graph.columns.costs[triples] if self.index.weights == "given" else 1
        return np.asarray(np.nan_to_num(self._factors, posinf=1)[steps >> 1] * own)

    def _search(
        self,
        first: Group,
        last: Group,
        is_open: np.ndarray,
        slack: int,
        max_hops: int,
        most_parallel: int = 1,
        is_exhaustive: bool = True,
    ) -> Paths:
        if not (first := [vertex for vertex in first if vertex not in last]):
            return NO_PATHS
        # Of parallel triples that cost the same, one that is asked for goes first.
        factors = (self._factors * (1 - 1e-6 * self._asked)).repeat(2)
        given = self.index.graph.columns.costs[: None if self.index.weights == "given" else 0]
        toll = 0 if self.wants_the_shortest else _HUB_TOLL
        costs = ArcCosts(np.where(is_open, factors, np.inf), given, toll, most_parallel)
        return cheap_paths(self.index.graph, first, last, costs, slack, max_hops, is_exhaustive)


@cached(WeakKeyDictionary(), key=lambda schema: schema)
def _relation_traits(schema: Schema) -> _RelationTraits:
    names = schema.store.relation_names[: len(schema.store.graph.columns.relation_ids)]
    return _RelationTraits(
        np.array([is_mutual(schema, relation) for relation in range(len(names))], np.bool_),
        np.array([bool(_DENIAL.search(name)) for name in names], np.bool_),
        np.array([bool(_MENTION.search(name)) for name in names], np.bool_),
    )
