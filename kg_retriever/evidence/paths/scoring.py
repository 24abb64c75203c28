"""For each walk from a name of the question, the chance that it ends at an answer.

A *link* is a fact from a vertex of the walk to another name of the question.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.walks import MAX_STEPS, NO_MARKS, Walks, neighbour_marks, walks_of
from kg_retriever.graph.incidence import Incidence
from kg_retriever.graph.runs import run_of
from kg_retriever.learning.features import Features
from kg_retriever.learning.model import chances
from kg_retriever.question.linking.linked_question import MAX_STARTS, LinkedQuestion
from kg_retriever.support.jit import kernel, local_kernel

_MOST_PATTERNS = 96
_LEAST_CHANCE = 1e-4
_WALKS = 1_024  # of a likely pattern, or more if the budget is larger
_NEIGHBOURS, _TIE_BREAK = 2_000, 0.01  # for a graph with costs of its own

_OF_LINKS = (
    *("end_links", "inner_links", "end_is_named", "inner_is_named"),
    *("end_links_asked", "end_links_rare", "best_end_link", "names_unlinked"),
)
_OF_TEXT = (
    *("noun_in_kind", "words_in_end", "words_in_fact"),
    *("words_in_label", "names_in_end", "numbers_in_end"),
)
_OF_ENDS = (
    *("pattern_chance", "pattern_chance_less_best", "pattern_ends", "end_chance"),
    *("end_patterns_chance", "walks_to_end", "end_degree", "end_degree_less_mean"),
    *("end_is_literal", "from_a_duplicate", "end_has_the_role", "is_best_way_to_end"),
)
_COMPARED = _OF_LINKS[:3] + _OF_TEXT[:3]
_OF_RANKS = tuple(
    each for name in _COMPARED for each in (f"{name}_less_pattern_best", f"best_{name}")
)
_OF_PATTERNS = (
    *("length", "covered", "missed", "last_fit", "walks", "answer_role_share"),
    *("answer_has_a_role", "near_ends", "near_id", "suggested"),
)
_NAMES = _OF_LINKS + _OF_TEXT + _OF_ENDS + _OF_RANKS + _OF_PATTERNS
# Where each of those lists starts.
_TEXT, _ENDS, _RANKS, _PATTERNS = (
    _NAMES.index(names[0]) for names in (_OF_TEXT, _OF_ENDS, _OF_RANKS, _OF_PATTERNS)
)


class ScoredWalks(NamedTuple):
    paths: np.ndarray  # each walk's row among the scored patterns
    walks: Walks
    links: np.ndarray  # (walks, starts): the walk's vertex that is next to each other name, or -1
    features: Features
    chances: np.ndarray  # (2, walks): of holding an answer, and the share of all answers expected


def scored_walks(linked: LinkedQuestion, paths: ScoredPatterns, budget: int) -> ScoredWalks:
    graph, starts, of_starts = linked.index.graph, linked.starts, linked.start_features
    rows = (paths.chances > _LEAST_CHANCE).nonzero()[0]
    rows = rows[(-paths.chances[rows]).argsort(kind="stable")[: _MOST_PATTERNS + budget]]
    patterns, likely = paths.patterns.take(rows, axis=0), paths.chances[rows]
    most, has_costs = max(_WALKS, 4 * budget), linked.index.weights == "given"
    limits = np.array([4 + int(min(4 * chance, 1) * most) for chance in likely.tolist()], np.int64)
    if has_costs:  # the closest neighbour may be the last that is listed
        is_a_likely_step = (patterns[:, 2] < 0) & (likely >= likely.max(initial=0) / 4)
        limits[is_a_likely_step] = max(most, _NEIGHBOURS)
    sought = [sum(1 << n for n, other in enumerate(row) if other) for row in starts.others.tolist()]
    marks = NO_MARKS
    if any(sought):
        marks = neighbour_marks(graph, starts.origins, linked.relation_scores)
    walks = walks_of(graph, starts.origins, patterns, limits, marks, np.array(sought))
    rows = rows[walks.patterns]

    values = np.zeros((len(_NAMES) + len(of_starts.names), len(rows)), np.float32)
    links = np.full((len(rows), len(sought)), -1)
    if any(sought):
        names = starts.origins, starts.owners, starts.others
        _describe_links(graph.incidence.offsets, walks, names, marks, links, values)
    _describe_text(linked, walks, values[_TEXT:])
    ends = graph.columns.n_entities, linked.roles[0]
    _describe_ends(graph.incidence, walks, starts.origins, likely, ends, values[_ENDS:])
    _compare_with_the_best(walks.patterns, likely, values)
    paths.features.only(_OF_PATTERNS).values.take(rows, 1, values[_PATTERNS : len(_NAMES)], "clip")
    of_starts.values.take(walks.starts, 1, values[len(_NAMES) :], "clip")
    features = Features(_NAMES + of_starts.names, values)
    scores = chances(linked.model.logits("piece", features))
    if has_costs and len(rows):
        is_told_apart = (links >= 0).any(axis=1) | values[_TEXT:_ENDS].any(axis=0)
        _put_closest_first(graph.columns.costs, walks, np.flatnonzero(~is_told_apart), scores)
    return ScoredWalks(rows, walks, links, features, scores)


def _put_closest_first(
    costs: np.ndarray, walks: Walks, rows: np.ndarray, scores: np.ndarray
) -> None:
    """Reorders these walks by the user's costs, within each pattern."""
    triples, patterns = walks.triples[rows], walks.patterns[rows]
    totals = np.where(triples >= 0, costs[triples], 0).sum(axis=1)
    by_score = rows[np.lexsort((-scores[1, rows], patterns))]
    by_cost = rows[np.lexsort((-scores[1, rows], totals, patterns))]
    scores[:, by_cost] = scores[:, by_score]
    scores[:, rows] *= 1 - _TIE_BREAK * totals / max(totals.max(initial=0), 1e-9)


