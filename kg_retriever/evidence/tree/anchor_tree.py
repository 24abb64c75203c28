"""The tree that joins a question's anchors, and the triples that stand for its edges."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached

from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.graph.graph import Graph
from kg_retriever.index.connect import connect_groups
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.tree import Tree
from kg_retriever.query.schema.entity_types import type_relations
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.type_words import IS_A
from kg_retriever.question.linking.matcher import Group
from kg_retriever.solvers.auto.solver import Bounded, NotASmallWorld
from kg_retriever.solvers.protocol import Solver
from kg_retriever.support.memo import cached_on_first_argument

Edge = tuple[int, int]

_LARGEST_BALL = 200_000  # vertices that are visited to prove that two groups are far apart
_OWNERS = 1_000  # of one literal, in a group
_PARALLEL_TRIPLES = 3  # shown for one edge


class AnchorTree(NamedTuple):
    trees: Sequence[Tree]
    edges: Sequence[Edge]  # the best tree's, and those to the literals that were named
    chosen: Sequence[int]  # the member of each group that the tree took
    farther_than: int = 0  # if not 0, anchors that are more steps apart were left unjoined

    @property
    def anchors(self) -> list[int]:
        return list(dict.fromkeys(self.chosen))

    @property
    def n_parts(self) -> int:
        """More than one where no path joins all the anchors."""
        if not self.trees:
            return len(self.chosen)
        return len(self.trees[0].nodes) - len(self.trees[0].edges)

    @property
    def warnings(self) -> list[str]:
        return self.trees[0].warnings if self.trees else ["The solver found no tree."]


def tree_over(
    index: KGIndex, groups: Sequence[Group], solver: str | Solver, max_hops: int
) -> AnchorTree:
    """A literal is no part of any path, so the entities that have it stand in for it.

    Where it would take long, anchors that are more than `max_hops` apart are not joined.
    """
    stand_ins = [_stand_ins(index, group) for group in groups]
    if len(groups) == 1:  # any member is a tree by itself, so take the best
        stand_ins = [dict([next(iter(stand_ins[0].items()))])]
        if solver == "auto":
            ((entity, member),) = stand_ins[0].items()
            name = index.graph.columns.ids[entity]
            tree = Tree([], [name], [], 0.0, 0.0, True, name, vertex_numbers=[entity])
            return AnchorTree([tree], [], [member])
    vertex_groups = [list(members) for members in stand_ins]
    try:
        chosen_solver = Bounded(may_give_up=True) if solver == "auto" else solver
        parts = [connect_groups(index, vertex_groups, chosen_solver)]
    except NotASmallWorld:
        clusters = _clusters(index, vertex_groups, max_hops)
        parts = [connect_groups(index, cluster, Bounded()) for cluster in clusters]
    on_tree = {vertex for part in parts for tree in part[:1] for vertex in tree.vertex_numbers}
    edges = [edge for part in parts for tree in part[:1] for edge in tree.edge_numbers]
    chosen = []
    for members in stand_ins:
        entity = next((vertex for vertex in members if vertex in on_tree), next(iter(members)))
        chosen.append(members[entity])
        if members[entity] != entity and len(groups) > 1 and (entity, chosen[-1]) not in edges:
            edges.append((entity, chosen[-1]))
    return AnchorTree(parts[0], edges, chosen, max_hops * (len(parts) > 1))


def _clusters(index: KGIndex, groups: list[list[int]], hops: int) -> list[list[list[int]]]:
    """The groups, split so that any two in different clusters are more than `hops` edges apart."""
    offsets, neighbours = index.adjacency[:2]
    clusters: list[tuple[list[list[int]], set[int]]] = []
    for group in groups:
        members, ball, frontier = [group], set(group), set(group)
        for _ in range((hops + 1) // 2):
            rows = (neighbours[offsets[vertex] : offsets[vertex + 1]] for vertex in frontier)
            frontier = {end for row in rows for end in row.tolist()} - ball
            ball |= frontier
            if len(ball) > _LARGEST_BALL:
                return [groups]
        for other in [other for other in clusters if other[1] & ball]:
            clusters.remove(other)
            members, ball = other[0] + members, other[1] | ball
        clusters.append((members, ball))
    return [members for members, _ in clusters]


def _stand_ins(index: KGIndex, group: Group) -> dict[int, int]:
    """The entities that can represent a group, best first, each with the member it stands for."""
    incidence, n_entities = index.graph.incidence, index.graph.columns.n_entities
    members = {vertex: vertex for vertex in group.front if vertex < n_entities}
    for literal in (vertex for vertex in group.front if vertex >= n_entities):
        start = incidence.offsets[literal]
        row = slice(start, min(start + _OWNERS, incidence.offsets[literal + 1]))
        owners, factors = incidence.ends[row], index.relation_factors
        is_open = np.isfinite(factors[incidence.steps[row] >> 1]) if factors is not None else True
        for owner, is_linked in np.broadcast(owners, is_open):
            members.setdefault(int(owner), literal if is_linked else int(owner))
    return members


@cached_on_first_argument
def class_relations(schema: Schema) -> list[int]:
    """Those that only say what class a thing is of, as `rdf:type` does, and so connect no two
    things. Not so the "is a" of a taxonomy, where the hierarchy is the subject."""
    return [r for r in type_relations(schema.store) if not _is_taxonomy(schema, r)]


@cached(WeakKeyDictionary(), key=lambda index, _: index)
def without_classes(index: KGIndex, relations: Sequence[int]) -> KGIndex:
    is_kept = ~np.isin(index.graph.columns.relations, relations)
    return index.narrowed(index.graph.incidence.only(is_kept))


def _is_taxonomy(schema: Schema, relation: int) -> bool:
    if fold(schema.store.relation_names[relation]) not in IS_A:
        return False
    columns = schema.store.graph.columns
    is_own = columns.relations == relation
    return bool(np.isin(np.unique(columns.tails[is_own]), columns.heads[is_own]).mean() > 0.5)


def tree_triples(
    graph: Graph, edges: Sequence[Edge], preferences: np.ndarray, budget: int
) -> list[list[int]]:
    """The triples to show for each tree of the forest: for each edge, that of the most preferred
    relation, and then parallel ones while the trees take under half of the budget."""
    if not edges:
        return []
    relations, spare = graph.columns.relations, budget // 2 - len(edges)
    firsts, seconds = np.array(edges).T
    best = best_triples(graph, firsts, seconds, preferences).tolist()
    trees: list[list[int]] = []
    for part in connected_parts(edges):
        trees.append([])
        for number in part:
            others = {relations.item(t): t for t in graph.incidence.between(*edges[number])}
            del others[relations.item(best[number])]
            allowed = [relation for relation in others if preferences[relation] > -np.inf]
            allowed.sort(key=lambda relation: -preferences[relation])
            del allowed[max(0, min(spare, _PARALLEL_TRIPLES - 1)) :]
            trees[-1] += [best[number], *map(others.__getitem__, allowed)]
            spare -= len(allowed)
    return trees


def connected_parts(edges: Sequence[Edge]) -> list[list[int]]:
    """Each connected part, as indexes into `edges`, so that each touches an earlier one."""
    at = defaultdict(list)
    for number, edge in enumerate(edges):
        for end in edge:
            at[end].append(number)
    parts, seen = [], set()
    for first in range(len(edges)):
        part, stack = [], [first]
        while stack:
            if (number := stack.pop()) not in seen:
                seen.add(number)
                part.append(number)
                stack += reversed([other for end in edges[number] for other in at.pop(end, ())])
        if part:
            parts.append(part)
    return parts


def anchor_paths(edges: Sequence[Edge], anchors: Sequence[int]) -> list[list[int]]:
    """The paths from each anchor to the anchors next along the tree, shortest first, as indexes
    into `edges`. Of parallel edges, the first is used."""
    around, stops = defaultdict(list), set(anchors)
    for number, (first, second) in enumerate(edges):
        around[first].append((second, number))
        around[second].append((first, number))
    paths = []
    for anchor in dict.fromkeys(anchors):
        parents, queue = {anchor: (anchor, -1)}, [anchor]
        for vertex in queue:
            for other, number in around[vertex]:
                if other not in parents:
                    parents[other] = vertex, number
                    if other not in stops:
                        queue.append(other)
                    elif anchor < other:
                        paths.append(_path_to(other, parents))
    return sorted(paths, key=len)


def _path_to(vertex: int, parents: dict[int, tuple[int, int]]) -> list[int]:
    path = []
    while parents[vertex][1] >= 0:
        vertex, number = parents[vertex]
        path.append(number)
    return path[::-1]
