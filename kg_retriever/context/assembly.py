"""From ranked evidence to the pieces of the context, with a word on whatever was cut."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from kg_retriever.context.facts import FactNamer
from kg_retriever.context.findings import Piece
from kg_retriever.context.notes import name_warnings, note_lines
from kg_retriever.context.packing import Origins, Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.graph.columns import Columns
from kg_retriever.linking.near_names import MissingName
from kg_retriever.ranking.reading import Reading
from kg_retriever.ranking.selection import Item, Selection


class Context(NamedTuple):
    pieces: list[Piece]  # best first
    on_names: list[str]  # warnings, as are the next
    on_cuts: list[str]


def assemble(
    reading: Reading,
    selection: Selection,
    anchors: Origins,
    missing: Callable[[Origins], Sequence[MissingName]],
    settings: SearchSettings,
) -> Context:
    """`missing` gives the names that were not found, once some mentions are shown."""
    columns, offsets = reading.index.graph.columns, reading.index.graph.incidence.offsets
    missing, (items, n_cut) = cache(missing), selection

    def notes_on(origins: Origins) -> str:
        names = missing(origins) if settings.notes else ()
        return "\n".join(note_lines(names, columns, settings.style))

    everything = [triple for item in items for triple in item.triples]
    packer = Packer(FactNamer(columns, reading.relations, everything), settings, notes_on)
    vertices, cut_trees = [vertex for _, vertex in anchors], False
    for item in items:
        if item.kind == "tree":
            cut_trees |= not packer.add_tree(item._replace(origins=anchors), vertices)
        elif not (packer.pieces and _only_repeats_a_name(columns, item)):
            packer.add(item)
    for mention, vertex in anchors if settings.evidence else ():
        if offsets[vertex] == offsets[vertex + 1] and (said := columns.descriptions.get(vertex)):
            packer.add_description(columns.label(vertex), said, ((mention, vertex),))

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
    on_names = name_warnings(missing(packer.origins or anchors), columns)
    return Context(packer.with_notes(), on_names, warnings)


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
