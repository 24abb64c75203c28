"""Evidence as pieces of text, offered to the packer in shorter forms until one fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.packer import Packer
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.text import STYLES, as_description, as_members, as_note
from kg_retriever.evidence.items import Evidence, Origins
from kg_retriever.evidence.tree.anchor_tree import anchor_paths, connected_parts
from kg_retriever.graph.graph import Graph

_OPENING_CHARACTERS = 250  # for each of `max_triples`
_DESCRIPTION_LENGTHS = (LONGEST_DESCRIPTION, 200, 60)  # tried in turn, when tokens run short


@dataclass
class FactWriter:
    packer: Packer
    namer: FactNamer
    folder: RowFolder

    def add_tree(self, tree: Evidence, anchors: Sequence[int]) -> bool:
        """The whole tree if it fits, else as many whole paths between its anchors as do."""
        if self.add(tree):
            return True
        edges = [self.namer.ends[triple] for triple in tree.triples]
        for path in anchor_paths(edges, anchors):
            self.add(Evidence(tree.kind, [tree.triples[number] for number in path], tree.origins))
        shown = {frozenset(self.namer.ends[triple]) for triple in self.packer.contents.triples}
        return shown >= set(map(frozenset, edges))

    def add(self, item: Evidence) -> bool:
        """Adds the triples of `item` that are not shown yet: all of them, or none.

        A connection repeats those that are shown, so that it is whole even if read alone.
        """
        packer, folder, shown = self.packer, self.folder, self.packer.contents
        new = folder.completed(t for t in item.triples if not folder.is_said(t, shown.triples))
        if not new:
            return True
        parts = [new]
        if item.kind == "connection":
            parts = [folder.completed(item.triples)]
        elif len(new) > 1 and (len(new) < len(item.triples) or item.kind == "member"):
            numbers = connected_parts([self.namer.ends[triple] for triple in new])
            parts = [[new[number] for number in part] for part in numbers]
        if not packer.has_room(len(new), len(parts)):
            return False
        more = shown._replace(triples=shown.triples.union(new), size=shown.size + len(new))
        for length in _DESCRIPTION_LENGTHS:
            pieces = [self._piece(item, part, length) for part in parts]
            if packer.take(pieces, item.origins, more):
                return True
            if not any(fact.description for piece in pieces for fact in piece.facts):
                break
        return packer.refuse("max_tokens")

    def add_description(self, graph: Graph, vertex: int, origins: Origins) -> bool:
        """What is said of an entity, once. It takes the room of one triple."""
        packer, columns, settings = self.packer, graph.columns, self.packer.settings
        said, id = columns.descriptions.get(vertex), columns.ids[vertex]
        if any(piece.entity == id for piece in packer.contents.pieces) or not packer.has_room(1, 1):
            return False
        more = packer.contents._replace(size=packer.contents.size + 1)
        label = shortened(columns.label(vertex), _DESCRIPTION_LENGTHS[1])
        kind = shortened(columns.types.get(vertex), _DESCRIPTION_LENGTHS[1])
        cited = graph.passages.cited(columns.entity_sources.get(vertex) * settings.cite_sources)
        # One that opens the context is what the question is about, so it may be much longer.
        lengths: tuple[int, ...] = _DESCRIPTION_LENGTHS
        if not packer.contents.pieces:
            lengths = (max(lengths[0], _OPENING_CHARACTERS * settings.max_triples), *lengths)
        for length in lengths:
            text = as_description(label, kind, shortened(said, length), cited, settings.style)
            if packer.take([Piece("description", (), text, entity=id)], origins, more):
                return True
        return packer.refuse("max_tokens")

    def add_names(self, names: dict[int, str], title: str) -> None:
        """As many as fit, in one piece. Each takes the room of a triple.

        `title` names their set where no statement does.
        """
        packer, shown, vertices = self.packer, self.packer.contents, list(names)
        low, high = 0, min(len(names), packer.settings.max_triples - shown.size)
        while low < high and (low or packer.has_room(1, 1)):
            count = (low + high + 1) // 2
            text = as_members([names[v] for v in vertices[:count]], packer.settings.style, title)
            more = shown._replace(listed=frozenset(vertices[:count]), size=shown.size + count)
            if packer.take([Piece("member", (), text)], (), more):
                low = count
            else:
                high = count - 1
                packer.refuse("max_tokens")

    def _piece(self, item: Evidence, triples: list[int], description_length: int) -> Piece:
        settings = self.packer.settings
        write, cite = STYLES[settings.style], settings.cite_sources
        facts = tuple(self.folder.facts(triples, self.namer, description_length))
        lines = [write(fact, cite) for fact in facts]
        if item.remark and settings.notes:
            lines.append(as_note(item.remark, settings.style))
        return Piece(item.kind, facts, "\n".join(lines))
