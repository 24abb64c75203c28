"""Chooses the walks that hold most of the answers for the triples that they add."""

from __future__ import annotations

from math import expm1
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence.items import Evidence
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.paths.ties import best_triples
from kg_retriever.evidence.paths.walks import MAX_STEPS
from kg_retriever.graph.table_cells import tables_of
from kg_retriever.question.linking.linked_question import ASKED, LinkedQuestion
from kg_retriever.support.jit import kernel

# A fact that no word asks for; a path; and a path with the facts that tie it to other names.
_KINDS = ("fact", "path", "tie")
_FACT, _PATH, _TIE = range(3)
_POOL = 100  # and six more for each triple of the budget
# A walk is filler if its expected share of the answers is under this fraction of the best walk's.
_LEAST_SHARE = 0.0002
# That threshold is raised, by up to this factor, for walks that are longer than the best one. It is
# raised most where the best is nearly certain and explains every word of the question.
_RAISE_IF_LONGER = 250
_MOST_RAISE = 150  # it also rises with each walk of the same pattern that is taken, up to this
_SEEN_END = 0.05  # what a walk is still worth once its end is shown by another
_LINKED = 0.05  # the chance of being a name, from which a walk's link to it is shown
_LIKELY = 0.3


class _Candidates(NamedTuple):
    triples: np.ndarray
    chances: np.ndarray
    values: np.ndarray  # which fall as walks are picked
    ends: np.ndarray
    patterns: np.ndarray
    kinds: np.ndarray
    origins: np.ndarray  # (walks, starts): the vertex of each start that a walk holds, or -1


def selected(
    linked: LinkedQuestion,
    paths: ScoredPatterns,
    scored: ScoredWalks,
    trees: list[list[int]],
    budget: int,
) -> tuple[list[Evidence], int]:
    """The evidence, best first, and the number of likely answers that the budget left out.

    The trees come first, unless likely answers lie near just one anchor. Then the other anchors
    may be mistakes, and a tree to them should not take the answers' room.
    """
    pool = _candidates(linked, scored, budget)
    is_shown = np.empty(len(linked.index.graph) + 1, np.bool_)  # only the pool's are read
    is_shown.put(pool.triples, False)
    is_shown[-1] = True  # as the padding of a walk's triples
    is_end_new, n_taken = np.ones(len(pool.ends), np.bool_), np.ones(len(paths.patterns))
    floor = _LEAST_SHARE * max(pool.values.tolist(), default=0)

    def picked(is_allowed: np.ndarray, room: int) -> list[Evidence]:
        picks = _pick(pool, is_allowed, floor, room, (n_taken, is_shown, is_end_new))
        return _as_evidence(linked, pool, picks)

    items, shown = [], set[int]()
    if trees:
        best_tie = pool.chances[pool.kinds == _TIE].max(initial=0)
        items = picked((pool.chances > max(2 * best_tie, _LIKELY)) & (pool.kinds == _PATH), budget)
        shown = shown.union(*(item.triples for item in items))
        items += [Evidence("tree", tree) for tree in trees]
        if len(shown.union(*trees)) <= budget:
            shown = shown.union(*trees)
            is_shown[list(shown)] = True
    items += picked(pool.values > 0, budget - len(shown))
    is_cut = is_end_new & (pool.chances >= _LIKELY * max(pool.chances.tolist(), default=0))
    return items, len(set(pool.ends[is_cut & (pool.kinds != _FACT)].tolist()))


