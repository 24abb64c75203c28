"""Connect: the group Steiner tree over the anchors, and the best paths beside it."""

from __future__ import annotations

from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.paths.selection import selected
from kg_retriever.evidence.tree.anchor_tree import tree_over, tree_triples
from kg_retriever.evidence.tree.routes import scored_routes
from kg_retriever.stages.state import SearchState


def connect_anchors(state: SearchState) -> SearchState:
    if not (groups := [anchor.group for anchor in state.anchors]):
        return state
    return state.but(tree=tree_over(state.index, groups, state.settings.solver))


def select_paths(state: SearchState) -> SearchState:
    """The tree, walks and longer routes that give the most for the triples that they take."""
    if not (state.tree.chosen and (linked := state.linked)):
        return state
    trees = tree_triples(state.index.graph, state.tree.edges, linked.merits, state.budget)
    if not (state.patterns and state.walks):
        return state.but(evidence=[Evidence("tree", tree) for tree in trees])
    routes = scored_routes(linked, state.tree, state.walks)
    evidence, n_cut = selected(linked, state.patterns, state.walks, routes, trees, state.budget)
    return state.but(evidence=evidence, n_cut=n_cut)
