"""From a keyword to a scored group of entities, and from an entity to the others of its name."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from itertools import dropwhile
from typing import NamedTuple

import numpy as np
from rapidfuzz import fuzz, process

from kg_retriever.index.name_keys import GRAM, LONGEST_ACRONYM, NEAR, WHOLE, WORD, ranges_of
from kg_retriever.index.names import NameIndex
from kg_retriever.query.walks import distinct
from kg_retriever.question.language.english import STOP_WORDS, singular
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.name_forms import (
    LEGAL_FORMS,
    acronym,
    split_legal_form,
    typo_similarity,
)
from kg_retriever.readers.knowledge_graph import KnowledgeGraph
from kg_retriever.support.jit import local_kernel

MAX_GROUP = 50  # of inexact matches; all exact ones are kept, since an answer may count them
RESPACED = 0.94  # the score of the same letters, spaced or inflected otherwise
TYPO = 0.92  # the score of a typo, before it is scaled by similarity
ABBREVIATION = 0.85
_PART = 0.6  # the score of part of a name, plus up to 0.2 for the share that it covers
_MARGIN = 0.05  # how far under the best a score may be, and still count as equal
_POSTINGS_READ = 60_000
_GRAM_POSTINGS_READ = 30_000
_NAMES_A_POSTING = 30  # among millions of names even the rarest grams are common, so more are read
_CANDIDATES = 48
_MOST_WITH_SURNAME = 5_000  # and with one initial
_LEAST_SIMILARITY = 60  # out of 100, for a name to be suggested
_CACHED = 4_096
_INNER_SPACE = re.compile(r"(?<!\d) | (?!\d)")  # but none between digits: 3.13 is not 3.1.3
_IS_NO_VOWEL = ~np.isin(np.arange(256), list(b"aeiouy"))  # by byte

Scores = dict[int, float]  # by vertex
Names = list[tuple[str, int]]  # folded labels or aliases, each with its vertex


class Group(NamedTuple):
    """Vertices and their scores, best first."""

    vertices: list[int]
    scores: list[float]

    @property
    def front(self) -> list[int]:
        """The members that match about as well as the best. Only these may stand in a tree, or a
        poor match would win by being nearer to the other names."""
        if len(self.vertices) < 2:
            return self.vertices
        pairs = zip(self.vertices, self.scores, strict=True)
        return [vertex for vertex, score in pairs if score >= self.scores[0] - _MARGIN]


class Matcher:
    """Finds exact, partial and misspelt names, all through the index. Its texts are folded."""

    def __init__(self, graph: KnowledgeGraph, names: NameIndex) -> None:
        self.graph, self._columns = graph, graph.columns
        self._names, self._postings = names, names.postings
        # Everyday words are names too, so the same words and vertices come again and again.
        cached = lru_cache(_CACHED)
        self.rows_with, self.bearers = cached(self._rows_with), cached(self._bearers)
        self.folded_label = cached(lambda vertex: fold(self._columns.label(vertex)[:300]))
        self._whole_matches = cached(self._checked_whole_matches)
        self._same_named = cached(self._others_of_its_name)
        self.misspelt_part = cached(self._misspelt_part)

    def match(self, keyword: str) -> Group:
        if not (text := fold(keyword)):
            return Group([], [])
        scores = merged(self.exact([text])[0], self.partial(text))
        if max(scores.values(), default=0) < RESPACED:
            by_id = int(self.graph.vertices([keyword.strip()])[0])
            scores = merged(scores, {by_id: 1.0} if by_id >= 0 else self._inexact(text))
        return self.group(scores, keyword)

    def group(self, scores: Scores, written: str = "") -> Group:
        """Best first, and of equals the best connected. Where "Apple" is `written` and the graph
        has both it and "apple", the capital decides."""
        if len(scores) < 2:
            return Group([*scores], [*scores.values()])
        if written != written.lower():
            labels = {v: self._columns.label(v) for v, score in scores.items() if score == 1}
            if written in labels.values():
                lower = [vertex for vertex, text in labels.items() if text == written.lower()]
                scores = scores | dict.fromkeys(lower, RESPACED)
        n_exact = sum(score >= RESPACED for score in scores.values())
        best = sorted(scores, key=lambda v: (-scores[v], -self.degree(v), v))
        best = best[: max(MAX_GROUP, n_exact)]
        return Group(best, [scores[vertex] for vertex in best])

    def exact(self, texts: Sequence[str]) -> list[Scores]:
        """For each text, the vertices of that name. The results are shared: do not change them."""
        starts, stops = self._ranges(texts, WHOLE)
        found: list[Scores] = [{}] * len(texts)
        for at in (stops > starts).nonzero()[0].tolist():
            found[at] = self._whole_matches(texts[at], starts.item(at), stops.item(at))
        return found

    def _checked_whole_matches(self, text: str, start: int, stop: int) -> Scores:
        return best_scores(
            (vertex, 1.0 if name == text else RESPACED)
            for name, vertex in self._named(self._postings.rows[start:stop])
            if name == text or _INNER_SPACE.sub("", name) == _INNER_SPACE.sub("", text)
        )

    def partial(self, text: str) -> Scores:
        """The vertices whose names hold all the words of the text."""
        words = set(text.split())
        return best_scores(
            (vertex, _part_score(text, name))
            for name, vertex in self.names_with(text)
            if words.issubset(name.split())
        )

    def names_with(self, text: str) -> Names:
        """The best-connected names that are filed under every word of the text."""
        rows, *others = sorted(map(self.rows_with, text.split()), key=len)
        rows = rows[:_POSTINGS_READ]
        for holders in others:
            rows = rows[holders.take(holders.searchsorted(rows), mode="clip") == rows]
        return self._named(self._best_connected(rows, MAX_GROUP))

    def _bearers(self, word: str, position: int) -> dict[int, str]:
        """The entities whose labels have two words, with this one at `position`; and the other."""
        return {
            vertex: two[1 - position]
            for name, vertex in self.names_with(word)
            if len(two := name.split()) == 2 and two[position] == word
            if self.folded_label(vertex) == name  # and not an alias
        }

    def with_surname(self, surname: str, given: str) -> Names:
        """The names that may be the `given` name or its initial, before or after the surname. Only
        two bytes of the given name are compared, which rules out most."""
        rows, folded = self.rows_with(surname), self._names.folded
        if not len(rows):
            return []
        wanted, family = given.encode(), surname.encode()

        def start_with_the_given_name(starts: np.ndarray) -> np.ndarray:
            first, second = (folded.data.take(starts + at, mode="clip") for at in (0, 1))
            # Only "j smith", "jk smith" and "john smith" can be John Smith.
            goes_on = (second == wanted[1]) | _IS_NO_VOWEL[second] if len(given) > 3 else True
            return np.asarray((first == wanted[0]) & goes_on)

        starts = folded.offsets[rows]
        fits = folded.data[starts] == family[0]  # "smith john"
        fits &= start_with_the_given_name(starts + len(family) + 1)
        fits |= start_with_the_given_name(starts)
        return self._named(self._best_connected(rows[fits], _MOST_WITH_SURNAME))

    def spelled_out(self, letters: str) -> Scores:
        """The best-connected vertices of whose names `letters` is the acronym."""
        if not (1 < len(letters) <= LONGEST_ACRONYM and letters.isascii() and letters.isalpha()):
            return {}
        names = self._named(self._best_connected(self._names.with_acronym(letters), MAX_GROUP))
        return {vertex: ABBREVIATION for name, vertex in names if acronym(name.split()) == letters}

    def nearest(self, keyword: str) -> list[int]:
        """Suggestions for a name that was not found: the most similar names, nearest first."""
        text = fold(keyword[:200])
        words = {word for word in text.split()[:8] if word not in STOP_WORDS}
        candidates = self.lookalikes([text], [text])
        for word in words:
            candidates += self.names_with(word)
        scores = []
        for name, vertex in candidates:
            shares_a_word = any(word.isalpha() for word in words.intersection(name.split()))
            if (similarity := fuzz.ratio(text, name) + 20 * shares_a_word) >= _LEAST_SIMILARITY:
                scores.append((vertex, similarity / 200))
        return self.group(best_scores(scores)).vertices

    def lookalikes(self, texts: Sequence[str], short_texts: Sequence[str]) -> Names:
        """Candidates for typos: the names that share many of the rarest four-letter runs (grams)
        of `texts`, and those within about one edit of any of `short_texts`."""
        ranges: dict[int, int] = {}
        for text in texts:
            starts, stops = self._ranges([text], GRAM)
            room = max(_GRAM_POSTINGS_READ, len(self._names.owners) // _NAMES_A_POSTING)
            for size, start in sorted(zip((stops - starts).tolist(), starts.tolist(), strict=True)):
                if 0 < size <= room and start not in ranges:
                    ranges[start] = start + size
                    room -= size
        rows = self._postings.gather(*np.array([[*ranges], [*ranges.values()]], np.int64))
        rows.sort()
        rows, shares = _shares_of_grams(rows, self._names.folded.offsets)
        if len(rows) > _CANDIDATES:
            rows = self._top(rows, shares, _CANDIDATES)
        if not short_texts:
            return self._named(np.sort(rows))
        near = self._postings.gather(*self._ranges(short_texts, NEAR))
        near = self._best_connected(near, 2 * _CANDIDATES)
        return self._named(distinct(np.concatenate((rows, near))))

    def _misspelt_part(self, text: str) -> Scores:
        """The vertices with a name of which the text is a misspelt part: "Spielburg"."""
        size = text.count(" ") + 1
        parts = {
            " ".join(words[start : start + size])
            for words in (name.split() for name, _ in self.lookalikes([text], []))
            for start in range(len(words) - size + 1)
        }
        similarity, part = max(((typo_similarity(text, p), p) for p in parts), default=(0.0, ""))
        return scaled(self.partial(part), similarity) if similarity else {}

    def _inexact(self, text: str) -> Scores:
        """By a typo, or without a leading article and a plural ending."""
        candidates = self.lookalikes([text], [text])
        names = [name for name, _ in candidates]
        similar = process.extract(text, names, scorer=fuzz.ratio, score_cutoff=60, limit=None)
        scores = best_scores(
            (candidates[index][1], TYPO * typo_similarity(text, name)) for name, _, index in similar
        )
        *words, last = text.split()
        plain = " ".join([*dropwhile(STOP_WORDS.__contains__, words), singular(last)])
        if plain != text:
            scores = merged(scores, scaled(self.exact([plain])[0], RESPACED))
        return scores or self.misspelt_part(text)

    def namesakes(self, vertex: int) -> list[int]:
        """The vertex, and then every other that has its label and its type.

        Where there are no types, one that shares a relation with it counts as of its type.
        """
        types, label = self._columns.types, self._columns.label
        others = [
            other
            for other in self._same_named(vertex)
            if types.get(other) == types.get(vertex) and fold(label(other)) == fold(label(vertex))
        ]
        if others and not types.get(vertex):
            steps = self.steps_of(vertex)
            others = [other for other in others if steps & self.steps_of(other)]
        return [vertex, *others]

    def duplicates(self, vertex: int) -> tuple[int, ...]:
        """The vertex, and then those whose labels differ from its own only in case, punctuation or
        a legal form: "Acme", "ACME" and "Acme Inc.".

        Acme Inc. and Acme GmbH are two firms. Two entities with the very same label were told apart
        on purpose, as were two of different types. And one in lower case that shares no relation
        with the other is a common noun, as the tag "aliens" is beside the film.
        """
        if not (others := self._same_named(vertex)):
            return (vertex,)
        own_label = self._columns.label(vertex)
        name, form = split_legal_form(fold(own_label))
        labels, forms = {own_label}, {vertex: form}
        for other in others:
            if (label := self._columns.label(other)) in labels:
                continue
            types = {fold(self._columns.types.get(each)) for each in (vertex, other)} - {""}
            other_name, other_form = split_legal_form(fold(label))
            is_a_noun = label.islower() != own_label.islower()
            is_a_noun = is_a_noun and not self.steps_of(vertex) & self.steps_of(other)
            if len(types) < 2 and other_name == name and not is_a_noun:
                labels.add(label)
                forms[other] = other_form
        has_one_form = len(set(forms.values()) - {""}) < 2
        return tuple(each for each in forms if has_one_form or forms[each] == form)

    def _others_of_its_name(self, vertex: int) -> list[int]:
        """The other entities that bear an entity's label, with any legal form or none."""
        if vertex >= (n_entities := self._columns.n_entities):
            return []
        name, _ = split_legal_form(label := fold(self._columns.label(vertex)))
        found = self.exact([*{label, name}, *(f"{name} {form}" for form in self._legal_forms)])
        return sorted(other for other in set[int]().union(*found) if vertex != other < n_entities)

    @cached_property
    def _legal_forms(self) -> list[str]:
        return [form for form in LEGAL_FORMS if len(self.rows_with(form))]

    def degree(self, vertex: int) -> int:
        offsets = self.graph.incidence.offsets
        return int(offsets.item(vertex + 1) - offsets.item(vertex))

    def steps_of(self, vertex: int) -> set[int]:
        offsets, steps = self.graph.incidence[:2]
        return set(distinct(steps[offsets[vertex] : offsets[vertex + 1]]).tolist())

    def _ranges(self, texts: Sequence[str], key_kind: int) -> tuple[np.ndarray, np.ndarray]:
        return ranges_of(texts, key_kind, self._postings.keys, self._postings.offsets)

    def _rows_with(self, word: str) -> np.ndarray:
        """The rows of the names that hold the word."""
        starts, stops = self._ranges([word], WORD)
        return np.asarray(self._postings.rows[starts.item() : stops.item()])

    def _named(self, rows: np.ndarray) -> Names:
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


