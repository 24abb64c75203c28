"""The names that were asked for and not found as written, and what stands in for each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile
from typing import NamedTuple

from kg_retriever.graph.columns import Columns
from kg_retriever.question.language.english import is_past_tense, singular
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import OPENERS, Span
from kg_retriever.question.language.name_forms import is_typing_slip
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.written_names import WrittenNames

_MOST_UNKNOWN = 5
_MOST_SUGGESTED = 10  # names that are given their nearest
_MOST_ALTERNATIVES = 3
_LEAST_DEGREE_SHARE = 1 / 3  # for a second bearer of a name to be as likely meant as the first
_AUXILIARIES = word_set("forms of do")
_TITLES = word_set("titles")


class MissingName(NamedTuple):
    written: str
    stand_ins: tuple[int, ...] = ()  # the vertices that are used in its place
    # How they match: "typo", "plural", "part", "abbreviation" or "topic". It is "ambiguous" if
    # other entities match as well, and "other" if the rest of the written name is not theirs.
    way: str = ""
    nearest: tuple[int, ...] = ()  # other vertices that it may mean


def is_another(name: MissingName, columns: Columns) -> bool:
    """True if what stands in may well be something else, so that no answer may rest on it."""
    if name.way != "typo":
        return name.way in ("other", "topic", "ambiguous")
    return not all(_is_misspelt(name.written, vertex, columns) for vertex in name.stand_ins)


def _is_misspelt(written: str, vertex: int, columns: Columns) -> bool:
    """True if it is a typing slip for the vertex's label or alias, or for some words of one."""
    typed = fold(written).split()
    aliases = columns.aliases.get(vertex) if vertex < len(columns.aliases) else ()
    for name in (fold(text).split() for text in (columns.label(vertex), *aliases)):
        parts = (name[start : start + len(typed)] for start in range(len(name) - len(typed) + 1))
        if any(is_typing_slip(typed, words) for words in (name, *parts)):
            return True
    return False


