"""From a keyword to a scored group of entities."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rapidfuzz import fuzz, process
from rapidfuzz.distance import OSA

from kg_retriever.index import name_keys
from kg_retriever.index.names import NameIndex
from kg_retriever.question.language.english import STOP_WORDS, singular
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.name_forms import differ_in_a_number
from kg_retriever.readers.knowledge_graph import KnowledgeGraph

MAX_GROUP = 50  # of inexact matches; all exact ones are kept, since an answer may count them
RESPACED = 0.94  # the score of the same letters, spaced or inflected otherwise
_TYPO = 0.92  # the score of a typo, before it is scaled by similarity
_PART = 0.6  # the score of part of a name, plus up to 0.2 for the share that it covers
_MARGIN = 0.05  # how far under the best a score may be, and still count as equal
_POSTINGS_READ = 60_000
_GRAM_POSTINGS_READ = 30_000
_NAMES_A_POSTING = 30  # among millions of names even the rarest grams are common, so more are read
_CANDIDATES = 48
_MOST_WITH_SURNAME = 5_000  # and with one initial
_LEAST_SIMILARITY = 60  # out of 100, for a name to be suggested
_KEYS_CACHED = 1_024  # everyday words are names too, and come again and again

_IDLE_SPACE = re.compile(r"(?<!\d) | (?!\d)")

Scores = dict[int, float]  # by vertex


class Group(NamedTuple):
    """Vertices and their scores, best first."""

    vertices: list[int]
    scores: list[float]

    @property
    def front(self) -> list[int]:
        """The members that match about as well as the best. Only these may stand in a tree, or a
        poor match would win by being nearer to the other names."""
        pairs = zip(self.vertices, self.scores, strict=True)
        return [vertex for vertex, score in pairs if score >= self.scores[0] - _MARGIN]


class Matcher:
    """Exact, partial and misspelt names, all through the index."""

    def __init__(self, graph: KnowledgeGraph, names: NameIndex) -> None:
        self.graph = graph
        self._names = names
        self._postings = names.postings
        self._filed_under = lru_cache(maxsize=_KEYS_CACHED)(self._read)

    def match(self, keyword: str) -> Group:
        text = fold(keyword)
        if not text:
            return Group([], [])
        scores = merged(self.exact([text])[0], self.partial(text))
        if max(scores.values(), default=0) < RESPACED:
            by_id = int(self.graph.vertices([keyword.strip()])[0])
            scores = merged(scores, {by_id: 1.0} if by_id >= 0 else self._inexact(text))
        return self.group(scores, keyword)

    def group(self, scores: Scores, written: str = "") -> Group:
        """Best first, and of equals the best connected. Where "Apple" is `written` and the graph
        has both it and "apple", the capital decides."""
        offsets, label = self.graph.incidence.offsets, self.graph.columns.label
        if len(scores) > 1 and written != written.lower():
            labels = {vertex: label(vertex) for vertex, score in scores.items() if score == 1}
            if written in labels.values():
                lower = [vertex for vertex, text in labels.items() if text == written.lower()]
                scores = scores | dict.fromkeys(lower, RESPACED)

        def rank(vertex: int) -> tuple[float, int, int]:
            return (-scores[vertex], offsets.item(vertex) - offsets.item(vertex + 1), vertex)

        n_exact = sum(score >= RESPACED for score in scores.values())
        best = sorted(scores, key=rank)[: max(MAX_GROUP, n_exact)]
        return Group(best, [scores[vertex] for vertex in best])

    def exact(self, texts: Sequence[str]) -> list[Scores]:
        """For each folded text, the vertices of that name."""
        found: list[Scores] = [{} for _ in texts]
        starts, stops = self._postings.ranges(name_keys.keys_of(texts, name_keys.WHOLE))
        for index in (stops > starts).nonzero()[0].tolist():
            text = texts[index]
            for name, letters, vertex in self._filed_under(starts.item(index), stops.item(index)):
                if name == text:
                    found[index][vertex] = 1.0
                elif letters == _squeezed(text):
                    found[index].setdefault(vertex, RESPACED)
        return found

    def namesakes(self, vertex: int) -> list[int]:
        """The vertex, and then every other that has its label and its type.

        Where there are no types, one that shares a relation with it counts as of its type.
        """
        columns = self.graph.columns
        if vertex >= columns.n_entities:
            return [vertex]
        label, entity_type = fold(columns.label(vertex)), columns.types.get(vertex)
        others = (v for v in sorted(self.exact([label])[0]) if vertex != v < columns.n_entities)
        alike = [other for other in others if columns.types.get(other) == entity_type]
        if alike and not entity_type:
            steps = self.steps_of(vertex)
            alike = [other for other in alike if not steps.isdisjoint(self.steps_of(other))]
        return [vertex, *(other for other in alike if fold(columns.label(other)) == label)]

    def steps_of(self, vertex: int) -> set[int]:
        offsets, steps = self.graph.incidence[:2]
        return set(np.unique(steps[offsets[vertex] : offsets[vertex + 1]]).tolist())

    def word_counts(self, words: Sequence[str]) -> list[int]:
        """How many names hold each folded word."""
        starts, stops = self._postings.ranges(name_keys.keys_of(words, name_keys.WORD))
        return list((stops - starts).tolist())

    def partial(self, text: str) -> Scores:
        """The vertices whose names hold all the words of the folded text."""
        starts, stops = self._postings.ranges(name_keys.keys_of([text], name_keys.WORD))
        rarest, *others = (stops - starts).argsort(kind="stable").tolist()
        rows = self._postings.rows[starts[rarest] : stops[rarest]][:_POSTINGS_READ]
        for word in others:
            if len(rows):
                holders = self._postings.rows[starts[word] : stops[word]]
                rows = rows[holders.take(holders.searchsorted(rows), mode="clip") == rows]
        words = set(text.split())
        scores: Scores = {}
        for name, vertex in self._named(self._best_connected(rows, MAX_GROUP)):
            if words.issubset(name.split()):
                score = _PART + 0.2 * min(1, len(text) / len(name))
                if f" {text} " not in f" {name} ":
                    score -= 0.12
                scores[vertex] = max(score, scores.get(vertex, 0))
        return scores

    def with_surname(self, surname: str, initial: str) -> list[tuple[str, int]]:
        """The names that hold the folded word and start with its letter or with `initial`."""
        rows, folded = self._rows_with(surname), self._names.folded
        first_bytes = folded.data[folded.offsets[rows]]
        rows = rows[np.isin(first_bytes, (initial.encode()[0], surname.encode()[0]))]
        return self._named(self._best_connected(rows, _MOST_WITH_SURNAME))

    def nearest(self, keyword: str) -> list[int]:
        """The vertices whose names are most like the keyword, nearest first. They are suggestions
        for a name that was not found, and no matches."""
        text = fold(keyword[:200])
        words = {word for word in text.split()[:8] if word not in STOP_WORDS}
        candidates = self.lookalikes([text], [text])
        for word in sorted(words):
            rows = self._rows_with(word)[:_POSTINGS_READ]
            candidates += self._named(self._best_connected(rows, MAX_GROUP))
        scores: Scores = {}
        for name, vertex in candidates:
            shares_a_word = any(word.isalpha() for word in words.intersection(name.split()))
            similarity = fuzz.ratio(text, name) + 20 * shares_a_word
            if similarity >= _LEAST_SIMILARITY:
                scores[vertex] = max(similarity / 200, scores.get(vertex, 0))
        return self.group(scores).vertices

    def spelled_out(self, letters: str) -> list[tuple[str, int]]:
        """The best-connected names of which `letters` may be the acronym, and their vertices."""
        return self._named(self._best_connected(self._names.with_acronym(letters), MAX_GROUP))

    def lookalikes(self, texts: Sequence[str], short_texts: Sequence[str]) -> list[tuple[str, int]]:
        """Candidates for typos: the names that share many of the rarest four-letter runs (grams)
        of `texts`, and those within about one edit of any of `short_texts`."""
        ranges: dict[int, int] = {}
        for text in texts:
            starts, stops = self._postings.ranges(name_keys.keys_of([text], name_keys.GRAM))
            room = max(_GRAM_POSTINGS_READ, len(self._names.owners) // _NAMES_A_POSTING)
            for size, start in sorted(zip((stops - starts).tolist(), starts.tolist(), strict=True)):
                if 0 < size <= room and start not in ranges:
                    ranges[start] = start + size
                    room -= size
        rows, hits = _tally(self._postings.gather(ranges, ranges.values()))
        if len(rows) > _CANDIDATES:
            offsets = self._names.folded.offsets
            fit = hits / (offsets[rows + 1] - offsets[rows] + 6.0)
            rows = self._top(rows, fit, _CANDIDATES)
        starts, stops = self._postings.ranges(name_keys.keys_of(short_texts, name_keys.NEAR))
        filled = (stops > starts).nonzero()[0]
        near = self._postings.gather(starts[filled].tolist(), stops[filled].tolist())
        found = {*rows.tolist(), *self._best_connected(near, 2 * _CANDIDATES).tolist()}
        return self._named(np.array(sorted(found), np.int64))

    def _inexact(self, text: str) -> Scores:
        words = text.split()
        scores: Scores = {}
        candidates = self.lookalikes([text], [text])
        names = [name for name, _ in candidates]
        for name, _, index in process.extract(
            text, names, scorer=fuzz.ratio, score_cutoff=60, limit=None
        ):
            vertex = candidates[index][1]
            if score := typo_score(text, name):
                scores[vertex] = max(score, scores.get(vertex, 0))
        while len(words) > 1 and words[0] in STOP_WORDS:
            del words[0]
        plain = " ".join([*words[:-1], singular(words[-1])])
        if plain != text:
            scores = merged(scores, scaled(self.exact([plain])[0], RESPACED))
        return scores or self.misspelt_part(text)

    def misspelt_part(self, text: str) -> Scores:
        """The vertices with a name of which the folded text is a misspelt part: "Spielburg"."""
        size = text.count(" ") + 1
        parts = {
            " ".join(words[start : start + size])
            for words in (name.split() for name, _ in self.lookalikes([text], []))
            for start in range(len(words) - size + 1)
        }
        score, part = max(((typo_score(text, part), part) for part in parts), default=(0.0, ""))
        return scaled(self.partial(part), score / _TYPO) if score else {}

    def _read(self, start: int, stop: int) -> list[tuple[str, str, int]]:
        named = self._named(self._postings.rows[start:stop])
        return [(name, _squeezed(name), vertex) for name, vertex in named]

    def _rows_with(self, word: str) -> np.ndarray:
        (start,), (stop,) = self._postings.ranges(name_keys.keys_of([word], name_keys.WORD))
        return np.asarray(self._postings.rows[start:stop])

    def _named(self, rows: np.ndarray) -> list[tuple[str, int]]:
        names = self._names.folded.take(rows.tolist())
        return list(zip(names, self._names.owners[rows].tolist(), strict=True))

    def _best_connected(self, rows: np.ndarray, count: int) -> np.ndarray:
        if len(rows) <= count:
            return rows
        offsets, owners = self.graph.incidence.offsets, self._names.owners[rows]
        return self._top(rows, offsets[owners + 1] - offsets[owners], count)

    def _top(self, rows: np.ndarray, scores: np.ndarray, count: int) -> np.ndarray:
        """Ties go by vertex, not by row: rows are numbered otherwise in an updated index."""
        contenders = scores >= np.partition(scores, -count)[-count]
        rows, scores = rows[contenders], scores[contenders]
        return rows[np.lexsort((self._names.owners[rows], -scores))[:count]]


def typo_score(text: str, name: str) -> float:
    """How likely folded `text` is a misspelling of `name`; 0 if it is too far off."""
    typed, meant = text.replace(" ", ""), name.replace(" ", "")
    length = max(len(typed), len(meant))
    allowed = 0 if length < 4 else 1 if length < 8 else 2 if length < 20 else 3
    edits = OSA.distance(typed, meant, score_cutoff=allowed)
    if edits > allowed or typed.rstrip("+#") == meant.rstrip("+#") != typed:
        return 0.0
    if differ_in_a_number(text.split(), name.split()):
        return 0.0
    return _TYPO * (1 - edits / (length + 2))


def merged(*all_scores: Scores) -> Scores:
    best: Scores = {}
    for scores in all_scores:
        for vertex, score in scores.items():
            if score > best.get(vertex, 0):
                best[vertex] = score
    return best


def scaled(scores: Scores, factor: float) -> Scores:
    return {vertex: score * factor for vertex, score in scores.items()}


@lru_cache(maxsize=_KEYS_CACHED)
def _squeezed(text: str) -> str:
    """Without spaces, but for those that part numbers: 3.13 is not 3.1.3."""
    return _IDLE_SPACE.sub("", text)


def _tally(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows, and how often each occurs. Most share just one gram, by chance, and are
    left out if enough others remain."""
    rows, hits = np.unique(rows, return_counts=True)
    repeated = np.flatnonzero(hits > 1)
    return (rows[repeated], hits[repeated]) if len(repeated) > _CANDIDATES else (rows, hits)
