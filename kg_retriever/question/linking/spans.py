"""Every stretch of a question that might be one of the graph's names."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, compress, groupby, pairwise

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from kg_retriever.index.name_keys import SHORT_NAME
from kg_retriever.question.language import name_forms
from kg_retriever.question.language.english import STOP_WORDS, is_rare, place_names_of, singular
from kg_retriever.question.language.folding import is_unspaced
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.name_forms import SMALL_WORDS, agreeing_given_names, is_initial
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.matcher import (
    ABBREVIATION,
    RESPACED,
    TYPO,
    Matcher,
    Scores,
    merged,
    scaled,
)

_LONGEST_NAME = 24  # in words
_MOST_SPANS = 40_000  # so in a question of thousands of words, only shorter names are sought
_LONGEST_PART = 5
_DEMONYM = 0.9  # the score of "Chileans" for Chile
_LONGEST_TYPO = 12
_TYPO_BATCH = 4  # neighbouring words that are looked up together
_MOST_NAME_LIKE = 48
_MOST_GIVEN_NAMES = 3
_MOST_PEOPLE_TRIED = 96
_UNBROKEN = re.compile(r"[^\s,;?!\"'()]+")
_SIGN_OF_AN_ID = re.compile(r"[\d_/:]")
_ID_LIKE = re.compile(rf"(?=.*[^\W\d_]).*{_SIGN_OF_AN_ID.pattern}")  # and it has a letter
_LONGEST_ID = 300

Matches = Iterator[tuple[Span, Scores]]


class SpanFinder:
    """Exact names are sought everywhere. The other ways are tried only around words that look like
    names (capitalised or rare) and are not part of an exact name of several words."""

    def __init__(self, question: Parse, matcher: Matcher) -> None:
        self._question, self._words, self._matcher = question, question.words, matcher

    def candidates(self) -> dict[tuple[Span, str], Scores]:
        """The scored entities, by span and way of matching."""
        words, whole_names = self._words, self._whole_names()
        found = {(span, "name"): scores for span, scores in whole_names.items()}
        exact = {span for span, scores in whole_names.items() if 1 in scores.values()}
        if not (name_like := self._name_like(exact)) and 1 not in map(len, words):  # no initials
            return found
        # A word that is a name by itself is no typo, unless another such word stands beside it.
        maybe_misspelt = [
            at for at in name_like if (at, at + 1) not in exact or {at - 1, at + 1} & {*name_like}
        ]
        people = [(s, v) for s, v in self._by_initials(name_like) if not _lies_in(s, whole_names)]
        for way, matches in (
            ("typo", self._misspelt(maybe_misspelt)),
            ("part", self._partial(name_like)),
            ("abbreviation", self._acronyms(maybe_misspelt)),
            ("abbreviation", people),
        ):
            for span, scores in matches:
                if not scores or (span in exact and way != "part"):
                    continue
                known = whole_names.get(span, ())
                new = {vertex: score for vertex, score in scores.items() if vertex not in known}
                if new and (not self._is_several_names(span, exact) or self._has_a_comma(scores)):
                    found[span, way] = merged(found.get((span, way), {}), new)
        explained = {at for span, _ in found for at in range(*span)}
        for at in name_like:
            is_tried = at not in explained and len(words[at]) > 5 and is_rare(words[at])
            if is_tried and (scores := self._matcher.misspelt_part(words[at])):
                found[(at, at + 1), "typo"] = scores
        # Initials pick out one person, so the surname within them no longer stands for the others.
        for person, _ in people:
            for key in [key for key in found if _lies_in(key[0], [person])]:
                if key != (person, "abbreviation"):
                    del found[key]
        return found

    def _name_like(self, exact: set[Span]) -> list[int]:
        """The positions of the words that may be inexact names."""
        words, settled = self._words, set[int]()
        for start, stop in exact:
            if sum(word not in STOP_WORDS for word in words[start:stop]) > 1:
                settled.update(range(start, stop))
        others = [at for at in range(len(words)) if at not in settled]
        found = [at for at in others if self._question.capitalised[at] or is_rare(words[at])]
        if not found and not settled:
            found = [at for at in others if words[at] not in STOP_WORDS]
        return found[:_MOST_NAME_LIKE]

    def _whole_names(self) -> dict[Span, Scores]:
        """Labels and aliases, also respaced or inflected, and ids."""
        words, found = self._words, dict[Span, Scores]()
        longest = min(_LONGEST_NAME, max(_MOST_SPANS // max(len(words), 1), 3))
        texts, keys = list[str](), list[tuple[int, int, float]]()  # a start, a stop and a score
        for start in range(len(words)):
            stretches = list(accumulate(words[start : start + longest], "{} {}".format))
            texts += stretches
            keys += [(start, start + length, 1) for length in range(1, len(stretches) + 1)]
        for last, word in enumerate(words):
            for form, score in _other_forms(word):
                for start in range(max(0, last - 2), last + 1):
                    texts.append(" ".join((*words[start:last], form)))
                    keys.append((start, last + 1, score))
        hits = self._matcher.exact(texts)
        for (start, stop, score), hit in compress(zip(keys, hits, strict=True), hits):
            if 1 not in hit.values() and _ends_in_a_stop_word(words[start:stop]):
                continue  # "X's" is not "Xs", and "is a" is not "Isa"
            if score == 1:
                found[start, stop] = hit
            # Where there is an "Aliens", that word is no plural of Alien.
            elif score == _DEMONYM or 1 not in found.get((start, stop), {}).values():
                found[start, stop] = merged(found.get((start, stop), {}), scaled(hit, score))
        for span, vertex in self._ids():
            found[span] = found.get(span, {}) | {vertex: 1.0}
        return {span: hit for span, hit in found.items() if not self._is_a_list(span, found)}

    def _ids(self) -> Iterator[tuple[Span, int]]:
        text = self._question.text
        runs = dict.fromkeys(_UNBROKEN.findall(text)) if _SIGN_OF_AN_ID.search(text) else ()
        texts = [run.rstrip(".:") for run in runs if len(run) < _LONGEST_ID and _ID_LIKE.match(run)]
        vertices = self._matcher.graph.vertices(texts).tolist() if texts else []
        for text, vertex in zip(texts, vertices, strict=True):
            if vertex >= 0 and (span := self._question.locate(text)):
                yield span, vertex

    def _commas_in(self, span: Span) -> list[int]:
        return [at for at in self._question.commas if span[0] < at < span[1]]

    def _has_a_comma(self, scores: Scores) -> bool:
        return any("," in self._matcher.graph.columns.label(vertex) for vertex in scores)

    def _is_a_list(self, span: Span, found: dict[Span, Scores]) -> bool:
        """True if "Ann, Lee" is two names in a list, though there is also an Ann Lee."""
        cuts = self._commas_in(span)
        if not cuts or not all(part in found for part in pairwise([span[0], *cuts, span[1]])):
            return False
        is_in_a_list = not {",", "and", "or"}.isdisjoint(self._question.around(*span))
        return is_in_a_list and not self._has_a_comma(found[span])

    def _is_several_names(self, span: Span, exact: set[Span]) -> bool:
        """True if an inexact match runs across a comma, or joins two codes, as "n1 n2" to "n12"."""
        if self._commas_in(span):
            return any(_lies_in(name, [span]) for name in exact)
        are_codes = [(at, at + 1) in exact and not self._words[at].isalpha() for at in range(*span)]
        return len(are_codes) > 1 and all(are_codes)

    def _misspelt(self, name_like: list[int]) -> Matches:
        """Looks up candidates for a few neighbouring words at once, and then compares them with
        every span around those words."""
        words = self._words
        for run in _runs([at in name_like for at in range(len(words))]) if name_like else ():
            for first in range(*run, _TYPO_BATCH):
                last = min(first + _TYPO_BATCH, run[1]) - 1
                low, high = max(0, first - 7), min(len(words), last + 8)
                spans = [
                    (start, stop)
                    for start in range(low, last + 1)
                    for stop in range(max(start, first) + 1, min(high, start + _LONGEST_TYPO) + 1)
                ]
                yield from self._typos(spans, [words[first : last + 1], words[low:high]])

    def _typos(self, spans: list[Span], searched: list[list[str]]) -> Matches:
        texts = ["".join(self._words[start:stop]) for start, stop in spans]
        short = [text for text in texts if 3 < len(text) <= SHORT_NAME + 1]
        if not (candidates := self._matcher.lookalikes(list(map("".join, searched)), short)):
            return
        names = [name.replace(" ", "") for name, _ in candidates]
        edits = process.cdist(texts, names, scorer=OSA.distance, score_cutoff=3, dtype=np.uint8)
        allowed = np.array([min(1 + len(text) // 7, 3) for text in texts])
        for cell in np.flatnonzero((edits > 0) & (edits <= allowed[:, None])).tolist():
            row, column = divmod(cell, len(names))
            typed, (name, vertex) = self._words[slice(*spans[row])], candidates[column]
            similarity = name_forms.typo_similarity(" ".join(typed), name)
            if similarity and _may_be_a_typo(typed, name.split(), edits[row, column]):
                yield spans[row], {vertex: TYPO * similarity}

    def _partial(self, name_like: list[int]) -> Matches:
        """Runs of words that all occur in some name."""
        words = self._words
        starts = {at - back for at in name_like for back in range(min(_LONGEST_PART, at + 1))}
        for start in sorted(at for at in starts if words[at] not in STOP_WORDS):
            for stop, last in enumerate(words[start : start + _LONGEST_PART], start + 1):
                if not len(self._matcher.rows_with(last)):
                    break
                if last in STOP_WORDS or not any(start <= at < stop for at in name_like):
                    continue
                if stop == start + 1 and (len(last) < 3 or last.isdigit() or is_unspaced(last)):
                    continue
                if not (scores := self._matcher.partial(" ".join(words[start:stop]))):
                    break
                yield (start, stop), scores

    def _acronyms(self, name_like: list[int]) -> Matches:
        """Whether the question or the graph has the short form."""
        words, matcher, capitalised = self._words, self._matcher, self._question.capitalised
        for at in name_like:
            if len(words[at]) > 2 or self._question.written(at, at + 1).isupper():
                yield (at, at + 1), matcher.spelled_out(words[at])
        for start, stop in _runs([len(word) == 1 for word in words]):  # "N.G.M.B."
            yield (start, stop), matcher.spelled_out("".join(words[start:stop]))
        in_a_title = [
            capitalised[at] or (word in SMALL_WORDS and at > 0 and capitalised[at - 1])
            for at, word in enumerate(words)
        ]
        for start, stop in _runs(in_a_title):
            while words[stop - 1] in SMALL_WORDS and stop > start + 1:
                stop -= 1
            if start in name_like and len(letters := name_forms.acronym(words[start:stop])) > 2:
                found, label = matcher.exact([letters])[0], matcher.graph.columns.label
                yield (start, stop), {v: ABBREVIATION for v in found if label(v).isupper()}

    def _by_initials(self, name_like: list[int]) -> Matches:
        """The people's names that match but for initials, each over as many words as agree."""
        n_tried = 0
        for last, surname in enumerate(self._words):
            if len(surname) < 2 or surname in STOP_WORDS or not surname.isalpha():
                continue
            for start in self._starts_of_given_names(last, name_like):
                if (n_tried := n_tried + 1) > _MOST_PEOPLE_TRIED:
                    return
                if scores := self._people_called(self._words[start : last + 1]):
                    yield (start, last + 1), scores
                    break

    def _starts_of_given_names(self, last: int, name_like: list[int]) -> list[int]:
        """Where a name that ends at `last` may start, furthest first. A middle initial is never
        left out, so "John C. Smith" is not tried as "C. Smith"."""
        question, starts = self._question, list[int]()
        for start in reversed(range(max(0, last - _MOST_GIVEN_NAMES), last)):
            word, is_capitalised = self._words[start], question.capitalised[start]
            if start + 1 in question.commas or question.gaps[start] in ("'", "’"):
                break
            is_before_an_initial = is_initial(self._words[start + 1]) and word not in STOP_WORDS
            if is_initial(word):
                # A lone "a" or "i" is a word, unless a given name turns out to stand before it.
                is_marked = is_capitalised or "." in question.gaps[start + 1]
                starts = [start] if is_marked or word not in STOP_WORDS else []
            elif start in name_like and (last in name_like or is_before_an_initial):
                is_a_given_name = is_before_an_initial and is_capitalised and is_rare(word)
                starts = [start] if is_a_given_name else [start, *starts]
            elif is_before_an_initial:
                return [start, *starts]
            else:
                break
        return starts

    def _people_called(self, written: list[str]) -> Scores:
        """The entities whose names agree in the most given names: for "John A. Smith", John Adam
        Smith goes before John Smith."""
        counts, label_of = dict[int, int](), self._matcher.graph.columns.label
        for folded, vertex in self._matcher.with_surname(written[-1], written[0]):
            name = folded.split()
            if name[0] == written[-1] and "," in label_of(vertex):  # "Smith, John A."
                name = [*name[1:], name[0]]
            if not (count := agreeing_given_names(written, name)):
                continue
            label, full = label_of(vertex), self._matcher.folded_label(vertex).split()
            # The alias "T. Lee" does not make Tim Lee a Tom Lee.
            if full != name and full[-1] == name[-1] and not agreeing_given_names(written, full):
                continue
            # Only a proper name has a middle initial to spare: "hepatitis C virus" has none.
            ends_in_a_noun = label.split()[-1].islower() and not label.islower()
            is_an_article = name[0] in STOP_WORDS and "." not in label  # "A Fine Madness"
            if not is_an_article and (len(name) == len(written) or not ends_in_a_noun):
                counts[vertex] = max(count, counts.get(vertex, 0))
        most = max(counts.values(), default=0)
        return {vertex: ABBREVIATION for vertex, count in counts.items() if count == most}


