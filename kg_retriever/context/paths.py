"""Relation paths of up to three steps, found by beam search over sequences of steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kg_retriever.context import walks
from kg_retriever.context.appeal import Appeal
from kg_retriever.context.candidates import FACT, PATH, Candidates, pooled
from kg_retriever.context.scoring import score_sequences
from kg_retriever.graph.knowledge_graph import KnowledgeGraph
from kg_retriever.matching.hints import LAST, UNKNOWN_LINK, Hints

MAX_STEPS = 3
TEMPERATURE = 0.3  # a lead of this much in score makes a path e times as likely
_BEAM = 12
_FIRST_STEPS = 96
_WALKS = (1024, 256, 256)  # for one pattern, by its length
_ENDS_READ = 300
_MOVES_SURVEYED = 4096
_CROWD = 0.12  # charged for each factor of e by which a step on the way fans out past _FEW
_FEW = 12
_SPREAD = 0.75  # a pattern's chance is divided by its number of ends to this power
_LEAST_CHANCE = 0.01  # a longer path that is less likely than this is noise
_LAST_STEP_GAIN = 1.5
_BEST_READING = 0.1
_ASKED = UNKNOWN_LINK + 0.05
_NEAR_FACT = 0.003


class Start(NamedTuple):
    vertex: int
    prior: float  # on the scale of a path's score
    lead: tuple[int, ...] = ()  # the triples that connect it to the anchors


class Quotas(NamedTuple):
    """How many paths one pattern may show."""

    near: int  # of a pattern that no word asks for,
    near_whole: int  # or all of them, if they are no more than this
    asked: int
    best: int  # of the likeliest readings of the question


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
        merits = [(level.priors + level.scores[0]) / TEMPERATURE for level in levels]
        everything = np.concatenate(merits)
        chances = np.exp(everything - np.logaddexp.reduce(everything))
        fits = np.concatenate([level.scores[2] for level in levels])
        sizes = np.concatenate([level.sizes for level in levels])
        is_near = np.arange(len(chances)) < len(merits[0])
        is_likely = chances >= _LEAST_CHANCE * chances.max()

        priors = np.array([start.prior for start in starts])
        start_of = np.concatenate([level.starts for level in levels])
        standing = np.exp((priors - priors.max()) / TEMPERATURE)[start_of]
        is_near &= (standing > 0.3) | (start_of == start_of[chances.argmax()])
        worth = chances * is_likely + _NEAR_FACT * standing * is_near
        is_asked = (fits >= _ASKED) & is_likely
        limits = np.where(sizes <= quotas.near_whole, sizes, quotas.near)
        limits[is_asked] = np.maximum(limits[is_asked], quotas.asked)
        limits[is_asked & (chances >= _BEST_READING * chances.max())] = quotas.best

        patterns = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
        ends = np.concatenate([level.ends for level in levels])
        worth *= (limits > 0) / _count_ends(patterns, ends, sizes) ** _SPREAD
        # Reading an end's text is the costly part, so only the hopeful patterns' ends are read.
        ranked = np.argsort(-worth, kind="stable")
        worth[ranked[sizes[ranked].cumsum() - sizes[ranked] > _ENDS_READ + 10 * quotas.best]] = 0
        kept = np.flatnonzero(worth[patterns])
        patterns, ends = patterns[kept], ends[kept]
        trails = _padded([level.trails for level in levels])[kept]

        bonus = self.appeal.of_answers(ends) + self.appeal.of_triples(trails[:, -1])
        values = worth[patterns] * np.exp(bonus / TEMPERATURE)
        if any(start.lead for start in starts):
            leads = _padded([np.array([start.lead], np.int32) for start in starts])
            trails = np.hstack((leads[start_of[patterns]], trails))
        kinds = np.where(is_asked | ~is_near, PATH, FACT).astype(np.int8)[patterns]
        return Candidates(trails, values, ends, patterns, limits.astype(np.int32)[patterns], kinds)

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
        n_hints = np.count_nonzero(hints.places != LAST)
        depth = 1 + n_hints + hints.echo + (n_hints > 0 and hints.spare_words > 0)
        levels: list[_Level] = []
        for _ in range(min(depth, MAX_STEPS)):
            level = self._step(level, origins, hints, levels)
            if not len(level.ends):
                break
            levels.append(level)
        return levels

    def _step(
        self, level: _Level, origins: np.ndarray, hints: Hints, earlier: list[_Level]
    ) -> _Level:
        incidence, length = self.graph.incidence, level.sequences.shape[1]
        # A literal may start a path, but no path leads on through one.
        n_passable = self.graph.columns.n_entities if length else len(incidence.offsets)
        priors = level.priors - _CROWD * np.log(np.maximum(level.sizes / _FEW, 1))
        beam = np.argsort(-(priors + level.scores[1]), kind="stable")[: _BEAM + 4]
        last_steps, last_triples = (
            np.ascontiguousarray(rows[:, -1]) if length else np.full(len(rows), -1, np.int32)
            for rows in (level.sequences, level.trails)
        )
        moves = np.empty((_MOVES_SURVEYED, 3), np.int64)
        counts = np.zeros(2 * len(self.relation_bias), np.int64)
        place = (level.bounds, level.ends)
        size = walks.survey(*incidence[:2], beam, *place, last_steps, n_passable, counts, moves)
        moves = moves[:size]

        sequences = np.empty((size, length + 1), np.int32)
        sequences[:, :length], sequences[:, length] = level.sequences[moves[:, 0]], moves[:, 1]
        scores = score_sequences(sequences, hints)
        priors = priors[moves[:, 0]] + self.relation_bias[moves[:, 1] >> 1]
        merits = priors + scores[0 if length + 1 == MAX_STEPS else 1] - 1e-3 * np.log(moves[:, 2])
        best = np.argsort(-merits, kind="stable")[: _BEAM if length else _FIRST_STEPS]
        # A longer path that neither rivals a shorter one nor could come to is not walked.
        to_beat = max(((done.priors + done.scores[0]).max() for done in earlier), default=-np.inf)
        hope = _LAST_STEP_GAIN if length + 1 < MAX_STEPS else 0
        best = best[merits[best] + hope > to_beat + TEMPERATURE * np.log(_LEAST_CHANCE)]

        moves, most = moves[best], _WALKS[length]
        bounds = np.empty(len(best) + 1, np.int64)
        out = np.empty((3, most * len(best)), np.int32)
        walks.extend(
            *incidence,
            *(moves, origins[level.starts], *place, last_triples, n_passable, most, bounds, out),
        )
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
