"""Connect: the group Steiner tree over the anchors, and the best evidence beside it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from kg_retriever.answer.checks import Decision, Reason
from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.paths.selection import selected
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.evidence.tree.anchor_tree import (
    AnchorTree,
    anchor_paths,
    class_relations,
    tree_over,
    tree_triples,
    without_classes,
)
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.stages.state import SearchState


def connect_anchors(state: SearchState, index: KGIndex | None = None) -> SearchState:
    """The tree goes through a class only where nothing else joins the anchors."""
    if not (groups := [anchor.group for anchor in state.anchors]):
        return state
    index, solver = index or state.index, state.settings.solver
    max_hops = state.settings.max_hops or max(state.budget, 1)  # a longer path cannot be shown
    tree = tree_over(index, groups, solver, max_hops)
    classes = class_relations(state.graph.linker.schema) if tree.edges else []
    if classes and _passes_a_class(index, tree, classes):
        other = tree_over(without_classes(index, classes), groups, solver, max_hops)
        tree = other if other.n_parts <= tree.n_parts else tree
    if not tree.farther_than:
        return state.but(tree=tree)
    far = f"some of the names are more than {max_hops} steps apart, so what joins them is left out."
    return state.but(tree=tree, remarks=(*state.remarks, far))


def select_paths(state: SearchState) -> SearchState:
    """The tree, and the walks that give the most for the triples that they take."""
    if not (state.tree.chosen and (linked := state.linked)):
        return state
    trees = shown_trees(state, state.index)
    if not (state.patterns and state.walks):
        return state.but(evidence=[Evidence("tree", tree) for tree in trees])
    evidence, n_cut = selected(linked, state.patterns, state.walks, trees, state.budget)
    return state.but(evidence=evidence, n_cut=n_cut)


def shown_trees(state: SearchState, index: KGIndex) -> list[list[int]]:
    """The triples of each part of the tree, less its stretches of more than `max_hops`."""
    assert state.linked is not None
    edges, max_hops = state.tree.edges, state.settings.max_hops
    if max_hops is not None:
        paths = anchor_paths(edges, state.tree.anchors)
        edges = [edges[n] for n in sorted({n for p in paths if len(p) <= max_hops for n in p})]
    return tree_triples(index.graph, edges, state.linked.relation_scores, state.budget)


def say_what_is_avoided(state: SearchState) -> SearchState:
    """Without this note, a count or an empty list would seem to be of the whole graph."""
    if state.connection or not state.settings.avoid:
        return state
    return state.but(remarks=(*state.remarks, "some entities were ruled out, and do not count."))


def keep_within_hops(state: SearchState) -> SearchState:
    """Drops the evidence that leads further than `max_hops`, and an answer that rests on it."""
    if (max_hops := state.settings.max_hops) is None or not state.anchors:
        return state
    columns, state = state.columns, state.but(records=())  # which may lie at any distance
    ends = {
        triple: {columns.heads.item(triple), columns.tails.item(triple)}
        for item in state.evidence
        for triple in item.triples
    }
    near = {vertex for anchor in state.anchors for vertex in anchor.group.vertices}
    for _ in range(min(max_hops - 1, len(ends))):
        near = near.union(*(pair for pair in ends.values() if pair & near))

    def is_near(item: Evidence) -> bool:
        is_too_long = item.kind == "tie" and len(item.triples) > max_hops
        return not is_too_long and all(ends[triple] & near for triple in item.triples)

    kept = list(filter(is_near, state.evidence))
    members = state.statement.members.first if state.statement else []
    reasons = {triple for member in members for triple in member.triples}
    if all(ends[triple] & near for triple in reasons & ends.keys()):
        return state.but(evidence=kept)
    remark = f"the answer lies more than {max_hops} step{'s' * (max_hops > 1)} away, so it is cut."
    return state.but(
        evidence=kept,
        statement=None,
        executed=None,
        decision=Decision(None, Reason.TOO_MANY_HOPS),
        remarks=(*state.remarks, remark),
    )


def _passes_a_class(index: KGIndex, tree: AnchorTree, classes: Sequence[int]) -> bool:
    columns, (firsts, seconds) = index.graph.columns, np.array(tree.edges).T
    is_other = 1.0 - np.isin(np.arange(len(columns.relation_ids)), classes)
    triples = best_triples(index.graph, firsts, seconds, is_other)
    passed = columns.tails[triples[is_other[columns.relations[triples]] == 0]]
    return not set(passed.tolist()) <= set(tree.chosen)