def _lies_in(span: Span, others: Iterable[Span]) -> bool:
    return any(start <= span[0] and span[1] <= stop for start, stop in others)


def _runs(marks: Sequence[bool]) -> Iterator[Span]:
    """The stretches of marked words."""
    for is_marked, run in groupby(range(len(marks)), marks.__getitem__):
        if is_marked:
            positions = list(run)
            yield positions[0], positions[-1] + 1


@lru_cache(maxsize=4096)
def _other_forms(word: str) -> list[tuple[str, float]]:
    """The singular of a name's last word, and the places that it may derive from, with scores."""
    forms = [(singular(word), RESPACED), *((name, _DEMONYM) for name in place_names_of(word))]
    return [(form, score) for form, score in forms if form != word and word not in STOP_WORDS]


def _ends_in_a_stop_word(words: list[str]) -> bool:
    if all(len(word) == 1 for word in words):  # initials: "U.S."
        return False
    return words[-1] in STOP_WORDS or (len(words) == 2 and words[0] in STOP_WORDS)


def _may_be_a_typo(typed: list[str], name: list[str], edits: int) -> bool:
    """True if the words read as a mistyped name, and not as other words that resemble it."""
    content = [word for word in typed if word not in STOP_WORDS]
    # The extra letters may be only a neighbouring word of the sentence, such as "of" or "in".
    takes_in_a_word = len(typed) > len(name) and any(
        (typed[end] in STOP_WORDS or is_unspaced(typed[end]))
        and not name[end].startswith(typed[end])
        for end in (0, -1)
    )
    if takes_in_a_word or not content:
        return False
    if len(content) == 1 and len(name) <= len(typed):
        letters, meant = "".join(typed), "".join(name)
        keeps_start = letters[0] == meant[0] or letters[:2] == meant[1::-1] or len(letters) > 7
        if not keeps_start or (edits > 1 and len(content[0]) < 9):
            return False
    return edits == 1 or any(is_rare(word) for word in typed if word not in name)