def _describe_text(linked: LinkedQuestion, walks: Walks, out: np.ndarray) -> None:
    columns, terms, ends = (
        linked.index.graph.columns,
        linked.hints.terms,
        walks.vertices[:, -1].copy(),
    )
    found = np.zeros((3, len(ends), len(terms)), np.bool_)
    terms.mark(columns.types, ends, found[0])
    terms.mark(columns.descriptions, ends, found[0])
    if len(columns.triple_texts):
        last = walks.triples[np.arange(len(ends)), walks.destinations % MAX_STEPS]
        terms.mark(columns.triple_texts, last, found[1])
    terms.mark(columns.labels if len(columns.labels) else columns.ids, ends, found[2])
    if np.count_nonzero(found):
        is_number = np.array([word.isdigit() for word in linked.hints.words], np.bool_)
        noun = -1 if linked.answer_noun is None else linked.answer_noun
        words = terms.positions, is_number, noun, linked.starts.free
        _weigh_found_words(found, words, walks.starts, out)


@kernel
def _weigh_found_words(
    found: np.ndarray, words: tuple, starts: np.ndarray, out: np.ndarray
) -> None:
    """Writes `_OF_TEXT`. `found` is (3, walks, terms): in the end's type or description, in the
    last fact's description, and in the end's label. A term that most walks have counts less."""
    positions, is_number, noun, free = words
    for text in range(len(found)):
        for term, word in enumerate(positions):
            rarity = np.sqrt(1 - found[text, :, term].sum() / (len(starts) + 1))
            for row, start in enumerate(starts):
                if found[text, row, term]:
                    out[1 + text, row] += rarity * free[start, word]
                    if text == 0:
                        out[0, row] += word == noun
                        out[4, row] += rarity * (1 - free[start, word])
                    if text != 1 and is_number[word]:
                        out[5, row] = 1