@local_kernel
def _shares_of_grams(rows: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each of the ascending `rows` once, with how often it came for the length of its name. Most
    come once, by chance, and those are left out if enough others remain."""
    kept, shares, count = np.empty(len(rows), np.int32), np.empty(len(rows)), 0
    for least in (2, 1):
        count, start = 0, 0
        for stop in range(1, len(rows) + 1):
            if stop == len(rows) or rows[stop] != rows[start]:
                if stop - start >= least:
                    length = offsets[rows[start] + 1] - offsets[rows[start]]
                    kept[count], shares[count] = rows[start], (stop - start) / (length + 6.0)
                    count += 1
                start = stop
        if count > _CANDIDATES:
            break
    return kept[:count], shares[:count]


def best_scores(pairs: Iterable[tuple[int, float]]) -> Scores:
    """The highest score of each key, if that is above 0."""
    best: Scores = {}
    for key, score in pairs:
        if score > best.get(key, 0):
            best[key] = score
    return best


def merged(first: Scores, second: Scores) -> Scores:
    return best_scores((*first.items(), *second.items()))


def scaled(scores: Scores, factor: float) -> Scores:
    return {vertex: score * factor for vertex, score in scores.items()}


def _part_score(text: str, name: str) -> float:
    score = _PART + 0.2 * min(1, len(text) / len(name))
    return score if f" {text} " in f" {name} " else score - 0.12  # its words are not in a row
