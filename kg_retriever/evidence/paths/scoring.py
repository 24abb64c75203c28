"""For each walk from a name of the question, the chance that it ends at an answer."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.paths import features as describe
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.walks import MAX_STEPS, NO_MARKS, Walks, neighbour_marks, walks_of
from kg_retriever.learning.features import Features, gather
from kg_retriever.learning.model import chances
from kg_retriever.question.linking.linked_question import LinkedQuestion

_MOST_PATTERNS = 96
_NEIGHBOURS, _TIE_BREAK = 2_000, 0.01
_LEAST_CHANCE = 1e-4
_WALKS = 1_024  # of a likely pattern, or more if the budget is larger
_BLOCKS = (describe.OF_LINKS, describe.OF_TEXT, describe.OF_ENDS, describe.OF_COMPARISONS)
_OF_PATTERNS = (
    *("length", "covered", "missed", "last_fit", "walks", "answer_role_share"),
    *("answer_has_a_role", "near_ends", "near_id", "suggested"),
)


class ScoredWalks(NamedTuple):
    paths: np.ndarray  # each walk's row among the scored paths
    walks: Walks
    links: np.ndarray  # (walks, starts): the walk's vertex that is next to each other name, or -1
    features: Features
    chances: np.ndarray  # (2, walks): of holding an answer, and the share of all answers expected


def scored_walks(linked: LinkedQuestion, paths: ScoredPatterns, budget: int) -> ScoredWalks:
    graph, starts = linked.index.graph, linked.starts
    rows = (-paths.chances).argsort(kind="stable")[: _MOST_PATTERNS + budget]
    rows = rows[paths.chances[rows] > _LEAST_CHANCE]
    patterns, likely, most = paths.patterns[rows], paths.chances[rows], max(_WALKS, 4 * budget)
    limits = np.array([4 + int(min(4 * chance, 1) * most) for chance in likely.tolist()], np.int64)
    has_costs = linked.index.weights == "given"
    if has_costs:  # the closest neighbour may be the last that is listed
        limits[(patterns[:, 2] < 0) & (likely >= likely.max(initial=0) / 4)] = max(
            most, _NEIGHBOURS
        )
    sought = [sum(1 << n for n, other in enumerate(row) if other) for row in starts.others.tolist()]
    marks = (
        neighbour_marks(graph, starts.origins, linked.relation_scores) if any(sought) else NO_MARKS
    )
    walks = walks_of(graph, starts.origins, patterns, limits, marks, np.array(sought))
    pattern_of, (offsets, steps) = walks.patterns, graph.incidence[:2]
    start_of, rows = patterns[pattern_of, 0], rows[pattern_of]

    blocks = (*_BLOCKS, _OF_PATTERNS, linked.start_features.names)
    values = np.zeros((sum(map(len, blocks)), len(start_of)), np.float32)
    of_links, of_text, of_ends, of_comparisons, of_patterns, of_starts = (
        values[first:last] for first, last in pairwise(accumulate(map(len, blocks), initial=0))
    )
    links = np.empty((len(start_of), len(sought)), np.int64)
    describe.describe_links(
        *(walks.vertices, start_of, starts.origins, starts.owners, starts.others, offsets, marks),
        *(links, of_links),
    )
    _describe_text(linked, walks, start_of, of_text)
    describe.describe_ends(
        *(offsets, steps, graph.columns.n_entities, walks.vertices, walks.destinations, pattern_of),
        *(start_of, starts.origins, likely, walks.n_ends, linked.roles[0]),
        *(np.empty(MAX_STEPS * len(offsets), np.int32), of_ends),
    )
    describe.compare_with_the_best(pattern_of, likely, of_links, of_comparisons)
    describe.compare_with_the_best(
        pattern_of, likely, of_text, of_comparisons[len(of_comparisons) // 2 :]
    )
    gather(paths.features.only(_OF_PATTERNS).values, rows, of_patterns)
    gather(linked.start_features.values, start_of, of_starts)
    features = Features(sum(blocks, ()), values)
    scores = chances(linked.model.logits("piece", features))
    if has_costs and len(pattern_of):
        is_marked = np.logical_or((links >= 0).any(axis=1), of_text.any(axis=0))
        _put_closest_first(graph.columns.costs, walks, is_marked, scores)
    return ScoredWalks(rows, walks, links, features, scores)


def _put_closest_first(
    costs: np.ndarray, walks: Walks, is_marked: np.ndarray, scores: np.ndarray
) -> None:
    """Reorders by the user's costs those walks of a pattern that no word or name tells apart."""
    rows = (~is_marked).nonzero()[0]
    triples, paths = walks.triples[rows], walks.patterns[rows]
    totals = np.where(triples >= 0, costs[triples], 0).sum(axis=1)
    by_score, by_cost = (
        rows[np.lexsort((-scores[1, rows], *keys, paths))] for keys in ((), (totals,))
    )
    scores[:, by_cost] = scores[:, by_score]
    scores[:, rows] *= 1 - _TIE_BREAK * totals / max(totals.max(initial=0), 1e-9)


def _describe_text(
    linked: LinkedQuestion, walks: Walks, start_of: np.ndarray, out: np.ndarray
) -> None:
    columns, hints, ends = linked.index.graph.columns, linked.hints, walks.vertices[:, -1].copy()
    found = np.zeros((3, len(ends), len(hints.terms)), np.bool_)
    hints.terms.mark(columns.types, ends, found[0])
    hints.terms.mark(columns.descriptions, ends, found[0])
    if len(columns.triple_texts):
        last = walks.triples[np.arange(len(ends)), (walks.triples >= 0).sum(axis=1) - 1]
        hints.terms.mark(columns.triple_texts, last, found[1])
    hints.terms.mark(columns.labels if len(columns.labels) else columns.ids, ends, found[2])
    is_number = np.array([word.isdigit() for word in hints.words], np.bool_)
    noun = -1 if linked.answer_noun is None else linked.answer_noun
    describe.describe_text(
        found, hints.terms.positions, is_number, noun, start_of, linked.starts.free, out
    )
