"""The facts of the context, with the statement and the notes that go with them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from kg_retriever.context.fact_writer import FactWriter
from kg_retriever.context.facts import FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.notes import name_warnings, note_lines
from kg_retriever.context.packer import Contents, Packer
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.statement import AnswerStatement, figure_of
from kg_retriever.context.table import TableAnswer
from kg_retriever.context.text import as_note, as_result
from kg_retriever.evidence.items import Connection, Evidence, Origins
from kg_retriever.graph.columns import Columns
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.near_names import MissingName

_LONGEST_NAME = 200
_SHARED_LIMITS = ("k", "max_tokens")


class PackedContext(NamedTuple):
    pieces: list[Piece]  # best first
    name_warnings: Sequence[str] = ()
    cut_warnings: Sequence[str] = ()
    is_complete: bool = False  # it names every answer, or says that there is none


@dataclass
class FactContext:
    linker: Linker
    folder: RowFolder
    settings: SearchSettings
    evidence: Sequence[Evidence]  # best first
    anchors: Origins = ()
    # The names that were not found, given the entities that the shown facts took them for.
    missing: Callable[[Origins], Sequence[MissingName]] = lambda _: ()
    statement: AnswerStatement | None = None
    table: TableAnswer | None = None  # in place of a statement
    connection: Connection | None = None  # likewise
    are_members_first: bool = False  # whether members that are only listed go before the facts
    n_cut: int = 0  # likely answers that are not among the evidence
    remarks: Sequence[str] = ()
    has_half_the_budget: bool = False  # of `k` and `max_tokens`, as beside passages

    def __post_init__(self) -> None:
        self._columns = self.linker.index.graph.columns

    def pack(self) -> PackedContext:
        """Where a full statement leaves too few tokens for the members, a brief one is used."""
        statement, is_brief = self.statement, False
        packer, is_tree_cut = self._filled(is_brief)
        if statement and "max_tokens" in packer.limits_met:
            n_shown = self._n_shown(packer.contents)
            if n_shown < statement.members.total and not (n_shown and statement.leads):
                is_brief = not (statement.leads and packer.finished())
                packer, is_tree_cut = self._filled(is_brief)
        pieces = packer.finished()
        n_unshown, is_complete = self._share_of_the_answer(packer.contents, pieces, is_brief)
        missing = self.missing(packer.contents.origins or self.anchors)
        cut = self._cut_warnings(packer.limits_met, n_unshown, bool(pieces), is_tree_cut)
        return PackedContext(pieces, name_warnings(missing, self._columns), cut, is_complete)

    def _share_of_the_answer(
        self, contents: Contents, pieces: list[Piece], is_brief: bool
    ) -> tuple[int | None, bool]:
        """How many of its rows, paths or members are not shown, or None if no answer is stated;
        and whether a reader can tell the whole answer all the same."""
        if self.table:
            n_shown, is_whole = self._rows_shown
            return len(self.table.table.rows) - n_shown, is_whole
        if self.connection:
            has_a_verdict = any(piece.kind == "answer" for piece in pieces)
            return self.connection.n_found - _n_paths(contents), has_a_verdict
        if not ((statement := self.statement) and statement.is_trusted):
            return None, False
        n_unshown = statement.members.total - self._n_shown(contents)
        is_said = self.settings.notes and bool(pieces) and statement.says_the_answer(is_brief)
        is_derived = statement.value and statement.aggregate in ("count", "sum", "mean")
        return n_unshown, is_said or not (n_unshown or is_derived)

    def _cut_warnings(
        self, limits: dict[str, int], n_unshown: int | None, has_pieces: bool, is_tree_cut: bool
    ) -> list[str]:
        """`limits` has how many pieces each setting kept out. Beside an answer that is all shown,
        the loss of other evidence is no cause for a warning."""
        if n_unshown == 0 and has_pieces and not (is_tree_cut or self.connection):
            return []
        n_left_out = self.n_cut + sum(limits.values()) if n_unshown is None else n_unshown
        names = list(limits)
        # What was never offered to the packer was cut by an earlier stage, to fit `max_triples`.
        was_cut_earlier = n_left_out > sum(limits.values()) or not self.settings.max_triples
        if self.table or self.connection:
            was_cut_earlier = bool(n_left_out and not limits)
        if was_cut_earlier and "max_triples" not in names:
            names.append("max_triples")
        named = " and ".join(map(self._limit_in_words, names))
        if not has_pieces:
            return [_why_empty(named, self.settings)]
        if is_tree_cut:
            return [f"The tree was cut to fit {named}: some anchors are left unconnected."]
        cut = f"The context was cut to fit {named}: at least {n_left_out} more left out."
        return [cut] if names else []

    def _limit_in_words(self, limit: str) -> str:
        is_halved = self.has_half_the_budget and limit in _SHARED_LIMITS
        return f"{'half of ' if is_halved else ''}{limit}={getattr(self.settings, limit)}"

    def _share_of_the_budget(self) -> SearchSettings:
        settings = self.settings
        if not self.has_half_the_budget:
            return settings
        halves = {n: (limit + 1) // 2 for n in _SHARED_LIMITS if (limit := getattr(settings, n))}
        return replace(settings, **halves)

    def _filled(self, is_brief: bool) -> tuple[Packer, bool]:
        """A packer that was offered all the evidence, and whether a tree had to be cut."""
        columns, statement, graph = self._columns, self.statement, self.linker.index.graph
        everything = self.folder.completed(t for item in self.evidence for t in item.triples)
        packer = Packer(self._share_of_the_budget(), partial(self._framed, is_brief))
        self._rows_shown = self.table.add_to(packer) if self.table else (0, False)
        namer = FactNamer(graph, self.linker.relations, everything)
        writer = FactWriter(packer, namer, self.folder)
        names = self._member_names()
        title = statement.title if statement and not statement.is_trusted else ""
        writer.add_names(names if self.are_members_first else {}, title)
        reasons = {t for m in statement.members.first for t in m.triples[:1]} if statement else ()
        vertices, is_tree_cut = [vertex for _, vertex in self.anchors], False
        for item in self.evidence:
            if item.kind == "description":
                writer.add_description(graph, item.vertex, item.origins)
            elif item.kind == "tree":
                is_tree_cut |= not writer.add_tree(item._replace(origins=self.anchors), vertices)
            elif item.kind == "connection":
                writer.add(item._replace(origins=self.anchors))
            elif new := [t for t in item.triples if t in reasons or not _is_its_name(columns, t)]:
                writer.add(item._replace(triples=new))
            elif not packer.contents.pieces:
                writer.add(item)
        writer.add_names({} if self.are_members_first else names, title)
        offsets = graph.incidence.offsets
        for mention, vertex in self.anchors if self.settings.evidence else ():
            # An anchor with no facts has only its description to show.
            if offsets[vertex] == offsets[vertex + 1] and columns.descriptions.get(vertex):
                writer.add_description(graph, vertex, ((mention, vertex),))
        return packer, is_tree_cut and not (self.table or (statement and statement.leads))

    def _member_names(self) -> dict[int, str]:
        """The members to list by name: those with no fact to show, or with a computed figure."""
        if self.statement is None:
            return {}
        members, names = self.statement.members, {}
        for member in members.first:
            figure = figure_of(member) if members.total > 1 else ""  # else the statement has it
            if figure or not member.triples:
                label = shortened(self._columns.label(member.vertex), _LONGEST_NAME)
                names[member.vertex] = label + figure
        return names

    def _n_shown(self, contents: Contents) -> int:
        """The members that are listed, or are shown with the relation that makes them one."""
        assert self.statement is not None
        columns = self._columns

        def roles(triple: int) -> tuple[tuple[int, int], ...]:
            """Its head as the subject of its relation, and its tail as the object."""
            relation = columns.relations.item(triple)
            return (relation, columns.heads.item(triple)), (~relation, columns.tails.item(triple))

        shown = {role for triple in contents.triples for role in roles(triple)}
        return sum(
            vertex in contents.listed
            or any(
                self.folder.is_said(first, contents.triples)
                or any(role in shown for role in roles(first) if role[1] == vertex)
                for first in triples[:1]
            )
            for vertex, triples, _ in self.statement.members.first
        )

    def _is_a_list_cut(self, contents: Contents) -> bool:
        """Whether some evidence is missing that takes the same relations as the best."""
        if self.table or self.connection or (self.statement and self.statement.is_trusted):
            return False  # each has its own count
        is_said = partial(self.folder.is_said, shown=contents.triples)
        return self.n_cut > 0 or not all(map(is_said, self._like_the_best))

    @cached_property
    def _like_the_best(self) -> list[int]:
        columns = self._columns
        paths = [item.triples for item in self.evidence if item.kind in ("path", "tie")]
        relations = [list(map(columns.relations.item, path)) for path in paths]
        alike = (path for path, its in zip(paths, relations, strict=True) if its == relations[0])
        return [triple for path in alike for triple in path if not _is_its_name(columns, triple)]

    def _framed(self, is_brief: bool, contents: Contents) -> list[Piece]:
        """The facts, with the statement and the notes that are true of just these facts."""
        pieces, statement, style = list(contents.pieces), self.statement, self.settings.style
        if not self.settings.notes:
            return pieces
        notes = []
        if statement and (line := statement.line(self._n_shown(contents), style, is_brief)):
            if statement.is_trusted and (statement.aggregate or not is_brief):
                pieces.insert(0 if statement.leads else len(pieces), Piece("answer", (), line))
            else:
                notes.append(line)
        elif self._is_a_list_cut(contents):
            notes.append(as_note("more facts like these were left out, for lack of room.", style))
        if connection := self.connection:
            if connection.verdict is not None:
                verdict = f"{'yes' if connection.verdict else 'no'}; {connection.reason}"
                line = as_result(connection.question, verdict, style)
                pieces.insert(0, Piece("answer", (), line))
            if (n_paths := _n_paths(contents)) < connection.n_found:
                cut = f"{n_paths} of at least {connection.n_found} paths shown, best first."
                notes.append(as_note(cut, style))
        elif not pieces:
            return []
        remarks = (*statement.remarks, *self.remarks) if statement else self.remarks
        notes += [as_note(remark, style) for remark in remarks]
        missing = self.missing(contents.origins or (self.anchors if self.connection else ()))
        notes += note_lines(missing, self._columns, style)
        return [*pieces, Piece("note", (), "\n".join(notes))] if notes else pieces


def _n_paths(contents: Contents) -> int:
    return sum(piece.kind == "connection" for piece in contents.pieces)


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