class NameChecker:
    """Compares what the question wrote with what was linked."""

    def __init__(
        self,
        question: Parse,
        anchors: Sequence[Mention],
        matcher: Matcher,
        is_schema_word: Callable[[str], bool],
        nearest_names: Callable[[str], Sequence[int]],
    ) -> None:
        self._question, self._matcher, self._graph = question, matcher, matcher.graph
        self._nearest_names = nearest_names
        self._is_schema_word, self._in_names = is_schema_word, positions_of_all(anchors)
        exact = positions_of_all(anchor for anchor in anchors if anchor.way == "name")
        self._names = WrittenNames(question, exact, is_schema_word)

    def missing(
        self,
        mentions: Sequence[Mention],
        used: Iterable[tuple[Mention, int]],
        are_given: bool,
    ) -> list[MissingName]:
        """`used` has the mentions that the result rests on, each with its vertex.

        If the caller gave the `mentions`, the question's own names were never looked up.
        """
        substitutions = self._substitutions(used)
        # An extractor's keyword may be any word, so it counts only if it looks like a name.
        unmatched = [
            mention.keyword
            for mention in mentions
            if not mention.group.vertices
            if not mention.is_suggested
            or any(map(self._names.is_unusual, fold(mention.keyword).split()))
        ]
        unmatched += () if are_given else self._unknown_names(mentions)
        return substitutions + [
            MissingName(
                name, nearest=tuple(self._nearest_names(name) if n < _MOST_SUGGESTED else ())
            )
            for n, name in enumerate(dict.fromkeys(unmatched))
        ]

    def _substitutions(self, used: Iterable[tuple[Mention, int]]) -> list[MissingName]:
        """For each mention and the vertex that it was taken to mean, unless that is its name."""
        found: dict[str, MissingName] = {}
        for mention, vertex in used:
            written, way, alternatives = mention.keyword, mention.way, tuple[int, ...]()
            if way in ("typo", "part", "abbreviation"):
                alternatives = self._alternatives(mention, vertex)
                way = "ambiguous" if alternatives else way
            if mention.span and not mention.is_quoted and way not in ("topic", "description"):
                label = fold(self._graph.columns.label(vertex)).split()
                start, stop = self._names.whole_name(mention.span, way == "name", label)
                beside = [at for at in range(start, stop) if at not in mention.positions]
                if {self._question.words[at] for at in beside} - {*label, *_TITLES}:
                    written, way = self._question.written(start, stop), "other"
                self._in_names.update(beside)
            if way == "name" and self._is_plural_of_a_proper_name(mention, vertex):
                way = "plural" if written.islower() else "other"
            self._in_names.update(mention.positions)
            if way not in ("name", "description"):
                known = found.get(written, MissingName(written, (), way, alternatives))
                found[written] = known._replace(stand_ins=(*known.stand_ins, vertex))
        return list(found.values())

    def _alternatives(self, mention: Mention, vertex: int) -> tuple[int, ...]:
        """Entities of other names that match as well, and are as likely to be meant: they have
        about as many facts, and mostly of the same relations."""
        columns, offsets = self._graph.columns, self._graph.incidence.offsets
        steps_of = self._matcher.steps_of
        least_degree = _LEAST_DEGREE_SHARE * (offsets[vertex + 1] - offsets[vertex])
        by_label, used_steps = {fold(columns.label(vertex)): vertex}, steps_of(vertex)
        for other in mention.group.front:
            if len(by_label) > _MOST_ALTERNATIVES:
                break
            is_as_known = offsets[other + 1] - offsets[other] >= least_degree
            if is_as_known and 2 * len(used_steps & steps_of(other)) >= len(used_steps):
                by_label.setdefault(fold(columns.label(other)), other)
        return tuple(by_label.values())[1:]

    def _is_plural_of_a_proper_name(self, mention: Mention, vertex: int) -> bool:
        """As "Aliens" is of the film Alien. The plural of a class or a value is that class."""
        columns, written = self._graph.columns, fold(mention.keyword)
        if vertex >= columns.n_entities or mention.group.scores[0] == 1 or mention.group.front[1:]:
            return False
        label, (*rest, last) = columns.label(vertex), written.split() or [""]
        is_plural = fold(label) == " ".join((*rest, singular(last))) != written
        return is_plural and not label.islower() and not self._is_a_class(vertex)

    def _is_a_class(self, vertex: int) -> bool:
        """True if it is only the tail of one relation's facts, as a genre or a job title is."""
        offsets, steps = self._graph.incidence.offsets, self._matcher.steps_of(vertex)
        return offsets[vertex + 1] - offsets[vertex] > 1 and [step & 1 for step in steps] == [1]

    def _unknown_names(self, mentions: Sequence[Mention]) -> list[str]:
        """Runs of words that matched nothing, though their form or their position marks a name.
        An exact name among `mentions` is known, whether it is used or not."""
        question, words = self._question, self._question.words
        settled = self._in_names | positions_of_all(m for m in mentions if not m.group.vertices)
        known = settled | positions_of_all(m for m in mentions if m.way == "name")
        in_codes = {at for code in self._names.codes() for at in range(*code)}
        spans: list[Span] = []
        for at in range(len(words)):
            goes_on = bool(spans) and spans[-1][1] == at and not question.has_comma_before(at)
            is_marked = question.capitalised[at] or at in in_codes
            if at not in settled and (is_marked or self._stands_as_a_name(at, goes_on)):
                spans.append((spans.pop()[0] if goes_on else at, at + 1))
        unknown = [
            span
            for span in spans
            if any(at not in known and self._names.is_unusual(words[at]) for at in range(*span))
        ]
        return [question.written(*span) for span in unknown[:_MOST_UNKNOWN]]

    def _stands_as_a_name(self, position: int, follows_a_name: bool) -> bool:
        """For a word in lower case. Where the question has no other name, less is needed."""
        word = self._question.words[position]
        if not (word.isalpha() and self._names.is_unusual(word)):
            return False
        before, after = self._question.around(position, position + 1)
        if self._in_names:
            return before in _AUXILIARIES or before in ("and", "between") or after == "and"
        if any(self._question.capitalised):
            return False
        is_after_a_verb = is_past_tense(before) and self._is_schema_word(before)
        words = self._question.words
        ends = all(map(self._names.is_unusual, takewhile("s".__ne__, words[position:])))
        is_introduced = before in OPENERS or is_after_a_verb
        return follows_a_name or before in _AUXILIARIES or (is_introduced and ends)