@kernel
def _describe_links(
    offsets: np.ndarray,
    walks: Walks,
    names: tuple,
    marks: np.ndarray,
    links: np.ndarray,
    out: np.ndarray,
) -> None:
    """Writes `_OF_LINKS` and `links`. Of the entities that a name may mean, only the first met
    counts."""
    origins, mentions, others = names
    for row, vertices in enumerate(walks.vertices):
        end, met = vertices[-1], 0
        for other, weight in enumerate(others[walks.starts[row]]):
            if weight == 0 or met >> other & 1:
                continue
            for vertex in vertices[:0:-1]:
                for origin in origins[other]:
                    if vertex == origin:
                        out[2 if vertex == end else 3, row], links[row, other] = weight, vertex
                if links[row, other] < 0 and marks[vertex] >> other & 1:
                    links[row, other] = vertex
                    out[0 if vertex == end else 1, row] += weight
                    if vertex == end:
                        degree = offsets[origins[other, 0] + 1] - offsets[origins[other, 0]]
                        out[4, row] += weight * (marks[vertex] >> (MAX_STARTS + other) & 1)
                        out[5, row] += weight * 4 / (4 + np.log1p(degree) ** 2)
                        out[6, row] = max(out[6, row], weight)
            for namesake in range(len(origins) if links[row, other] >= 0 else 0):
                met |= (mentions[namesake] == mentions[other]) << namesake
        for other, weight in enumerate(others[walks.starts[row]]):
            if not met >> other & 1:
                out[7, row] = max(out[7, row], weight)


@local_kernel
def _describe_ends(
    incidence: Incidence,
    walks: Walks,
    origins: np.ndarray,
    chances: np.ndarray,
    ends: tuple,
    out: np.ndarray,
) -> None:
    """Writes `_OF_ENDS`. `chances` are the patterns', best first."""
    (offsets, steps, _, _), (n_entities, roles) = incidence, ends
    pattern_of, destinations = walks.patterns, walks.destinations
    firsts = np.empty(MAX_STEPS * len(offsets), np.int32)  # the first walk to each destination
    for row in range(len(destinations) - 1, -1, -1):
        firsts[destinations[row]] = row
    first = 0  # of the pattern's walks
    for row, pattern in enumerate(pattern_of):
        origin, end, chance = walks.vertices[row, 0], walks.vertices[row, -1], chances[pattern]
        out[0, row], out[1, row] = np.log(chance), np.log(chance / chances[0])
        out[2, row] = np.log1p(walks.n_ends[pattern])
        out[6, row] = np.log(offsets[end + 1] - offsets[end])
        out[8, row], out[9, row] = end >= n_entities, origin != origins[walks.starts[row], 0]
        for role in roles:
            low, high = run_of(offsets, steps, end, role ^ 1)
            out[10, row] = max(out[10, row], np.float64(high > low))
        out[11, row] = pattern_of[firsts[destinations[row]]] == pattern
        if row + 1 == len(pattern_of) or pattern_of[row + 1] != pattern:
            size, mean = row + 1 - first, 0.0
            for other in range(first, row + 1):
                mean += out[6, other] / size
            for other in range(first, row + 1):  # an end's first walk adds up for them all
                same = firsts[destinations[other]]
                out[3, same] += chance / size
                out[4, same] += chance
                out[5, same] += 1
                out[7, other] = out[6, other] - mean
            first = row + 1
    for row in range(len(pattern_of) - 1, -1, -1):
        for feature in range(3, 6):
            out[feature, row] = np.log(out[feature, firsts[destinations[row]]])


@kernel
def _compare_with_the_best(pattern_of: np.ndarray, chances: np.ndarray, table: np.ndarray) -> None:
    """Writes `_OF_RANKS`: how far the walk falls short of the best walk of its pattern, and the
    best value of all walks, where those of a likelier pattern count for more."""
    for number, feature in enumerate((0, 1, 2, _TEXT, _TEXT + 1, _TEXT + 2)):
        values, out = table[feature], table[_RANKS + 2 * number :]
        first, best, of_all = 0, 0.0, 0.0
        for row, pattern in enumerate(pattern_of):
            best = max(best, values[row])
            if row + 1 == len(pattern_of) or pattern_of[row + 1] != pattern:
                for other in range(first, row + 1):
                    out[0, other] = values[other] - best
                of_all = max(of_all, best * np.sqrt(chances[pattern] / chances[0]))
                first, best = row + 1, 0.0
        out[1] = of_all
