"""From ranked evidence to the pieces of the context, with a word on whatever was cut."""

from __future__ import annotations

from kg_retriever.context.facts import FactNamer
from kg_retriever.context.findings import Piece
from kg_retriever.context.packing import Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.graph.columns import Columns
from kg_retriever.ranking.evidence import Evidence, Item


def assemble(evidence: Evidence, settings: SearchSettings) -> tuple[list[Piece], list[str]]:
    """The pieces, best first, and the warnings."""
    columns = evidence.index.graph.columns
    budget = min(settings.max_triples, len(columns.heads))
    trees = evidence.tree_items(budget)
    in_trees = [triple for tree in trees for triple in tree.triples]
    around: list[Item] = []
    n_cut = 0
    if settings.evidence:
        around, n_cut = evidence.around(in_trees if len(in_trees) <= budget else [], budget)

    everything = in_trees + [triple for item in around for triple in item.triples]
    packer = Packer(FactNamer(columns, evidence.vocabulary.relations, everything), settings)
    cut_trees = [tree for tree in trees if not packer.add_tree(tree, evidence.skeleton.chosen)]
    offsets = evidence.index.graph.incidence.offsets
    for vertex in evidence.skeleton.anchors if settings.evidence else ():
        if offsets[vertex] == offsets[vertex + 1] and columns.descriptions.get(vertex):
            packer.add_description(columns.label(vertex), columns.descriptions[vertex])
    for item in around:
        if not (packer.pieces and _only_repeats_a_name(columns, item)):
            packer.add(item)

    limits = dict(packer.limits_met)
    if n_cut or not settings.max_triples:
        limits["max_triples"] = limits.get("max_triples", 0) + n_cut
    named = " and ".join(f"{limit}={getattr(settings, limit)}" for limit in limits)
    warnings = []
    if not packer.pieces:
        warnings.append(_why_empty(named, settings))
    elif cut_trees:
        warnings.append(f"The tree was cut to fit {named}: some anchors are left unconnected.")
    elif limits:
        count = sum(limits.values())
        warnings.append(f"The context was cut to fit {named}: at least {count} more left out.")
    return packer.pieces, warnings


def _only_repeats_a_name(columns: Columns, item: Item) -> bool:
    """Whether the item just says that Paris has the name Paris."""
    tail = columns.tails.item(item.triples[0])
    return (
        len(item.triples) == 1
        and tail >= columns.n_entities
        and columns.label(tail) == columns.label(columns.heads.item(item.triples[0]))
    )


def _why_empty(limits: str, settings: SearchSettings) -> str:
    if limits:
        return f"The context is empty: not one piece of evidence fits the budget of {limits}."
    if not settings.evidence:
        return "The context is empty: the tree has no edge, and evidence=False adds nothing to it."
    return "The context is empty: the matched entities have no facts in the allowed relations."
