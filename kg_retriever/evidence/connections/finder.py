"""Proposes the paths between two names, and scores them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.evidence.connections.ranking import model_scores
from kg_retriever.evidence.connections.search import NO_PATHS, ArcCosts, Paths, cheap_paths, united
from kg_retriever.evidence.connections.shared import shared_by
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.evidence.tree.anchor_tree import AnchorTree, anchor_paths, class_relations
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.query.symmetry import is_mutual
from kg_retriever.question.language.patterns import pattern
from kg_retriever.question.linking.linker import Linker

UNLIMITED = 2**30
# How many steps longer than the shortest of its kind a path may be.
_SLACK, _DIRECTED_SLACK = 2, 4
_LONGEST_DETOUR = 8  # of a path along the arrows, over the shortest in any direction
_MOST_PARALLEL = 3
_HUB_TOLL = 2.0  # in steps, for each factor of e in a vertex's degree
# Weights that are set by hand, as the training data has nothing to learn them from.
_COST_WEIGHT = -4  # on the log of the user's own costs
_ASKED_WEIGHT = 3  # on the mean strength with which the question asks for a path's relations
_CHANCE_WEIGHT = -4  # for each step by a mention, and to and from a quantity

Group = Sequence[int]


class RelationTraits(NamedTuple):
    """Each array has one entry for each relation."""

    is_mutual: np.ndarray
    is_to_a_class: np.ndarray
    is_to_a_quantity: np.ndarray  # a year or an age, which two things share by chance
    is_a_denial: np.ndarray  # "does not cause"
    is_a_mention: np.ndarray  # of an entity in a text, which is no fact about the world
    link_tables: dict[int, list[int]]  # by type number: the relations from a row to its two ends


@cached(WeakKeyDictionary(), key=lambda linker: linker.schema)
def relation_traits(linker: Linker) -> RelationTraits:
    schema, names, sample = linker.schema, linker.relations.names, linker.relations.profiles
    columns, relations = linker.index.graph.columns, range(len(names))
    is_to_a_quantity = np.ones(len(names), np.bool_)
    for step, end in zip(sample.steps.tolist(), sample.ends.tolist(), strict=True):
        if not step & 1 and is_to_a_quantity[step >> 1]:
            text = columns.label(end).lower()
            is_to_a_quantity[step >> 1] = bool(pattern("quantity").fullmatch(text))
    tables = schema.types if linker.index.graph.origin.tables else []
    links = (table for table in tables if table.origin == "table" and schema.is_link(table))
    return RelationTraits(
        np.array([is_mutual(schema, relation) for relation in relations], np.bool_),
        np.isin(relations, class_relations(schema)),
        is_to_a_quantity,
        np.array([bool(pattern("denial").search(name.lower())) for name in names], np.bool_),
        np.array([bool(pattern("mention").search(name.lower())) for name in names], np.bool_),
        {table.number: [end.relation for end in schema.link_ends(table)] for table in links},
    )


class PathFinder:
    def __init__(
        self,
        linker: Linker,
        index: KGIndex,  # the linker's, or that with only some of its triples
        max_hops: int = UNLIMITED,
        asked: np.ndarray | None = None,  # how strongly the question asks for each relation
        wants_the_shortest: bool = False,
        n_shares: int = 1,  # each search gets one share of the usual work
    ) -> None:
        self._linker, self._index, self._graph = linker, index, index.graph
        self.max_hops, self._wants_the_shortest = max_hops, wants_the_shortest
        self._n_shares = n_shares
        self.traits, ones = relation_traits(linker), np.ones(len(linker.relations.names))
        self._asked = 0 * ones if asked is None else asked
        self._factors = ones if index.relation_factors is None else index.relation_factors
        self._given_costs = index.graph.columns.costs[: None if index.weights == "given" else 0]
        # For each step, whether a path may take it. That A does *not* cause B is no link.
        self.is_open = (np.isfinite(self._factors) & ~self.traits.is_a_denial).repeat(2)

    def by_steps(self, first: Group, last: Group, steps: Sequence[int]) -> Paths:
        """The chains of just these steps. A mutual relation is walked either way, and a link
        table's row is entered by one end and left by the other."""
        is_open = np.zeros((len(self._factors), 2), np.bool_)
        is_open.flat[list(steps)] = True
        is_open |= is_open[:, ::-1] & self.traits.is_mutual[:, None]
        for ends in self.traits.link_tables.values():
            is_open[ends] |= is_open[ends][::-1, ::-1]
        is_open = is_open.ravel() & self.is_open
        return self._search(first, last, is_open, _DIRECTED_SLACK, self.max_hops)

    def by_any_steps(self, first: Group, last: Group) -> Paths:
        """Paths in any direction, longer ones along the arrows, and rare values in common.

        Two things are not connected by being of one class, so no path goes through one.
        """
        graph, is_open, is_back = self._graph, self.is_open, np.arange(len(self.is_open)) & 1 > 0
        if (is_typing := self.traits.is_to_a_class.repeat(2)).any():
            for group, is_towards in ((first, is_back), (last, ~is_back)):
                if not self.has_a_step(group, is_typing & is_back):  # an end may be a class
                    is_open = is_open & ~(is_typing & is_towards)
        paths, others = self._search(first, last, is_open, _SLACK, self.max_hops), []
        # Beside a tree, a pair shows so few paths that one along the arrows is enough.
        if len(paths.steps) and (self._n_shares == 1 or not paths.are_straight.any()):
            longest = min(self.max_hops, int(paths.lengths.min()) + _LONGEST_DETOUR)
            for is_allowed in (is_open & ~is_back, is_open & is_back):
                straight = self._search(first, last, is_allowed, _DIRECTED_SLACK, longest, False)
                others.append(straight)
        if any(len(found.steps) for found in others):  # so that no two differ by a parallel triple
            paths = paths.take(~paths.are_straight | (paths.lengths == 1))
        if self.max_hops > 1 and graph.columns.n_entities < len(graph.columns.ids):
            is_telling = is_open & ~is_back & ~self.traits.is_to_a_quantity.repeat(2)
            shared = shared_by(graph, (first, last), is_telling)
            others.append(shared.as_paths(graph).take(shared.is_a_rare_value(graph)))
        return united([paths, *others])

    def along(self, tree: AnchorTree) -> Paths:
        """The tree of two anchors as a path. It may go a long way round to keep clear of hubs."""
        preferences = np.where(self.is_open[::2] & ~self.traits.is_to_a_class, self._asked, -np.inf)
        for path in anchor_paths(tree.edges, tree.anchors):
            firsts, seconds = np.array([tree.edges[edge] for edge in path]).T
            triples = best_triples(self._graph, firsts, seconds, preferences).tolist()
            if min(triples) >= 0 and len(triples) <= self.max_hops:
                first, last = tree.chosen
                return Paths.walked(self._graph, first, triples if first < last else triples[::-1])
        return NO_PATHS

    def n_facts(self, paths: Paths) -> np.ndarray:
        """Their lengths, where the two triples of a link table's row count as one."""
        if not (tables := self.traits.link_tables):
            return paths.lengths
        is_a_row = np.isin(self._linker.schema.bases[paths.vertices[:, 1:-1]], list(tables))
        return np.asarray(paths.lengths - (is_a_row & (paths.steps[:, 1:] >= 0)).sum(axis=1))

    def denials(self, first: int, last: int) -> list[int]:
        """The triples between two vertices that say what is not so."""
        is_shown = self.traits.is_a_denial & np.isfinite(self._factors)
        between = self._graph.incidence.between(first, last) if is_shown.any() else []
        return [triple for triple in between if is_shown[self._graph.columns.relations[triple]]]

    def has_a_step(self, group: Group, is_wanted: np.ndarray) -> bool:
        offsets, steps = self._graph.incidence[:2]
        return any(is_wanted[steps[offsets[v] : offsets[v + 1]]].any() for v in group)

    def scores(self, paths: Paths) -> np.ndarray:
        """The log of each path's chance to be the one that is meant, but for a constant."""
        traits, relations, is_step = self.traits, paths.steps >> 1, paths.steps >= 0
        scores = model_scores(self._index, paths, traits.is_mutual)
        is_by_chance = traits.is_a_mention[relations]
        turns = traits.is_to_a_quantity[relations[:, 1:]] & (paths.steps[:, 1:] & 1 > 0)
        turns &= is_step[:, 1:]
        is_by_chance[:, 1:] |= turns
        is_by_chance[:, :-1] |= turns
        scores += _CHANCE_WEIGHT * is_by_chance.sum(axis=1, where=is_step)
        lengths = paths.lengths
        scores += _ASKED_WEIGHT * (self._asked[relations] * is_step).sum(axis=1) / lengths
        given = self._given_costs[paths.triples] if len(self._given_costs) else 1
        costs = np.where(is_step, self._factors[relations], 0) * given
        log_costs = np.log(costs.sum(axis=1) + 1e-9)
        if self._wants_the_shortest:  # then the rest only breaks ties
            return np.asarray(scores / 100 - 100 * log_costs)
        # The model weighs a path's length already, unless the graph has costs of its own.
        log_costs -= 0 if len(self._given_costs) else np.log(lengths)
        return np.asarray(scores + _COST_WEIGHT * log_costs)

    def _search(
        self,
        first: Group,
        last: Group,
        is_open: np.ndarray,
        slack: int,
        max_hops: int,
        is_exhaustive: bool = True,
    ) -> Paths:
        if not (first := [vertex for vertex in first if vertex not in last]):
            return NO_PATHS
        # Of parallel triples that cost the same, one that is asked for goes first.
        factors = np.where(is_open, (self._factors * (1 - 1e-6 * self._asked)).repeat(2), np.inf)
        toll = 0.0 if self._wants_the_shortest else _HUB_TOLL
        # Over a long detour, parallel triples would multiply the paths and crowd out the others.
        costs = ArcCosts(factors, self._given_costs, toll, 1 if slack > _SLACK else _MOST_PARALLEL)
        return cheap_paths(
            self._graph, first, last, costs, slack, max_hops, is_exhaustive, self._n_shares
        )
