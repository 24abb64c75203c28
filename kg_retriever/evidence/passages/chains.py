"""The names that link the chosen passages to each other and to the question."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.evidence.items import ChosenPassage
from kg_retriever.evidence.passages.groups import MASS, NAME, OUTER, START, STOP_AT
from kg_retriever.evidence.passages.search import PassageSearch
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import INNER, TITLE, WHOLE
from kg_retriever.index.passage_words import searched_text
from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.tokens import (
    CAPITAL,
    CHARACTER,
    GLUED,
    NUMBER,
    OPENS,
    PARTED,
    STOP,
    written,
)

_MOST_LINKED = 12  # passages among which links are sought
_MOST_HOLDERS = 30  # passages; a name in more of them links only to the passage that is about it
_MOST_UNKNOWN = 3


def with_links(
    index: IndexParts, search: PassageSearch, chosen: Sequence[ChosenPassage]
) -> list[ChosenPassage]:
    """Links each passage to one that comes before it, by the most telling name that they share."""
    names = index.passage_index.names
    mentions = [_proper_names(index.passage_index, passage.row) for passage in chosen]
    asked = {
        int(name[NAME]): (int(name[START]), int(name[STOP_AT]))
        for name in sorted(search.groups.names.tolist(), key=lambda name: -name[MASS])
        if name[OUTER]
    }
    links: list[list[tuple[int, str]]] = [[] for _ in chosen]
    for second, later in enumerate(mentions[:_MOST_LINKED]):
        candidates = []
        for first, earlier in enumerate(mentions[:second]):
            for name in earlier.keys() & later.keys() - asked.keys():
                roles = [names.roles.item(each[name]) for each in (earlier, later)]
                n_holders = names.holder_offsets.item(name + 1) - names.holder_offsets.item(name)
                is_a_subject = min(roles) < WHOLE
                # A heading that both stand under is no link.
                if max(roles) >= WHOLE and (is_a_subject or n_holders <= _MOST_HOLDERS):
                    length = names.lengths.item(later[name])
                    candidates.append((not is_a_subject, first, n_holders, -length, later[name]))
        texts = (
            (first, mention_text(index, chosen[second].row, mention))
            for _, first, _, _, mention in sorted(candidates)
        )
        if link := next(((first, text) for first, text in texts if _is_distinctive(text)), None):
            links[second].append(link)
            links[link[0]].append((second, link[1]))
    texts_asked = {
        name: written(search.question, *span)
        for name, span in asked.items()
        if any(name in held for held in mentions)
    }
    return [
        passage._replace(
            links=tuple(own_links),
            asked=tuple(text for name, text in texts_asked.items() if name in held),
        )
        for passage, own_links, held in zip(chosen, links, mentions, strict=True)
    ]


def with_lacking_names(
    search: PassageSearch, chosen: Sequence[ChosenPassage]
) -> list[ChosenPassage]:
    """Notes on each passage the capitalised names of the question that no passage so far holds, so
    that the context can say what it lacks wherever the budget ends it."""
    runs: list[list[int]] = []
    for place, flags in enumerate(search.tokens.flags.tolist()):
        if flags & (CAPITAL | STOP | OPENS) == CAPITAL:
            goes_on = runs and runs[-1][-1] == place - 1 and not flags & PARTED
            runs.append([*(runs.pop() if goes_on else ()), place])
    if not any(map(str.islower, search.question.split())):  # then its capitals mean nothing
        runs = []
    terms, (offsets, all_terms, *_) = search.tokens.terms.tolist(), search.index.tokens
    marked = []
    for passage in chosen:
        if runs:
            held = set(all_terms[offsets[2 * passage.row] : offsets[2 * passage.row + 2]].tolist())
            runs = [run for run in runs if not all(terms[place] in held for place in run)]
        names = (written(search.question, run[0], run[-1] + 1) for run in runs)
        lacking = [name for name in names if any(map(is_rare, name.lower().split()))]
        marked.append(passage._replace(lacking=tuple(lacking[:_MOST_UNKNOWN])))
    return marked


def mention_text(index: IndexParts, row: int, mention: int) -> str:
    """A mention of a name, as the passage spells it."""
    passages, names = index.graph.passages, index.passage_index.names
    offsets, start = index.passage_index.tokens.offsets, names.starts.item(mention)
    text, in_title = passages.titles[row], offsets.item(2 * row + 1) - offsets.item(2 * row)
    if start >= in_title:
        text = searched_text(text, passages.texts[row], passages.sources.get(row))
        start -= in_title
    return " ".join(written(text, start, start + names.lengths.item(mention)).split())


def _proper_names(index: PassageIndex, row: int) -> dict[int, int]:
    """The first mention of each name that the passage writes as one: with capitals at both ends,
    in a script that has none, or as an identifier. The capital that opens a sentence is no sign."""
    names, start = index.names, index.tokens.offsets.item(2 * row)
    flags = index.tokens.flags[start : index.tokens.offsets.item(2 * row + 2)].tolist()
    span = slice(names.offsets.item(row), names.offsets.item(row + 1))
    columns = (column[span].tolist() for column in names[-4:])
    found: dict[int, int] = {}
    for mention, (name, at, length, role) in enumerate(zip(*columns, strict=True), span.start):
        first, last = flags[at], flags[at + length - 1]
        is_capitalised = first & CAPITAL and last & (CAPITAL | NUMBER)
        if is_capitalised and length == 1:
            is_capitalised = role == TITLE or not first & OPENS or names.n_about.item(name) == 1
        if is_capitalised or first & CHARACTER or (last & GLUED and role != INNER):
            found.setdefault(name, mention)
    return found


def _is_distinctive(name: str) -> bool:
    """False for an everyday word, even if it has a capital, and for one such as "follow-up"."""
    words = name.lower().replace("-", " ").split()
    return any(map(is_rare, words)) or (len(words) > 1 and not name.islower())
