"""Filling the context with whole pieces, within every limit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import STYLES, as_description, as_members
from kg_retriever.evidence.skeleton import anchor_paths, connected_places
from kg_retriever.graph.graph import Graph
from kg_retriever.ranking.selection import Item

_DESCRIPTION_LENGTHS = (LONGEST_DESCRIPTION, 200, 60)  # tried in turn, when tokens run short

Origins = tuple[tuple[int, int], ...]


class Contents(NamedTuple):
    pieces: tuple[Piece, ...] = ()
    triples: frozenset[int] = frozenset()
    listed: frozenset[int] = frozenset()  # the members that are given by name
    origins: Origins = ()
    size: int = 0  # in triples, and in what takes the room of one


@dataclass
class Packer:
    """A piece enters only if what must then be said of the context fits as well."""

    namer: FactNamer
    folder: RowFolder
    settings: SearchSettings
    framed: Callable[[Contents], list[Piece]]  # the pieces, with their statement and notes
    contents: Contents = field(default_factory=Contents)
    limits_met: dict[str, int] = field(default_factory=dict)  # the pieces that each one kept out

    def add_tree(self, tree: Item, anchors: Sequence[int]) -> bool:
        """The whole tree if it fits, else as many whole paths between its anchors as do."""
        if self.add(tree):
            return True
        edges = [self.namer.ends[triple] for triple in tree.triples]
        for path in anchor_paths(edges, anchors):
            self.add(Item(tree.kind, [tree.triples[place] for place in path], tree.origins))
        shown = {frozenset(self.namer.ends[triple]) for triple in self.contents.triples}
        return shown >= set(map(frozenset, edges))

    def add(self, item: Item) -> bool:
        """Add the triples of `item` that are not shown yet: all of them, or none."""
        shown, folder = self.contents, self.folder
        if not (new := folder.completed(t for t in item.triples if not self.has_said(t))):
            return True
        parts = [new]
        if len(new) > 1 and (len(new) < len(item.triples) or item.kind == "member"):
            places = connected_places([self.namer.ends[triple] for triple in new])
            parts = [[new[place] for place in part] for part in places]
        if not self._has_room(len(new), len(parts)):
            return False
        more = shown._replace(triples=shown.triples.union(new), size=shown.size + len(new))
        for length in _DESCRIPTION_LENGTHS:
            pieces = [self._piece(item.kind, part, length) for part in parts]
            if self._took(more, pieces, item.origins):
                return True
            if not any(fact.description for piece in pieces for fact in piece.facts):
                break
        return self._refuse("max_tokens")

    def has_said(self, triple: int) -> bool:
        return self.folder.is_said(triple, self.contents.triples)

    def add_description(self, graph: Graph, vertex: int, origins: Origins) -> bool:
        """What is said of an entity, once. It takes the room of one triple."""
        columns, settings = graph.columns, self.settings
        said, kind, id = (
            columns.descriptions.get(vertex),
            columns.types.get(vertex),
            columns.ids[vertex],
        )
        if any(piece.entity == id for piece in self.contents.pieces) or not self._has_room(1, 1):
            return False
        more = self.contents._replace(size=self.contents.size + 1)
        label, kind = (
            shortened(text, _DESCRIPTION_LENGTHS[1]) for text in (columns.label(vertex), kind)
        )
        cited = graph.passages.cited(columns.entity_sources.get(vertex) * settings.cite_sources)
        for length in _DESCRIPTION_LENGTHS:
            text = as_description(label, kind, shortened(said, length), cited, settings.style)
            if self._took(more, [Piece("description", (), text, entity=id)], origins):
                return True
        return self._refuse("max_tokens")

    def add_names(self, names: dict[int, str], title: str) -> None:
        """As many as fit, in one piece. Each takes the room of a triple. `title` names their set
        where no statement does."""
        shown, vertices = self.contents, list(names)
        low, high = 0, min(len(names), self.settings.max_triples - shown.size)
        while low < high and (low or self._has_room(1, 1)):
            count = (low + high + 1) // 2
            text = as_members([names[v] for v in vertices[:count]], self.settings.style, title)
            more = shown._replace(listed=frozenset(vertices[:count]), size=shown.size + count)
            if self._took(more, [Piece("member", (), text)], ()):
                low = count
            else:
                high = count - 1
                self._refuse("max_tokens")

    def finished(self) -> list[Piece]:
        """Where `k` leaves no room for the statement and the notes, they end the last piece."""
        pieces, own, k = self.framed(self.contents), list(self.contents.pieces), self.settings.k
        if k == 0 or not (own or self._fits(pieces)):
            return []
        if k is None or len(pieces) <= k:
            return pieces
        frame = [piece for piece in pieces if piece not in own]
        kept = [piece for piece in pieces if piece in own or piece in frame[: k - len(own)]]
        lines = [piece.text for piece in (kept[-1], *frame[k - len(own) :])]
        return [*kept[:-1], replace(kept[-1], text="\n".join(lines))]

    def _has_room(self, n_triples: int, n_pieces: int) -> bool:
        k = self.settings.k
        if self.contents.size + n_triples > self.settings.max_triples:
            return self._refuse("max_triples")
        return k is None or len(self.contents.pieces) + n_pieces <= k or self._refuse("k")

    def _took(self, contents: Contents, pieces: list[Piece], origins: Origins) -> bool:
        origins = tuple(dict.fromkeys(contents.origins + origins))
        contents = contents._replace(pieces=(*contents.pieces, *pieces), origins=origins)
        if fits := self.settings.max_tokens is None or self._fits(self.framed(contents)):
            self.contents = contents
        return fits

    def _piece(self, kind: str, triples: list[int], description_length: int) -> Piece:
        write, cite = STYLES[self.settings.style], self.settings.cite_sources
        facts = tuple(self.folder.facts(triples, self.namer, description_length))
        return Piece(kind, facts, "\n".join([write(fact, cite) for fact in facts]))

    def _fits(self, pieces: list[Piece]) -> bool:
        return self.settings.fits([piece.text for piece in pieces])

    def _refuse(self, limit: str) -> bool:
        self.limits_met[limit] = self.limits_met.get(limit, 0) + 1
        return False
