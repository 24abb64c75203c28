"""From ranked evidence to the pieces of the context, with a word on whatever was cut."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kg_retriever.context.facts import FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.notes import name_warnings, note_lines
from kg_retriever.context.ordering import ordered
from kg_retriever.context.packing import Contents, Origins, Packer
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.statement import Statement, figure_of
from kg_retriever.context.text import as_note
from kg_retriever.graph.columns import Columns
from kg_retriever.linking.near_names import MissingName
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.ranking.selection import Item, Selection

_LONGEST_NAME = 200


class Context(NamedTuple):
    pieces: list[Piece]  # best first
    on_names: list[str]  # warnings, as are the next
    on_cuts: list[str]
    is_complete: bool


@dataclass
class Assembly:
    """`missing` gives the names that were not found, once some mentions are shown. The members of
    a `statement` go before the `selection` if `is_likely`, and else after it."""

    ranker: Ranker
    settings: SearchSettings
    selection: Selection
    anchors: Origins
    missing: Callable[[Origins], Sequence[MissingName]]
    statement: Statement | None = None
    is_likely: bool = False
    described: Sequence[Item] = ()  # what descriptions add
    is_described_first: bool = False
    remarks: Sequence[str] = ()
    _is_brief: bool = False

    def __post_init__(self) -> None:
        self._columns = self.ranker.index.graph.columns
        self._folder = RowFolder(self.ranker.sets.schema, self.ranker.barred)

    def context(self) -> Context:
        packer, cut_trees = self._packed()
        if self.statement and "max_tokens" in packer.limits_met:
            n_shown = self._n_shown(packer.contents)
            if n_shown < self.statement.members.total and not (n_shown and self.statement.leads):
                self._is_brief = not (self.statement.leads and packer.finished())
                packer, cut_trees = self._packed()
        pieces, limits, settings = packer.finished(), dict(packer.limits_met), self.settings
        n_cut, is_complete = self.selection.n_cut, False
        if (statement := self.statement) and statement.is_trusted:
            n_cut = statement.members.total - self._n_shown(packer.contents)
            is_said = settings.notes and bool(pieces) and statement.says_the_answer(self._is_brief)
            is_derived = statement.value and statement.aggregate in ("count", "sum", "mean")
            is_complete = is_said or not (n_cut or is_derived)
            limits = limits if n_cut or cut_trees or not pieces else {}
            n_cut = max(0, n_cut - sum(limits.values()))
        if n_cut or not settings.max_triples:
            limits["max_triples"] = limits.get("max_triples", 0) + n_cut
        named = " and ".join(f"{limit}={getattr(settings, limit)}" for limit in limits)
        warnings = []
        if not pieces:
            warnings.append(_why_empty(named, settings))
        elif cut_trees:
            warnings.append(f"The tree was cut to fit {named}: some anchors are left unconnected.")
        elif limits:
            count = sum(limits.values())
            if statement and statement.is_trusted:
                count = statement.members.total - self._n_shown(packer.contents)
            warnings.append(f"The context was cut to fit {named}: at least {count} more left out.")
        missing = self.missing(packer.contents.origins or self.anchors)
        return Context(pieces, name_warnings(missing, self._columns), warnings, is_complete)

    def _packed(self) -> tuple[Packer, bool]:
        """With whether a tree was cut."""
        columns, settings, statement = self._columns, self.settings, self.statement
        graph, items, names = self.ranker.index.graph, self.selection.items, {}
        if statement:
            own = ordered(
                statement, items * self.is_likely, columns, self._folder, settings.max_triples
            )
            items = own if self.is_likely else [*items, *own]
            is_ranked = statement.members.total > 1
            names = {
                member.vertex: shortened(columns.label(member.vertex), _LONGEST_NAME) + figure
                for member in statement.members.first
                if (figure := figure_of(member) * is_ranked) or not member.triples
            }
        items = [*self.described, *items] if self.is_described_first else [*items, *self.described]
        everything = self._folder.completed(triple for item in items for triple in item.triples)
        namer = FactNamer(graph, self.ranker.relations, everything)
        packer = Packer(namer, self._folder, settings, self._framed)
        title = statement.title if statement and not statement.is_trusted else ""
        packer.add_names(names if self.is_likely else {}, title)
        reasons = {t for m in statement.members.first for t in m.triples[:1]} if statement else ()
        vertices, cut_trees = [vertex for _, vertex in self.anchors], False
        for item in items:
            if item.kind == "description":
                packer.add_description(graph, item.vertex, item.origins)
            elif item.kind == "tree":
                cut_trees |= not packer.add_tree(item._replace(origins=self.anchors), vertices)
            elif new := [t for t in item.triples if t in reasons or not _is_its_name(columns, t)]:
                packer.add(item._replace(triples=new))
            elif not packer.contents.pieces:
                packer.add(item)
        packer.add_names({} if self.is_likely else names, title)
        offsets = graph.incidence.offsets
        for mention, vertex in self.anchors if settings.evidence else ():
            if offsets[vertex] == offsets[vertex + 1] and columns.descriptions.get(vertex):
                packer.add_description(graph, vertex, ((mention, vertex),))
        return packer, cut_trees and not (statement and statement.leads)

    def _n_shown(self, contents: Contents) -> int:
        """A member is shown by its name, or by any fact like the first of its reasons."""
        assert self.statement is not None
        columns = self._columns

        def roles(triple: int) -> tuple[tuple[int, int], ...]:
            relation = columns.relations.item(triple)
            return (relation, columns.heads.item(triple)), (~relation, columns.tails.item(triple))

        shown = {role for triple in contents.triples for role in roles(triple)}
        return sum(
            vertex in contents.listed
            or any(
                self._folder.is_said(first, contents.triples)
                or any(role in shown for role in roles(first) if role[1] == vertex)
                for first in triples[:1]
            )
            for vertex, triples, _ in self.statement.members.first
        )

    def _framed(self, contents: Contents) -> list[Piece]:
        pieces, statement, style = list(contents.pieces), self.statement, self.settings.style
        if not self.settings.notes:
            return pieces
        notes = []
        if statement and (line := statement.line(self._n_shown(contents), style, self._is_brief)):
            if statement.is_trusted and (statement.aggregate or not self._is_brief):
                pieces.insert(0 if statement.leads else len(pieces), Piece("answer", (), line))
            else:
                notes.append(line)
        if not pieces:
            return []
        notes += [as_note(remark, style) for remark in (statement.remarks if statement else ())]
        notes += [as_note(remark, style) for remark in self.remarks]
        notes += note_lines(self.missing(contents.origins), self._columns, style)
        return pieces + [Piece("note", (), "\n".join(notes))] * bool(notes)


def _is_its_name(columns: Columns, triple: int) -> bool:
    """Whether it just says that Paris has the name Paris."""
    head, tail = columns.heads.item(triple), columns.tails.item(triple)
    return tail >= columns.n_entities and columns.label(tail) == columns.label(head)


def _why_empty(limits: str, settings: SearchSettings) -> str:
    if limits:
        return f"The context is empty: not one piece of evidence fits the budget of {limits}."
    if not settings.evidence:
        return "The context is empty: the tree has no edge, and evidence=False adds nothing to it."
    return "The context is empty: the matched entities have no facts in the allowed relations."
