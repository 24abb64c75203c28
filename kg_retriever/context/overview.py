"""An overview of the whole graph, within the budget."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.context.findings import Piece
from kg_retriever.context.packer import Contents, Packer
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import as_note


def pack_overview(pieces: Sequence[Piece], n_reports: int, settings: SearchSettings) -> list[Piece]:
    """As many of the first pieces as fit. `n_reports` is how many community reports there are."""

    def with_note(contents: Contents) -> list[Piece]:
        count = len(contents.pieces)
        if not (settings.notes and 0 < count < n_reports):
            return list(contents.pieces)
        text = f"these are the broadest {count} of {n_reports} community reports."
        return [*contents.pieces, Piece("note", (), as_note(text, settings.style))]

    packer = Packer(settings, with_note)
    for piece in pieces:
        if not (packer.has_room(0, 1) and packer.take([piece])):
            break
    return packer.finished()
