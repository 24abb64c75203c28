"""Kernels that propose the passages to add to a tree, and compute the features of adding each.

A seed is a passage that is added to the empty tree. `links.py` explains subjects and links.
"""

from __future__ import annotations

import numpy as np

from kg_retriever.evidence.passages import query as column
from kg_retriever.evidence.passages.links import (
    MOST_MENTIONS,
    MOST_SUBJECTS,
    OF_LINKS,
    TreeLinks,
    describe_links,
    link_by_names,
    link_by_rare_words,
)
from kg_retriever.evidence.passages.query import OF_QUESTION, PassageQuery
from kg_retriever.index.passage_index import PassageIndex
from kg_retriever.index.passage_names import OPENING, WHOLE, PassageNames, hashed, slot_of
from kg_retriever.index.term_postings import number_of
from kg_retriever.question.language.tokens import OPENS, STOP, Tokens
from kg_retriever.support.jit import Int, inner_kernel, kernel, local_kernel

# The features of a passage alone, and then those of adding it to a tree. Most are shares of the
# question's weight. "About" refers to the name of the question that is the passage's subject.
OF_PASSAGE = (
    *OF_QUESTION,
    *("length", "best_sentence", "first_sentence", "in_order", "title_asked"),
    *("name_rarity", "has_opening", "about_weight", "about_capitals", "about_rarity"),
    *("about_is_longest", "namesakes", "bm25", "covered", "capitals_covered", "rarest_word"),
)
_OF_GROWTH = (
    *("gain", "new_words", "tree_covers", "tree_subjects", "same_subject"),
    *("size", "tree", "tree_less_best", "proposal", "proposal_less_best"),
)
FEATURES = OF_PASSAGE + _OF_GROWTH + OF_LINKS
_N_FEATURES = len(FEATURES)

_MOST_TOKENS = 3_000  # that are read of one passage; its BM25 counts them all
_LOOSE = 0.6  # what a match by prefix or by synonym counts, beside 1 for the word itself
# A passage is proposed for the words that it adds, and for its links. A rare word that the tree
# has already still counts a little, and being about a name of the question counts much.
_GAIN_BY_REPEAT, _GAIN_BY_SUBJECT = 0.1, 0.6
_FORCED = 16.0  # more than any passage gains


