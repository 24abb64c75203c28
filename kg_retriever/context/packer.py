"""The budget: the one place that decides whether facts, passages or reports fit."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from kg_retriever.context.findings import Piece
from kg_retriever.context.settings import SearchSettings
from kg_retriever.evidence.items import Origins


class Contents(NamedTuple):
    pieces: tuple[Piece, ...] = ()
    triples: frozenset[int] = frozenset()
    listed: frozenset[int] = frozenset()  # the members that are given by name
    origins: Origins = ()
    size: int = 0  # in triples; a description or a listed name counts as one


@dataclass
class Packer:
    """A piece enters only if the statement and the notes that must then go with it fit as well."""

    settings: SearchSettings
    framed: Callable[[Contents], list[Piece]]  # the pieces, with their statement and notes
    contents: Contents = field(default_factory=Contents)
    limits_met: dict[str, int] = field(default_factory=dict)  # the pieces that each limit kept out

    def has_room(self, n_triples: int, n_pieces: int) -> bool:
        k = self.settings.k
        if self.contents.size + n_triples > self.settings.max_triples:
            return self.refuse("max_triples")
        return k is None or len(self.contents.pieces) + n_pieces <= k or self.refuse("k")

    def would_fit(self, pieces: Sequence[Piece]) -> bool:
        return self._is_within_tokens(_with(self.contents, pieces, ()))

    def take(
        self, pieces: Sequence[Piece], origins: Origins = (), base: Contents | None = None
    ) -> bool:
        """Adds the pieces if their tokens fit. `base` already counts their triples."""
        contents = _with(self.contents if base is None else base, pieces, origins)
        if fits := self._is_within_tokens(contents):
            self.contents = contents
        return fits

    def refuse(self, limit: str) -> bool:
        self.limits_met[limit] = self.limits_met.get(limit, 0) + 1
        return False

    def finished(self) -> list[Piece]:
        """Where `k` leaves no room for the statement and the notes, they join the last piece."""
        pieces, evidence, k = self.framed(self.contents), self.contents.pieces, self.settings.k
        if k == 0 or not (evidence or self._is_within_tokens(self.contents)):
            return []
        if k is None or len(pieces) <= k:
            return pieces
        notes = [piece for piece in pieces if piece not in evidence]
        extra = notes[k - len(evidence) :]
        *kept, last = (piece for piece in pieces if piece not in extra)
        return [*kept, replace(last, text="\n".join(piece.text for piece in (last, *extra)))]

    def _is_within_tokens(self, contents: Contents) -> bool:
        settings = self.settings
        return settings.max_tokens is None or settings.fits([p.text for p in self.framed(contents)])


def _with(contents: Contents, pieces: Sequence[Piece], origins: Origins) -> Contents:
    earlier, triples, listed, known, size = contents
    origins = tuple(dict.fromkeys(known + origins))
    return Contents((*earlier, *pieces), triples, listed, origins, size)
