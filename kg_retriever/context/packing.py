"""Filling the context with whole pieces, within every limit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import STYLES, as_description, estimate_tokens
from kg_retriever.evidence.skeleton import anchor_paths, connected_places
from kg_retriever.ranking.selection import Item

_DESCRIPTION_LENGTHS = (LONGEST_DESCRIPTION, 200, 60)  # tried in turn, when tokens run short

Origins = tuple[tuple[int, int], ...]


@dataclass
class Packer:
    """A piece enters only if the notes that it calls for fit as well."""

    namer: FactNamer
    settings: SearchSettings
    notes_on: Callable[[Origins], str]  # what must be said, once these are shown
    origins: Origins = ()
    pieces: list[Piece] = field(default_factory=list)
    shown: set[int] = field(default_factory=set)
    limits_met: dict[str, int] = field(default_factory=dict)  # the pieces that each one kept out
    _size: int = 0

    def add_tree(self, tree: Item, anchors: Sequence[int]) -> bool:
        """The whole tree if it fits, else as many whole paths between its anchors as do."""
        if self.add(tree):
            return True
        edges = [self.namer.ends[triple] for triple in tree.triples]
        for path in anchor_paths(edges, anchors):
            self.add(Item(tree.kind, [tree.triples[place] for place in path], tree.origins))
        return {frozenset(self.namer.ends[t]) for t in self.shown} >= set(map(frozenset, edges))

    def add(self, item: Item) -> bool:
        """Add the triples of `item` that are not shown yet: all of them, or none."""
        new = [triple for triple in dict.fromkeys(item.triples) if triple not in self.shown]
        if not new:
            return True
        settings = self.settings
        if self._size + len(new) > settings.max_triples:
            return self._refuse("max_triples")
        parts = [new]
        if 1 < len(new) < len(item.triples):  # its middle may be shown already
            places = connected_places([self.namer.ends[triple] for triple in new])
            parts = [[new[place] for place in part] for part in places]
        if settings.k is not None and len(self.pieces) + len(parts) > settings.k:
            return self._refuse("k")
        for length in _DESCRIPTION_LENGTHS:
            pieces = [self._piece(item.kind, part, length) for part in parts]
            if self._took(pieces, item.origins):
                self.shown.update(new)
                self._size += len(new)
                return True
            if not any(fact.description for piece in pieces for fact in piece.facts):
                break
        return self._refuse("max_tokens")

    def add_description(self, label: str, description: str, origins: Origins) -> bool:
        """What is said of an entity that has no facts. It takes the room of one triple."""
        settings = self.settings
        if self._size >= settings.max_triples:
            return self._refuse("max_triples")
        if settings.k is not None and len(self.pieces) >= settings.k:
            return self._refuse("k")
        for length in _DESCRIPTION_LENGTHS:
            text = as_description(label, shortened(description, length), settings.style)
            if self._took([Piece("description", (), text)], origins):
                self._size += 1
                return True
        return self._refuse("max_tokens")

    def with_notes(self) -> list[Piece]:
        """The notes come last: in a piece of their own, if `k` leaves room for one."""
        if not self.pieces or not (notes := self.notes_on(self.origins)):
            return self.pieces
        if len(self.pieces) != self.settings.k:
            return [*self.pieces, Piece("note", (), notes)]
        return [
            *self.pieces[:-1],
            replace(self.pieces[-1], text=f"{self.pieces[-1].text}\n{notes}"),
        ]

    def _took(self, pieces: list[Piece], origins: Origins) -> bool:
        origins = tuple(dict.fromkeys(self.origins + origins))
        if fits := self._fits(pieces, origins):
            self.pieces += pieces
            self.origins = origins
        return fits

    def _piece(self, kind: str, triples: list[int], description_length: int) -> Piece:
        write, cite = STYLES[self.settings.style], self.settings.cite_sources
        facts = [self.namer.fact(triple, description_length) for triple in triples]
        return Piece(kind, tuple(facts), "\n".join([write(fact, cite) for fact in facts]))

    def _fits(self, pieces: list[Piece], origins: Origins) -> bool:
        """Counted on the whole text, as tokens do not add up, and as chains commonly join it."""
        if self.settings.max_tokens is None:
            return True
        count = self.settings.count_tokens if self.settings.token_counter else estimate_tokens
        texts = [piece.text for piece in (*self.pieces, *pieces)]
        texts += filter(None, [self.notes_on(origins)])
        return all(count(gap.join(texts)) <= self.settings.max_tokens for gap in ("\n\n", "\n"))

    def _refuse(self, limit: str) -> bool:
        self.limits_met[limit] = self.limits_met.get(limit, 0) + 1
        return False