def _candidates(linked: LinkedQuestion, scored: ScoredWalks, budget: int) -> _Candidates:
    graph, starts, walks = linked.index.graph, linked.starts, scored.walks
    (chances, values), covered = scored.chances, scored.features.named("covered")
    if graph.origin.tables and len(copies := tables_of(graph).redundant_rows):
        values = np.where(np.isin(walks.vertices, copies).any(axis=1), 0, values)  # only repeats
    rows = extra_steps = walks.destinations % MAX_STEPS
    if len(values):
        best = int(values.argmax())
        least, n_words = _LEAST_SHARE * values.item(best), scored.features.named("free_words")
        unexplained = max(0, expm1(n_words.item(best)) - covered.item(best))
        raised = least * (1 + _RAISE_IF_LONGER * chances.item(best) ** 2 / (1 + unexplained) ** 2)
        rows = (values >= np.where(extra_steps > extra_steps[best], raised, least)).nonzero()[0]
    if len(rows) > (most := _POOL + 6 * budget):
        rows = rows[(-values[rows]).argsort(kind="stable")[:most]]
    start_of, triples, values = walks.starts[rows], walks.triples.take(rows, axis=0), values[rows]
    kinds = np.where((covered[rows] > ASKED) | (triples[:, 1] >= 0), _PATH, _FACT)
    origins = np.full((len(rows), len(starts.origins)), -1)
    if len(starts.others) > 1 and starts.others.max() >= _LINKED:
        links = np.where(starts.others[start_of] >= _LINKED, scored.links[rows], -1)
        origins, joining = np.where(links >= 0, starts.origins[:, 0], -1), origins
        for duplicates in starts.origins.T[starts.origins.max(axis=0) >= 0]:
            unjoined = np.where(joining < 0, duplicates, -1)
            found = best_triples(graph, links, unjoined, linked.relation_scores)
            joining = np.maximum(joining, found)
        triples = np.concatenate((triples, joining), axis=1)
        ties = ((links >= 0) & (starts.others[start_of] > _LIKELY)).any(axis=1).nonzero()[0]
        # That two entities share a value says little, if nearly all entities have it.
        ends, offsets = walks.vertices[rows[ties], -1], graph.incidence.offsets
        n_holders = (offsets[ends + 1] - offsets[ends]) * (ends >= graph.columns.n_entities)
        values[ties] *= np.maximum(1 - n_holders / graph.columns.n_entities, _SEEN_END)
        kinds[ties] = _TIE
    origins[np.arange(len(rows)), start_of] = starts.origins[start_of, 0]
    ends, patterns = walks.destinations[rows], scored.paths[rows]
    return _Candidates(triples, chances[rows], values, ends, patterns, kinds, origins)


def _as_evidence(linked: LinkedQuestion, pool: _Candidates, picks: np.ndarray) -> list[Evidence]:
    """Likeliest first, but with the walks of one pattern side by side, where they read best."""
    mentions, groups = linked.starts.owners.tolist(), dict[tuple[int, int], list[Evidence]]()
    for row in sorted(picks.tolist(), key=pool.chances.item, reverse=True):
        kind, pairs = pool.kinds.item(row), zip(mentions, pool.origins[row].tolist(), strict=True)
        triples = [triple for triple in pool.triples[row].tolist() if triple >= 0]
        item = Evidence(_KINDS[kind], triples, tuple([pair for pair in pairs if pair[1] >= 0]))
        groups.setdefault((pool.patterns.item(row), kind), []).append(item)
    return [item for group in groups.values() for item in group]


@kernel
def _pick(
    pool: _Candidates, is_allowed: np.ndarray, floor: float, room: int, progress: tuple
) -> np.ndarray:
    """Greedy by value for each new triple. It updates `progress`: one more than the walks taken of
    each pattern, the triples that are shown, and the walks whose end is not."""
    n_taken, is_shown, is_end_new = progress
    triples, _, values, ends, patterns, _, _ = pool
    picks, count = np.empty(len(values), np.int64), 0
    while True:
        best, best_rate, best_cost = -1, 0.0, 0
        for row in range(len(values)):
            threshold = floor * min(n_taken[patterns[row]] ** 2, _MOST_RAISE)
            if is_allowed[row] and values[row] > threshold and 2 * values[row] > best_rate:
                cost = 0
                for triple in triples[row]:
                    cost += not is_shown[triple]
                rate = values[row] / max(cost, 0.5)
                if cost <= room and rate > best_rate:
                    best, best_rate, best_cost = row, rate, cost
        if best < 0:
            return picks[:count]
        picks[count], values[best] = best, 0
        count += best_cost > 0
        room -= best_cost
        n_taken[patterns[best]] += 1
        for triple in triples[best]:
            is_shown[triple] = True
        for row in range(len(values) if is_end_new[best] else 0):
            if ends[row] == ends[best]:
                is_end_new[row] = False
                values[row] *= _SEEN_END