@local_kernel
def extended_trees(
    index: PassageIndex,
    query: PassageQuery,
    trees: np.ndarray,
    logits: np.ndarray,
    count: int,
    forced: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Extends each tree by up to `count` passages, starting with the `forced` rows. `logits` are
    the trees', best first. Returns the larger trees, and a row of `FEATURES` for each."""
    n_passages, n_members = len(index.tokens.offsets) // 2, trees.shape[1]
    links = TreeLinks(
        np.empty(n_passages, np.float32),
        np.empty(n_passages, np.bool_),
        np.empty((n_passages, 8), np.float32),
        np.empty((n_passages, 4), np.int16),
        np.empty((n_members * MOST_MENTIONS, 5)),
        np.empty(len(index.terms.keys) if n_members else 0, np.bool_),
    )
    matched, marks = np.empty((_MOST_TOKENS, 3), np.float32), np.empty(len(query.weights), np.int64)
    larger, size = np.empty((len(trees) * count, n_members + 1), np.int64), 0
    features = np.zeros((len(larger), _N_FEATURES), np.float32)
    subjects = np.empty(n_members, np.int64)  # of the tree's passages, as rows of `query.names`
    for number, tree in enumerate(trees):
        tree_scores = word_scores(index, query, tree)
        _start_gains(index, query, tree_scores, links)
        for member, row in enumerate(tree):
            subjects[member] = _asked_names(index.names, query, row)[0]
            found = matched[: _match_words(index.tokens, query, row, marks, matched)]
            link_by_rare_words(index, row, found, links)
            link_by_names(index.names, query, tree, member, found, links)
        for row in tree:
            links.gains[row] = 0
        for row in forced:
            links.gains[row] += _FORCED
        rows = np.empty(count, np.int64)
        rows = rows[: _largest(links.gains, rows)]
        scores, best_gain = word_scores(index, query, rows), 0.0
        for row in rows:
            best_gain = max(best_gain, links.gains[row] % _FORCED)
        for at, row in enumerate(rows):
            found = matched[: _match_words(index.tokens, query, row, marks, matched)]
            of_name, of_subjects = _of_names(index.names, query, subjects, row)
            of_text = _of_text(index.tokens, query, row, found, marks)
            values = of_text + of_name + _of_words(query, tree_scores, scores[at]) + of_subjects
            logit, gain = np.float64(logits[number]), links.gains[row] % _FORCED
            of_tree = np.float64(n_members), logit, logit - logits[0], gain, gain - best_gain
            for feature, value in enumerate(query.features):
                features[size, feature] = value
            for feature, value in enumerate(values + of_tree, len(query.features)):
                features[size, feature] = value
            if n_members:
                describe_links(index, query, links, row, found, features[size, feature + 1 :])
            for member in range(n_members + 1):
                larger[size, member] = tree[member] if member < n_members else row
            size += 1
    return larger[:size], features[:size]


@kernel
def word_scores(index: PassageIndex, query: PassageQuery, rows: np.ndarray) -> np.ndarray:
    """(rows, words): each word's BM25 score in each passage. The row -1 has no words."""
    scores = np.zeros((len(rows), len(query.weights)), np.float32)
    for field, postings in enumerate((index.terms, index.loose)):
        for word, scale in enumerate(query.scales[field]):
            start, stop = query.ranges[field, word]
            holders = postings.rows[start:stop]
            for at, row in enumerate(rows):
                found = number_of(holders, row)
                if found >= 0:
                    scores[at, word] += scale * postings.levels[start + found]
    return scores


@inner_kernel
def _start_gains(
    index: PassageIndex, query: PassageQuery, tree_scores: np.ndarray, links: TreeLinks
) -> None:
    """Clears the links, and gives each passage its gain by the question's words and names."""
    gains, names = links.gains, index.names
    gains[:], links.is_linked[:], links.has_term[:] = 0, False, False
    for word, rarity in enumerate(query.rarities):
        factor = 1.0
        for scores in tree_scores:
            if scores[word]:
                factor = _GAIN_BY_REPEAT if rarity >= 0.5 else 0.0
        for field, postings in enumerate((index.terms, index.loose)):
            start, stop = query.ranges[field, word]
            rows, levels = postings.rows[start:stop], postings.levels[start:stop]
            scale = np.float32(factor * query.scales[field, word])
            for at in range(len(rows) if factor else 0):
                gains[np.uint32(rows[at])] += scale * levels[at]
    for name in query.names[:-1]:
        gain = _GAIN_BY_SUBJECT * max(name[column.WEIGHT], 0.01) * (1 + name[column.CAPITALS]) / 2
        start = names.holder_offsets[int(name[column.NAME])]
        for row in names.holders[start : start + min(int(name[column.N_ABOUT]), MOST_SUBJECTS)]:
            gains[row] += gain / name[column.N_ABOUT] ** 0.25


@inner_kernel
def _largest(values: np.ndarray, out: np.ndarray) -> int:
    """Writes the positions of the largest positive values in order, and returns their number."""
    size, least = 0, np.float32(0)
    for position in range(len(values)):
        if values[position] > least:
            size = min(size + 1, len(out))
            at = size - 1
            while at and values[out[at - 1]] < values[position]:
                out[at] = out[at - 1]
                at -= 1
            out[at] = position
            if size == len(out):
                least = values[out[-1]]
    return size


@inner_kernel
def _match_words(
    tokens: Tokens, query: PassageQuery, row: Int, counted_in: np.ndarray, out: np.ndarray
) -> Int:
    """Writes a row for each token of a passage, and returns their number. Its columns are the
    question's word that it matches, or -1; how well it does; and the weight of the question's words
    in its sentence. The title joins the first sentence. `counted_in` is scratch space."""
    first, body = tokens.offsets[2 * row], tokens.offsets[2 * row + 1]
    size, table = min(tokens.offsets[2 * row + 2] - first, _MOST_TOKENS), query.table
    terms, prefixes, flags = tokens.terms[first:], tokens.families[first:], tokens.flags[first:]
    counted_in[:] = -1
    start, weight = 0, 0.0  # of the sentence
    for at in range(size):
        slot, prefix_slot = slot_of(table, hashed(terms[at])), slot_of(table, hashed(prefixes[at]))
        out[at, 0] = -1
        if (table[slot] or table[prefix_slot]) and not flags[at] & STOP:
            match = query.matches[slot] if table[slot] else query.matches[prefix_slot] | 1
            word, strength = match >> 1, _LOOSE if match & 1 else 1.0
            out[at, 0], out[at, 1] = word, strength
            if counted_in[word] != start:
                counted_in[word] = start
                weight += strength * query.weights[word]
        if at + 1 == size or (first + at >= body and flags[at + 1] & OPENS):
            out[start : at + 1, 2] = weight
            start, weight = at + 1, 0.0
    return size


@inner_kernel
def _of_words(query: PassageQuery, tree_scores: np.ndarray, scores: np.ndarray) -> tuple:
    """The features from "bm25" to "tree_covers"."""
    bm25 = covered = capitals = all_capitals = rarest = gain = new = tree_covers = 0.0
    for word, weight in enumerate(query.weights):
        in_tree = 0.0
        for member in range(len(tree_scores)):
            in_tree = max(in_tree, tree_scores[member, word])
        tree_covers += weight * (in_tree > 0)
        all_capitals += weight * query.is_capitalised[word]
        if scores[word] > 0:
            bm25 += scores[word]
            covered += weight
            capitals += weight * query.is_capitalised[word]
            rarest = max(rarest, query.rarities[word])
            gain += max(scores[word] - in_tree, 0)
            new += weight * (in_tree == 0)
    return bm25, covered, capitals / (all_capitals + 0.02), rarest, gain, new, tree_covers


@inner_kernel
def _of_names(names: PassageNames, query: PassageQuery, in_tree: np.ndarray, row: Int) -> tuple:
    """The features from "name_rarity" to "namesakes", and "tree_subjects" and "same_subject"."""
    subject, rarity, has_opening = _asked_names(names, query, row)
    about, n_subjects, is_repeated = query.names[subject], 0.0, False
    for of_member in in_tree:
        other = query.names[of_member]
        n_subjects += other[column.CAPITALS] * other[column.IS_LONGEST]
        start = max(about[column.START], other[column.START])
        is_repeated |= start < min(about[column.STOP_AT], other[column.STOP_AT])
    weight, capitals, its_rarity, n_about, is_longest = about[column.WEIGHT :]
    alone = rarity, 1.0 * has_opening, weight, capitals, its_rarity, is_longest, np.log1p(n_about)
    return alone, (n_subjects, 1.0 * is_repeated)


@inner_kernel
def _asked_names(names: PassageNames, query: PassageQuery, row: Int) -> tuple[int, float, bool]:
    """The row in `query.names` of the passage's subject; the rarity of the rarest name of the
    question that it has; and whether it opens with a subject."""
    subject, rarity, has_opening = len(query.names) - 1, 0.0, False
    first = names.offsets[row]
    for mention in range(first, min(names.offsets[row + 1], first + MOST_MENTIONS)):
        has_opening |= names.roles[mention] == OPENING
        for at, name in enumerate(query.names):
            if name[column.NAME] == names.names[mention]:
                rarity = max(
                    rarity, name[column.RARITY] * name[column.CAPITALS] * name[column.IS_LONGEST]
                )
                is_weightier = name[column.WEIGHT] >= query.names[subject, column.WEIGHT]
                if names.roles[mention] < WHOLE and is_weightier:
                    subject = at
    return subject, rarity, has_opening


@inner_kernel
def _of_text(
    tokens: Tokens, query: PassageQuery, row: Int, matched: np.ndarray, is_counted: np.ndarray
) -> tuple:
    """The features from "length" to "title_asked". `is_counted` is scratch space."""
    first, body, end = tokens.offsets[2 * row : 2 * row + 3]
    best_sentence = in_order = in_title = 0.0
    is_counted[:], before, n_in_title = 0, -1, 0
    for at in range(len(matched)):
        if not tokens.flags[first + at] & STOP:
            word = int(matched[at, 0])
            best_sentence = max(best_sentence, matched[at, 2])
            if word == before + 1 > 0 and not is_counted[word]:
                is_counted[word] = 1
                in_order += min(query.weights[word], query.weights[before])
            if first + at < body:
                in_title += matched[at, 1] if word >= 0 else 0
                n_in_title += 1
            before = word
    length = np.log((end - first + 1) * len(tokens.offsets) / (2 * len(tokens.terms) + 2))
    first_sentence = np.float64(matched[0, 2]) if len(matched) else 0.0
    return length, best_sentence, first_sentence, in_order, in_title / max(n_in_title, 1)
