"""The names that link the chosen passages to each other and to the question."""

from __future__ import annotations

from collections.abc import Sequence

from kg_retriever.evidence.items import ChosenPassage
from kg_retriever.evidence.passages.collection import ProperNames
from kg_retriever.evidence.passages.groups import MASS, NAME, OUTER, START, STOP_AT
from kg_retriever.evidence.passages.search import PassageSearch
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_names import WHOLE
from kg_retriever.index.passage_words import path_words
from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.tokens import (
    CAPITAL,
    OPENS,
    PARTED,
    STOP,
    written,
)

_MOST_LINKED = 12  # passages among which links are sought
# A name that is in more passages than this links only to a passage that is about it.
_MOST_HOLDERS, _MOST_HOLDERS_OF_A_WORD = 12, 4
_MOST_UNKNOWN = 3


def with_links(
    index: IndexParts,
    search: PassageSearch,
    proper_names: ProperNames,
    chosen: Sequence[ChosenPassage],
) -> list[ChosenPassage]:
    """Links each passage to one that comes before it, by the most telling name that they share."""
    names, question = index.passage_index.names, search.question
    mentions = [proper_names.of_passage(passage.row) for passage in chosen]
    in_question = sorted(search.groups.names.tolist(), key=lambda name: -name[MASS])
    spans = {int(n[NAME]): (int(n[START]), int(n[STOP_AT])) for n in in_question if n[OUTER]}
    links: list[list[tuple[int, str]]] = [[] for _ in chosen]
    for second, later in enumerate(mentions[:_MOST_LINKED]):
        candidates = []
        for first, earlier in enumerate(mentions[:second]):
            for name in (earlier.keys() & later.keys()) - spans.keys():
                roles = names.roles.item(earlier[name]), names.roles.item(later[name])
                n_holders = names.holder_offsets.item(name + 1) - names.holder_offsets.item(name)
                is_a_subject = min(roles) < WHOLE
                length = names.lengths.item(later[name])
                most = _MOST_HOLDERS if length > 1 else _MOST_HOLDERS_OF_A_WORD
                # A heading that both stand under is no link.
                if max(roles) >= WHOLE and (is_a_subject or n_holders <= most):
                    rank = not is_a_subject, length == 1, first, n_holders, -length
                    candidates.append((rank, first, name))
        for _, first, name in sorted(candidates)[:2]:
            # Spelling a name out takes time in proportion to how far into its passage it stands.
            end = min(first, second, key=lambda end: names.starts.item(mentions[end][name]))
            if _is_distinctive(text := mention_text(index, chosen[end].row, mentions[end][name])):
                links[second].append((first, text))
                links[first].append((second, text))
                break
    asked = {n: written(question, *spans[n]) for n in spans if any(n in held for held in mentions)}
    return [
        passage._replace(links=tuple(linked), asked=tuple(asked[n] for n in asked if n in held))
        for passage, linked, held in zip(chosen, links, mentions, strict=True)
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
        text = " . ".join([passages.texts[row], *map(path_words, passages.sources.get(row))])
        start -= in_title
    return " ".join(written(text, start, start + names.lengths.item(mention)).split())


def _is_distinctive(name: str) -> bool:
    """False for an everyday word, even if it has a capital, and for one such as "follow-up"."""
    words = name.lower().replace("-", " ").split()
    return any(map(is_rare, words)) or (len(words) > 1 and not name.islower())
