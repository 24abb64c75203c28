"""Relation paths of up to three steps, found by beam search over sequences of steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kg_retriever.evidence import walks
from kg_retriever.knowledge_graph import KnowledgeGraph
from kg_retriever.linking.hints import LAST, Hints
from kg_retriever.ranking.appeal import Appeal
from kg_retriever.ranking.candidates import Candidates, pooled
from kg_retriever.ranking.scoring import score_bound, score_sequences
from kg_retriever.ranking.weighing import ASKED, LEAST_CHANCE, TEMPERATURE, Patterns, Quotas, weigh

MAX_STEPS = 3
_BEAM = 12
_FIRST_BEAM = 32
_WANTED_STEPS = 6
_FIRST_STEPS = 96
_WALKS = (1024, 256, 256)  # for one pattern, by its length
_ENDS_READ = 300
_TELLING_ENDS_READ = 3_000
_MOVES_SURVEYED = 4096
_CROWD = 0.18  # charged for each factor of e by which a step on the way fans out past _FEW
_FEW = 12
_SPREAD = 0.75  # a pattern's chance is divided by its number of ends to this power
_LAST_STEP_GAIN = 1.5


class Start(NamedTuple):
    vertex: int
    prior: float  # on the scale of a path's score
    lead: tuple[int, ...] = ()  # the triples that connect it to the anchors


class _Level(NamedTuple):
    """The patterns of one length, and their walks: rows `bounds[p]:bounds[p + 1]` for pattern p."""

    sequences: np.ndarray  # (patterns, length) steps
    starts: np.ndarray
    priors: np.ndarray
    scores: np.ndarray  # the three rows of `score_sequences`
    bounds: np.ndarray
    trails: np.ndarray  # (walks, length) triples
    ends: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return self.bounds[1:] - self.bounds[:-1]


@dataclass(frozen=True)
class PathFinder:
    graph: KnowledgeGraph
    relation_bias: np.ndarray  # added to a path's score for each use; -inf bars a relation
    appeal: Appeal

    def find(self, starts: Sequence[Start], hints: Hints, quotas: Quotas) -> Candidates:
        levels = self._search(starts, hints)
        if not levels:
            return pooled([])
        start_of = np.concatenate([level.starts for level in levels])
        sizes = np.concatenate([level.sizes for level in levels])
        scores, _, fits = np.hstack([level.scores for level in levels])
        priors = np.array([start.prior for start in starts])
        worth, limits, kinds = weigh(
            Patterns(
                lengths=np.repeat(np.arange(len(levels)) + 1, [len(lv.starts) for lv in levels]),
                starts=start_of,
                standings=np.exp((priors - priors.max()) / TEMPERATURE)[start_of],
                merits=np.concatenate([level.priors for level in levels]) + scores,
                scores=scores,
                fits=fits,
                sizes=sizes,
            ),
            quotas,
        )

        patterns = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        ends = np.concatenate([level.ends for level in levels])
        worth /= _count_ends(patterns, ends, sizes) ** _SPREAD
        # Reading an end's text is the costly part, so only the hopeful patterns' ends are read.
        ranked = np.argsort(-worth, kind="stable")
        most = (_TELLING_ENDS_READ if self.appeal.is_telling else _ENDS_READ) + 10 * quotas.best
        worth[ranked[sizes[ranked].cumsum() - sizes[ranked] > most]] = 0
        kept = np.flatnonzero(worth[patterns])
        patterns, ends = patterns[kept], ends[kept]
        trails = _padded([level.trails for level in levels])[kept]

        bonus, stands_out = self.appeal.of_answers(ends, trails[:, -1])
        values = worth[patterns] * np.exp(bonus / TEMPERATURE)
        if stands_out.any():  # a few ends of the right type share their chance only with each other
            picked = patterns[stands_out]
            values[stands_out] *= (sizes[picked] / np.bincount(picked)[picked]) ** _SPREAD
        if any(start.lead for start in starts):
            leads = _padded([np.array([start.lead], np.int32) for start in starts])
            trails = np.hstack((leads[start_of[patterns]], trails))
        return Candidates(trails, values, ends, patterns, limits[patterns], kinds[patterns])

    def _search(self, starts: Sequence[Start], hints: Hints) -> list[_Level]:
        origins = np.array([start.vertex for start in starts], np.int32)
        level = _Level(
            sequences=np.empty((len(starts), 0), np.int32),
            starts=np.arange(len(starts)),
            priors=np.array([start.prior for start in starts]),
            scores=np.zeros((3, len(starts))),
            bounds=np.arange(len(starts) + 1),
            trails=np.empty((len(starts), 0), np.int32),
            ends=origins,
        )
        n_hints = int(np.count_nonzero(hints.places != LAST))
        depth = 1 + n_hints + hints.echo + (n_hints > 0 and hints.spare_words > 0)
        bounds = [score_bound(length + 1, hints) for length in range(min(depth, MAX_STEPS))]
        wanted = np.empty(0, np.int64)
        if len(bounds) > 1 and hints.strengths.size:
            strongest = hints.strengths.max(axis=0)
            wanted = np.argsort(-strongest, kind="stable")[:_WANTED_STEPS]
            wanted = wanted[strongest[wanted] > ASKED]
        levels: list[_Level] = []
        best_prior, floor = level.priors.max(), -np.inf
        while len(levels) < len(bounds) and best_prior + max(bounds[len(levels) :]) > floor:
            goes_on = best_prior + max(bounds[len(levels) + 1 :], default=-np.inf) > floor
            level = self._step(level, origins, hints, wanted, floor, goes_on)
            if not len(level.ends):
                break
            levels.append(level)
            best = (level.priors + level.scores[0]).max()
            floor = max(floor, best + TEMPERATURE * math.log(LEAST_CHANCE))
        return levels

    def _step(
        self,
        level: _Level,
        origins: np.ndarray,
        hints: Hints,
        wanted: np.ndarray,
        floor: float,
        goes_on: bool,
    ) -> _Level:
        """The best patterns one step longer, of those that reach `floor` or could come to."""
        incidence, length = self.graph.incidence, level.sequences.shape[1]
        # A literal may start a path, but no path leads on through one.
        n_passable = self.graph.columns.n_entities if length else len(incidence.offsets)
        priors = level.priors - _CROWD * np.log(np.maximum(level.sizes / _FEW, 1))
        beam = np.argsort(-(priors + level.scores[1]), kind="stable")[
            : _FIRST_BEAM if length == 1 else _BEAM
        ]
        last_steps, last_triples = (
            np.ascontiguousarray(rows[:, -1]) if length else np.full(len(rows), -1, np.int32)
            for rows in (level.sequences, level.trails)
        )
        moves = np.empty((_MOVES_SURVEYED, 3), np.int64)
        counts = np.zeros(2 * len(self.relation_bias), np.int64)
        place = (level.bounds, level.ends)
        size = walks.survey(
            *incidence[:2], beam, *place, last_steps, n_passable, wanted, counts, moves
        )
        moves = moves[:size]

        sequences = np.empty((size, length + 1), np.int32)
        sequences[:, :length], sequences[:, length] = level.sequences[moves[:, 0]], moves[:, 1]
        scores = score_sequences(sequences, hints)
        priors = priors[moves[:, 0]] + self.relation_bias[moves[:, 1] >> 1]
        merits = priors + scores[int(goes_on)] - 1e-3 * np.log(moves[:, 2])
        best = np.argsort(-merits, kind="stable")[: _BEAM if length else _FIRST_STEPS]
        best = best[merits[best] + _LAST_STEP_GAIN * goes_on > floor]

        moves, most = moves[best], _WALKS[length]
        bounds = np.empty(len(best) + 1, np.int64)
        out = np.empty((3, most * len(best)), np.int32)
        walked = (origins[level.starts], level.bounds, level.ends, last_triples)
        walks.extend(*incidence, moves, *walked, n_passable, most, bounds, out)
        parents, triples, ends = out[:, : bounds[-1]]
        alive = np.flatnonzero(bounds[1:] - bounds[:-1])
        best = best[alive]
        return _Level(
            sequences=sequences[best],
            starts=level.starts[moves[alive, 0]],
            priors=priors[best],
            scores=scores[:, best],
            bounds=np.append(0, bounds[alive + 1]),
            trails=np.column_stack((level.trails[parents], triples)),
            ends=ends,
        )


def _count_ends(patterns: np.ndarray, ends: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """How many distinct ends each pattern has."""
    pairs = np.sort(patterns.astype(np.int64) << 32 | ends)
    repeats = pairs[1:][pairs[1:] == pairs[:-1]] >> 32
    return sizes - np.bincount(repeats, minlength=len(sizes))


def _padded(blocks: list[np.ndarray]) -> np.ndarray:
    """The blocks one under another, each padded on the left with -1."""
    table = np.full((sum(map(len, blocks)), max(block.shape[1] for block in blocks)), -1, np.int32)
    start = 0
    for block in blocks:
        table[start : start + len(block), table.shape[1] - block.shape[1] :] = block
        start += len(block)
    return table
