"""The names to show: those that link the chosen passages, and those that they lack."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import INNER, TITLE, WHOLE
from kg_retriever.index.passage_words import searched_text
from kg_retriever.question.language import tokens as flag
from kg_retriever.question.language.english import is_rare
from kg_retriever.question.language.tokens import CAPITAL, Tokens, written

_SAMPLED_PASSAGES = 2_000
_MOST_LINKED = 12  # passages among which links are sought
# A name that is in more passages than this links only to a passage that is about it.
_MOST_HOLDERS, _MOST_HOLDERS_OF_A_WORD = 12, 4
_MOST_LACKING = 3


class ProperNames(NamedTuple):
    """The mentions that are written as names: with a capital at both ends, as an identifier, or in
    a script that has no capitals. The capital that opens a sentence is no sign."""

    offsets: np.ndarray  # of each passage's, in the next two
    mentions: np.ndarray
    names: np.ndarray
    # Distinct names such as "by Ines Halvard" in a hundred words. It is over 2 in encyclopedias,
    # where questions often take several steps, and 0.5 or less in manuals, code and support pages.
    density: float

    @classmethod
    def of(cls, index: PassageIndex) -> ProperNames:
        names, (offsets, _, _, flags) = index.names, index.tokens
        rows = np.arange(index.n_passages).repeat(np.diff(names.offsets))
        starts = offsets[2 * rows] + names.starts
        before, first, last = flags[starts - 1], flags[starts], flags[starts + names.lengths - 1]
        is_long = names.lengths > 1
        is_sure = is_long | (first & flag.OPENS == 0) | (names.roles == TITLE)
        is_sure |= names.n_about[names.names] == 1
        mentions = np.flatnonzero(
            ((first & CAPITAL != 0) & (last & (CAPITAL | flag.NUMBER) != 0) & is_sure)
            | ((last & flag.GLUED != 0) & is_long & (names.roles != INNER))
            | (first & flag.CHARACTER != 0)
        )
        step = 1 + index.n_passages // _SAMPLED_PASSAGES  # as distinct names grow rarer with size
        is_counted = (rows % step == 0) & (names.roles == WHOLE) & is_long
        is_counted &= before & (CAPITAL | flag.STOP) == flag.STOP
        is_counted &= first & (CAPITAL | flag.PARTED | flag.QUOTED) == CAPITAL
        is_counted &= last & (CAPITAL | flag.GLUED) == CAPITAL
        n_words = max(int(np.diff(offsets[::2])[::step].sum()), 1)
        density = 100 * len(np.unique(names.names[is_counted])) / n_words
        return cls(mentions.searchsorted(names.offsets), mentions, names.names[mentions], density)

    def of_passage(self, row: int) -> dict[int, int]:
        """The first mention of each of its names."""
        span = slice(self.offsets.item(row), self.offsets.item(row + 1))
        names, mentions = self.names[span].tolist(), self.mentions[span].tolist()
        return dict(zip(reversed(names), reversed(mentions), strict=True))


def links_between(
    index: IndexParts,
    rows: Sequence[int],
    mentions: Sequence[dict[int, int]],
    asked: Collection[int],
) -> list[list[tuple[int, str]]]:
    """Links each passage to one that comes before it, by the most telling name that they share.

    `mentions` are the passages' proper names. Those that the question has, `asked`, are no links.
    """
    names, links = index.passage_index.names, [list[tuple[int, str]]() for _ in rows]
    for second, later in enumerate(mentions[:_MOST_LINKED]):
        candidates = []
        for first, earlier in enumerate(mentions[:second]):
            for name in (earlier.keys() & later.keys()).difference(asked):
                roles = names.roles.item(earlier[name]), names.roles.item(later[name])
                n_holders = names.holder_offsets.item(name + 1) - names.holder_offsets.item(name)
                is_a_subject, length = min(roles) < WHOLE, names.lengths.item(later[name])
                most = _MOST_HOLDERS if length > 1 else _MOST_HOLDERS_OF_A_WORD
                # A heading that both stand under is no link.
                if max(roles) >= WHOLE and (is_a_subject or n_holders <= most):
                    rank = not is_a_subject, length == 1, first, n_holders, -length
                    candidates.append((rank, first, name))
        for _, first, name in sorted(candidates)[:2]:
            # Spelling a name out takes time in proportion to how far into its passage it stands.
            end = min(first, second, key=lambda end: names.starts.item(mentions[end][name]))
            if _is_distinctive(text := mention_text(index, rows[end], mentions[end][name])):
                links[second].append((first, text))
                links[first].append((second, text))
                break
    return links


def lacking_names(
    index: PassageIndex, question: str, tokens: Tokens, rows: Sequence[int]
) -> Iterator[tuple[str, ...]]:
    """For each passage, the capitalised names of the question that no passage so far holds, so
    that the context can say what it lacks wherever the budget ends it."""
    runs: list[range] = []
    if any(map(str.islower, question.split())):  # or else its capitals mean nothing
        for position, flags in enumerate(tokens.flags.tolist()):
            if flags & (CAPITAL | flag.STOP | flag.OPENS) == CAPITAL:
                goes_on = runs and runs[-1].stop == position and not flags & flag.PARTED
                runs.append(range(runs.pop().start if goes_on else position, position + 1))
    terms = tokens.terms.tolist()
    for row in rows:
        held = set(index.terms_of(row).tolist()) if runs else set()
        runs = [run for run in runs if not held.issuperset(terms[run.start : run.stop])]
        names = (written(question, run.start, run.stop) for run in runs)
        rare = [name for name in names if any(map(is_rare, name.lower().split()))]
        yield tuple(rare[:_MOST_LACKING])


def mention_text(index: IndexParts, row: int, mention: int) -> str:
    """A mention of a name, as the passage spells it."""
    names = index.passage_index.names
    start = names.starts.item(mention)
    return " ".join(as_written(index, row, start, start + names.lengths.item(mention)).split())


def as_written(index: IndexParts, row: int, start: int, stop: int) -> str:
    """Some tokens of a passage, counted from its title's first. The index keeps only hashes."""
    passages, offsets = index.graph.passages, index.passage_index.tokens.offsets
    n_in_title = offsets.item(2 * row + 1) - offsets.item(2 * row)
    if start < n_in_title:
        return written(passages.titles[row], start, stop)
    text, start, stop = passages.texts[row], start - n_in_title, stop - n_in_title
    try:
        return written(text, start, stop)
    except IndexError:  # it is among the words that were added to the text, which are slow to find
        text = searched_text(passages.titles[row], text, passages.sources.get(row))
        return written(text, start, stop)


def _is_distinctive(name: str) -> bool:
    """False for an everyday word, even if it has a capital, and for one such as "follow-up"."""
    words = name.lower().replace("-", " ").split()
    return any(map(is_rare, words)) or (len(words) > 1 and not name.islower())
