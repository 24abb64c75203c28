"""The entities of the graph that a passage names."""

from __future__ import annotations

from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import found_mentions

_CHARACTERS_READ = 1_500
_MOST_ENTITIES = 3


def entities_named_in(linker: Linker, row: int) -> list[str]:
    """The ids of the first few entities. A common word that happens to be a label is skipped."""
    passage, columns = linker.index.graph.passages[row], linker.index.graph.columns
    text = Parse(f"{passage.title}\n{passage.text}"[:_CHARACTERS_READ])
    named = [
        mention
        for mention in found_mentions(text, linker.matcher, ())
        if mention.way == "name" and mention.group.vertices
        if mention.group.vertices[0] < columns.n_entities
        if len(mention.positions) > 1
        or any(is_rare(text.words[place]) for place in mention.positions)
    ]
    longest = [
        m
        for m in named
        if not any(m.overlaps(o) and len(o.positions) > len(m.positions) for o in named)
    ]
    longest.sort(key=lambda mention: mention.span or (0, 0))
    ids = dict.fromkeys(columns.ids[mention.group.vertices[0]] for mention in longest)
    return list(ids)[:_MOST_ENTITIES]
