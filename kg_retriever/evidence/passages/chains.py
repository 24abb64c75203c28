"""Which passages to show, and by which name each is linked to the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from kg_retriever.evidence.items import NEEDED, ChosenPassage
from kg_retriever.evidence.passages.groups import MARKED, MASS, NAME, OUTER, START, STOP_AT
from kg_retriever.evidence.passages.search import PassageSearch
from kg_retriever.evidence.passages.tree_features import GROWTH
from kg_retriever.index.parts import IndexParts
from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.tokens import CAPITAL, OPENS, PARTED, STOP, written

_KINDS_OF_LINK = [GROWTH.index(name) for name in ("leads", "follows", "shares")]
_TWIN = GROWTH.index("is_twin")
_LEAST_LINK = 0.2
_MOST_LINKED = 12  # passages among which links are sought
_MOST_UNKNOWN = 3


def with_lacking_names(
    search: PassageSearch, question: Parse, chosen: Sequence[ChosenPassage]
) -> list[ChosenPassage]:
    """So that the context can say which names it lacks, wherever the budget cuts it."""
    rows, marked, lacking = [own.row for own in chosen], [], [""]
    for count, own in enumerate(chosen, 1):
        lacking = lacking and unknown_names(search, question, rows[:count])
        marked.append(own._replace(lacking=tuple(lacking)))
    return marked


def chosen_passages(
    index: IndexParts, search: PassageSearch, question: str, behind: Mapping[int, float], count: int
) -> list[ChosenPassage]:
    """`behind` are the sources of the facts that are shown, with what that adds to their chances.
    Beside them, other text that only came with the graph has to be likely."""
    passages, (places, chances) = index.graph.passages, search.ranked()
    most = None if behind else count
    rows = search.pool.rows[places[:most]].tolist()
    merits = dict(zip(rows, chances[:most].tolist(), strict=True))
    if behind:
        is_any = passages.has_documents
        merits = {
            row: own for row, own in merits.items() if is_any or own >= NEEDED or row in behind
        }
        merits |= {row: merits.get(row, 0) + more for row, more in behind.items()}
        rows = sorted(merits, key=lambda row: (-merits[row], row))[:count]
    links, names = _links(index, search, rows[:_MOST_LINKED]), _asked_names(search, question)
    offsets, mentions = search.index.names.offsets, search.index.names.names
    return [
        ChosenPassage(
            row,
            min(merits[row], 1),
            links.get(place, ()),
            tuple(names[n] for n in names if n in own),
        )
        for place, row in enumerate(rows)
        for own in [set(mentions[offsets[row] : offsets[row + 1]].tolist())]
    ]


def unknown_names(search: PassageSearch, question: Parse, rows: Sequence[int]) -> list[str]:
    """The capitalised runs of a question of which none of `rows` holds every word."""
    runs: list[list[int]] = []
    for place, flags in enumerate(search.tokens.flags.tolist()):
        if flags & (CAPITAL | STOP) == CAPITAL:
            goes_on = runs and runs[-1][-1] == place - 1 and not flags & PARTED
            runs += [] if flags & OPENS else [(runs.pop() if goes_on else []) + [place]]
    if not runs or not any(map(str.islower, question.text.split())):
        return []
    terms, (offsets, all_terms, *_) = search.tokens.terms.tolist(), search.index.tokens
    for row in rows:
        held = set(all_terms[offsets[2 * row] : offsets[2 * row + 2]].tolist())
        if not (runs := [run for run in runs if not all(terms[place] in held for place in run)]):
            return []
    names = (written(question.original, run[0], run[-1] + 1) for run in runs)
    return [name for name in names if any(map(is_rare, name.lower().split()))][:_MOST_UNKNOWN]


def _asked_names(search: PassageSearch, question: str) -> dict[int, str]:
    n_about = search.index.names.n_about
    return {
        int(own[NAME]): written(question, int(own[START]), int(own[STOP_AT]))
        for own in sorted(search.groups.names.tolist(), key=lambda own: -own[MASS])
        if own[OUTER] and (own[MARKED] > 0.5 or n_about[int(own[NAME])])
        if own[MARKED] > 0.5 or own[STOP_AT] - own[START] > 1
    }


def _links(
    index: IndexParts, search: PassageSearch, rows: list[int]
) -> dict[int, tuple[tuple[int, str], ...]]:
    """For each place in `rows`, its strongest link to an earlier one; and that link's other end."""
    slots = search.pool.slots[rows].tolist()
    known = [place for place, slot in enumerate(slots) if slot]
    ends = [(first, second) for first in known for second in known if first < second]
    if not ends:
        return {}
    pairs = np.array([(first, slots[second] - 1) for first, second in ends])
    _, mentions, values = search.explore(np.array([[max(slot - 1, 0)] for slot in slots]), 0, pairs)
    strengths = (values[_KINDS_OF_LINK].max(axis=0) * (mentions >= 0)).tolist()
    twins, (offsets, *_) = values[_TWIN].tolist(), search.index.tokens
    for pair in (pair for pair, is_twin in enumerate(twins) if is_twin):  # a shared heading is none
        row, start = rows[ends[pair][1]], search.index.names.starts[mentions[pair]]
        strengths[pair] *= start >= offsets[2 * row + 1] - offsets[2 * row]
    best: dict[int, tuple[float, int, int]] = {}
    for (first, second), strength, mention in zip(ends, strengths, mentions.tolist(), strict=True):
        if strength >= _LEAST_LINK:
            best[second] = max(
                best.get(second, (0, 0, 0)), (strength / (2 + first), -first, mention)
            )
    links: dict[int, tuple[tuple[int, str], ...]] = {}
    for second, (_, first, mention) in sorted(best.items()):
        name = mention_text(index, rows[second], mention)
        links[second] = ((-first, name),)
        links[-first] = (*links.get(-first, ()), (second, name))
    return links


def mention_text(index: IndexParts, row: int, mention: int) -> str:
    passages, names, offsets = (
        index.graph.passages,
        index.passage_index.names,
        index.passage_index.tokens.offsets,
    )
    start, in_title = names.starts.item(mention), offsets.item(2 * row + 1) - offsets.item(2 * row)
    text, start = (
        (passages.titles[row], start)
        if start < in_title
        else (passages.texts[row], start - in_title)
    )
    return " ".join(written(text, start, start + names.lengths.item(mention)).split())
