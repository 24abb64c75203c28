"""Kernels that find which passages a tree is linked to, and how.

A passage's *subject* is the name that it is about: its title or its opening words. A tree *leads
to* a passage if it mentions that passage's subject. The passage *follows* the tree if it mentions
one of the tree's subjects. Otherwise the two may *share* a name. A mention's *cue* is the rarest
word of the question that stands right beside it, as "designed" does in "designed by Ines Halvard".
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.passages.query import NAME, PassageQuery
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import INNER, OPENING, WHOLE, PassageNames
from kg_retriever.index.term_postings import number_of
from kg_retriever.question.language.tokens import CAPITAL, NUMBER, STOP
from kg_retriever.support.jit import Int, inner_kernel

_OF_A_LINK = (
    "",
    "_rarity",
    "_cue",
    "_sentence",
    "_early",
    "_is_whole",
    "_own_cue",
    "_own_sentence",
)
OF_LINKS = (
    *("subject_in_tree", "asked_link", "rare_words", "rare_names", "shared_names"),
    *(kind + what for kind in ("leads", "shares", "follows") for what in _OF_A_LINK),
)
# The columns of `TreeLinks.strengths`: the strongest link of each kind, where `_ASKED` is by a name
# of the question; sums over what the passage shares with the tree; and its strongest link of all.
_LEADS, _SHARES, _FOLLOWS, _ASKED, _RARE_WORDS, _RARE_NAMES, _SHARED_NAMES, _STRONGEST = range(8)
MOST_MENTIONS = 1_000  # that are read of one passage
MOST_SUBJECTS = 40  # passages about one name
_MOST_HOLDERS = 300  # a name in more passages than this links only to those about it
_RARE = 64  # a shared word is a link if fewer passages than this have it
_BEFORE, _AFTER = 4, 2  # the tokens around a mention that may be its cue
_GAIN_BY_LINK, _GAIN_BY_RARE_WORD = 0.36, 0.05


class TreeLinks(NamedTuple):
    """The links of one tree. The first four have a row for each passage."""

    gains: np.ndarray  # by which it is proposed
    is_linked: np.ndarray  # if not, its rows of the next two are still to be cleared
    strengths: np.ndarray
    mentions: np.ndarray  # for each kind, that link's row in `of_mentions`
    of_mentions: np.ndarray  # rarity, cue, weight of its sentence, how early it stands, and name
    has_term: np.ndarray  # for each term of the index


@inner_kernel
def link_by_names(
    names: PassageNames,
    query: PassageQuery,
    tree: np.ndarray,
    member: Int,
    matched: np.ndarray,
    links: TreeLinks,
) -> None:
    """Follows each name of the tree's `member`-th passage to the others that have it. `matched`
    is what `match_words` found in that passage."""
    gains, is_linked, strengths, mentions, of_mentions, _ = links
    first = names.offsets[tree[member]]
    for mention in range(first, min(names.offsets[tree[member] + 1], first + MOST_MENTIONS)):
        name, start = np.int64(names.names[mention]), names.starts[mention]
        low, high = names.holder_offsets[name], names.holder_offsets[name + 1]
        is_subject, is_asked = _is_about(names, tree[member], name), False
        if high - low < 2 or (is_subject and names.roles[mention] >= WHOLE):
            continue
        for asked in query.names:
            is_asked |= asked[NAME] == name
        rarity, n_about = 1 / np.sqrt(high - low - 1), names.n_about[name]
        cue, sentence = _words_around(query, matched, start, start + names.lengths[mention])
        entry = member * MOST_MENTIONS + mention - first
        early = 1 / np.sqrt(1 + start / 10)
        for column, value in enumerate((rarity, cue, sentence, early, np.float64(name))):
            of_mentions[entry, column] = value

        scale = 0.6 if names.roles[mention] == INNER else 1.0
        scale *= 1.0 if names.lengths[mention] > 1 else 0.7
        to_a_subject = scale * (1 + rarity) / 2 / max(n_about, 1) ** 0.25
        to_a_mention = scale * np.sqrt(rarity) * (0.9 if is_subject else 0.7)
        if high - low > _MOST_HOLDERS:
            high = low + min(n_about, MOST_SUBJECTS)
        for at in range(low + n_about if is_subject else low, high):
            row, strength, kind = (
                names.holders[at],
                to_a_mention,
                _FOLLOWS if is_subject else _SHARES,
            )
            if at < low + n_about:
                strength, kind = to_a_subject, _LEADS
            _reach(is_linked, strengths, np.int64(row))
            if strength > strengths[row, _STRONGEST] and (is_subject or not is_asked):
                gains[row] += _GAIN_BY_LINK * (strength - strengths[row, _STRONGEST])
                strengths[row, _STRONGEST] = strength
            if is_asked:
                kind = _ASKED
            elif kind == _SHARES:
                strengths[row, _SHARED_NAMES] += (scale * rarity) ** 2
            strength *= 1 + (cue + sentence) / 2
            if strength > strengths[row, kind]:
                strengths[row, kind], mentions[row, kind] = strength, entry


@inner_kernel
def link_by_rare_words(
    index: PassageIndex, row: Int, matched: np.ndarray, links: TreeLinks
) -> None:
    """For names that are spelled in two ways, or have no capitals. The question's own words link
    nothing."""
    tokens, postings = index.tokens, index.terms
    for at in range(len(matched)):
        token = tokens.offsets[2 * row] + at
        if tokens.flags[token] & STOP or (matched[at, 0] >= 0 and matched[at, 1] == 1):
            continue
        term = number_of(postings.keys, tokens.terms[token])
        low, high = postings.offsets[term], postings.offsets[term + 1]
        if not links.has_term[term] and 1 < high - low < _RARE:
            share, is_a_name = 1 / (high - low - 1), tokens.flags[token] & (CAPITAL | NUMBER) != 0
            for other in postings.rows[low:high]:
                _reach(links.is_linked, links.strengths, np.int64(other))
                links.strengths[other, _RARE_WORDS] += share
                links.strengths[other, _RARE_NAMES] += share * is_a_name
                links.gains[other] += _GAIN_BY_RARE_WORD * share
        links.has_term[term] = True


@inner_kernel
def describe_links(
    index: PassageIndex,
    query: PassageQuery,
    links: TreeLinks,
    row: Int,
    matched: np.ndarray,
    out: np.ndarray,
) -> None:
    """Writes the features `OF_LINKS` of one passage, in which `match_words` found `matched`."""
    names, strengths = index.names, links.strengths[row]
    _reach(links.is_linked, links.strengths, row)
    for column in range(_ASKED, _STRONGEST):
        out[1 + column - _ASKED] = np.log1p(strengths[column])
    first = names.offsets[row]
    for mention in range(first, min(names.offsets[row + 1], first + MOST_MENTIONS)):
        start, stop = names.starts[mention], names.starts[mention] + names.lengths[mention]
        if names.roles[mention] <= OPENING:
            out[0] = max(out[0], _share_in_tree(index, links.has_term, row, start, stop))
        for kind in range(_ASKED):
            if not strengths[kind]:
                continue
            in_tree = links.of_mentions[links.mentions[row, kind]]
            of_link = out[5 + len(_OF_A_LINK) * kind :]
            if in_tree[4] == names.names[mention]:
                cue, sentence = _words_around(query, matched, start, stop)
                of_link[0] = strengths[kind]
                of_link[5] = max(of_link[5], 1.0 * (names.roles[mention] != INNER))
                of_link[1], of_link[2], of_link[3], of_link[4] = in_tree[:4]
                of_link[6], of_link[7] = max(of_link[6], cue), max(of_link[7], sentence)


@inner_kernel
def _share_in_tree(
    index: PassageIndex, has_term: np.ndarray, row: Int, start: Int, stop: Int
) -> float:
    """How much of a name the tree has, word by word, where rare words count most."""
    tokens, postings, n_words, n_held, rarities = index.tokens, index.terms, 0, 0, 0.0
    for token in range(tokens.offsets[2 * row] + start, tokens.offsets[2 * row] + stop):
        if not tokens.flags[token] & STOP:
            term = number_of(postings.keys, tokens.terms[token])
            n_words += 1
            if has_term[term]:
                n_held += 1
                rarities += max(postings.offsets[term + 1] - postings.offsets[term] - 1, 1) ** -0.5
    return np.log1p(rarities * n_held / max(n_words, 1))


@inner_kernel
def _is_about(names: PassageNames, row: Int, name: Int) -> bool:
    mention = names.offsets[row]  # a passage's subjects come first
    while mention < names.offsets[row + 1] and names.roles[mention] < WHOLE:
        if names.names[mention] == name:
            return True
        mention += 1
    return False


@inner_kernel
def _reach(is_linked: np.ndarray, strengths: np.ndarray, row: Int) -> None:
    if not is_linked[row]:
        is_linked[row] = True
        for column in range(_STRONGEST + 1):
            strengths[row, column] = 0


@inner_kernel
def _words_around(query: PassageQuery, matched: np.ndarray, start: Int, stop: Int) -> tuple:
    """A mention's cue, and the weight of the question's words in its sentence."""
    cue = 0.0
    for token in range(max(start - _BEFORE, 0), min(stop + _AFTER, len(matched))):
        word = int(matched[token, 0])
        if word >= 0 and not (query.is_capitalised[word] or start <= token < stop):
            cue = max(cue, matched[token, 1] * np.sqrt(query.rarities[word]))
    return cue, np.float64(matched[start, 2]) if start < len(matched) else 0.0
