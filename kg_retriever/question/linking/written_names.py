"""Where a name starts and stops in a question, and which matches contradict it.

A match may cover only a piece of what was written: "Tony" of "Tony Soprano", or "app-prod" of
"app-prod-99". If the rest disagrees with the entity's name, the question is about something else.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from kg_retriever.question.language.english import STOP_WORDS, is_past_tense, is_rare
from kg_retriever.question.language.folding import fold, is_unspaced
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.name_forms import (
    LEGAL_FORMS,
    ROMAN_NUMERAL,
    is_initial,
    is_typing_slip,
    numbers_in,
)
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.word_lists import word_set
from kg_retriever.question.linking.matcher import Group, Matcher
from kg_retriever.question.linking.mentions import Mention, positions_of_all

_WITHIN_A_CODE = ("-", "_", ".", "/", ":")
_AROUND_A_NAME = word_set("titles") | LEGAL_FORMS
_MOST_NUMBERED = 8
_LEAST_BEARERS = 3  # for a word in lower case to count as a given name
_NOT_FOUND = Group([], [])


class WrittenNames:
    """Reads the extent of names from capitals, punctuation and unusual words.

    `exact` has the positions of the words that are some entity's name by themselves.
    """

    def __init__(
        self, question: Parse, exact: Collection[int], is_schema_word: Callable[[str], bool]
    ) -> None:
        self._question, self._exact, self._is_schema_word = question, exact, is_schema_word

    def is_unusual(self, word: str) -> bool:
        """True if it is neither an everyday word nor the name of a type or a relation."""
        return is_rare(word) and not (is_unspaced(word) or self._is_schema_word(word))

    def numbered(self) -> list[Span]:
        """Each word that a number follows, with that number: "building 7"."""
        words = self._question.words
        return [
            (at - 1, at + 1)
            for at in range(1, len(words))
            if words[at].isdigit() and words[at - 1].isalpha() and words[at - 1] not in STOP_WORDS
            if not self._is_schema_word(words[at - 1]) and self._question.gap_before(at) == " "
        ]

    def codes(self) -> list[Span]:
        """The runs such as "db-03" and "BRCA3": letters, and then a number, with no space."""
        question, runs = self._question, list[Span]()
        for position in range(len(question.words)):
            goes_on = runs and question.gap_before(position) in _WITHIN_A_CODE
            runs.append((runs.pop()[0] if goes_on else position, position + 1))
        return [
            (start, stop)
            for start, stop in runs
            if question.words[start][0].isalpha() and question.words[start] not in STOP_WORDS
            if any(map(str.isdigit, "".join(question.words[start:stop])))
        ]

    def whole_name(self, span: Span, is_exact: bool, label: list[str]) -> Span:
        """The span of a match, with the words on each side that read as part of the same name."""
        (start, stop), words = span, self._question.words
        # In lower case, only the label can show that a name goes on.
        goes_left = not is_exact and words[start] != label[0]
        goes_right = not is_exact and words[stop - 1] != label[-1]
        while start > 0 and self._is_joined(start - 1, start, is_exact, goes_left):
            start -= 1
        while stop < len(words) and self._is_joined(stop, stop - 1, is_exact, goes_right):
            stop += 1
        return start, stop

    def _is_joined(self, outer: int, inner: int, is_exact: bool, label_goes_on: bool) -> bool:
        word, gap = self._question.words[outer], self._question.gap_before(max(outer, inner))
        if is_exact and outer in self._exact:
            return False
        if gap == ". " and is_initial(self._question.words[min(outer, inner)]):
            gap = " "
        if gap != " ":
            return gap in _WITHIN_A_CODE and word not in STOP_WORDS
        is_numeral = word[0].isdigit() or len(word) == 1 or ROMAN_NUMERAL.fullmatch(word)
        if outer > inner and is_numeral and word not in STOP_WORDS:
            return word.isascii()
        if self.is_capitalised(outer) and self.is_capitalised(inner):
            return True
        return label_goes_on and word.isalpha() and self.is_unusual(word)

    def is_capitalised(self, position: int) -> bool:
        """A capital that opens the question marks a name only if the word is no everyday one."""
        question = self._question
        if question.capitalised[position]:
            return True
        is_a_name = position in self._exact or self.is_unusual(question.words[position])
        if not any(question.capitalised):  # a bare name, as typed into a search box
            return len(question.words) < 4 and question.text.istitle() and is_a_name
        return position == 0 and question.text[:1].isupper() and is_a_name


def without_other_names(
    question: Parse,
    mentions: Sequence[Mention],
    matcher: Matcher,
    is_schema_word: Callable[[str], bool],
) -> list[Mention]:
    """The mentions without the matches that the question contradicts.

    A name that has no match left becomes one mention with no entities, in place of all its pieces.
    """
    judge = _MatchJudge(question, mentions, matcher, is_schema_word)
    kept, absent_names = list[Mention](), dict[Span, None]()
    for mention in mentions:
        remaining, absent = judge.checked(mention)
        kept += [remaining] if remaining else []
        absent_names |= {absent: None} if absent else {}
    whole = judge.absent_numbered_names() | judge.absent_people(mentions)
    for span in sorted({*absent_names, *whole}, key=lambda span: (span[0] - span[1], span)):
        name = Mention(question.written(*span), _NOT_FOUND, span, "absent")
        touching = [mention for mention in kept if mention.span and mention.overlaps(name)]
        if all(_is_a_piece(mention, name, span in whole) for mention in touching):
            kept = [*(mention for mention in kept if mention not in touching), name]
    return kept


def _is_a_piece(mention: Mention, name: Mention, covers_exact_names: bool) -> bool:
    """False if the mention may be what was meant after all."""
    if set(mention.positions) >= set(name.positions):
        return False
    is_within = set(mention.positions) < set(name.positions)
    return mention.way in ("part", "absent") or (
        is_within and (covers_exact_names or mention.way != "name")
    )


class _MatchJudge:
    """Compares the matches of one question with the names as they were written."""

    def __init__(
        self,
        question: Parse,
        mentions: Sequence[Mention],
        matcher: Matcher,
        is_schema_word: Callable[[str], bool],
    ) -> None:
        self._words, self._matcher, self._is_schema_word = question.words, matcher, is_schema_word
        self._question = question
        matched = [mention for mention in mentions if mention.span and mention.group.vertices]
        exact = [mention for mention in matched if mention.way == "name"]
        self._exact = positions_of_all(exact)
        self._names = WrittenNames(question, self._exact, is_schema_word)
        # An exact name is beyond doubt if it has several words, or mixes letters and digits.
        self._certain = positions_of_all(
            m
            for m in exact
            if len(m.positions) > 1 or not (m.keyword.isalpha() or m.keyword.isdigit())
        )
        # Whole names and surnames, which may just stand side by side: "spielberg jaws".
        self._standalone = self._exact | {
            m.positions[-1]
            for m in matched
            if self._label(m.group.vertices[0])[-1] == self._words[m.positions[-1]]
        }

    def absent_numbered_names(self) -> set[Span]:
        """Codes that no entity has, and names such as "building 7" beside a Building 5."""
        words, names = self._words, self._names
        return {
            (start, stop)
            for start, stop in names.codes()
            if self._certain.isdisjoint(at for at in range(start, stop) if not words[at].isalpha())
            if not self._is_schema_word(words[start])
        } | {
            (start, stop)
            for start, stop in names.numbered()[:_MOST_NUMBERED]
            if stop - 1 not in self._certain and self._starts_a_series(words[start])
        }

    def absent_people(self, mentions: Sequence[Mention]) -> set[Span]:
        """Each given name with the unusual word after it, though both may match something alone."""
        words, names, found = self._words, self._names, set()
        for mention in mentions:
            start, stop = mention.span or (0, 0)
            if mention.way != "part" or stop != start + 1 or stop == len(words):
                continue
            is_capitalised, surname = names.is_capitalised(stop), words[stop]
            is_joined = self._question.gap_before(stop) == " " and stop not in self._certain
            is_a_surname = surname.isalpha() and len(surname) > 2 and not is_past_tense(surname)
            if is_joined and is_a_surname and names.is_unusual(surname):
                least = 1 if is_capitalised else _LEAST_BEARERS
                is_same_case = is_capitalised != mention.keyword.islower()
                if (
                    is_same_case
                    and surname not in _AROUND_A_NAME
                    and self._bearers(mention) >= least
                ):
                    found.add((start, stop + 1))
        return found

    def _bearers(self, part: Mention) -> int:
        """How many names of two words start with it; none if an entity of just that name has more
        facts than they have, as a city has beside its teams."""
        word, graph = fold(part.keyword), self._matcher.graph
        bearers = [v for v in part.group.vertices if self._label(v)[:-1] == [word]]
        exact = [v for v in self._matcher.exact([word])[0] if v < graph.columns.n_entities]
        offsets = graph.incidence.offsets
        degrees = [offsets[vertex + 1] - offsets[vertex] for vertex in (*bearers, *exact)]
        return len(bearers) if bearers and max(degrees) in degrees[: len(bearers)] else 0

    def checked(self, mention: Mention) -> tuple[Mention | None, Span | None]:
        """The mention with the entities that are not contradicted, if any; and the whole written
        name, if that contradicts its best match."""
        span, (vertices, scores) = mention.span, mention.group
        if not (span and vertices) or mention.is_quoted or self._certain >= set(mention.positions):
            return mention, None
        if mention.way == "name":  # all its entities have the same name
            name = self._contradicting_name(span, "name", self._words[slice(*span)])
            return (None, name) if name else (mention, None)
        names = [self._contradicting_name(span, mention.way, self._label(v)) for v in vertices]
        rows = [row for row, name in enumerate(names) if name is None]
        group = Group([vertices[row] for row in rows], [scores[row] for row in rows])
        is_a_name = names[0] != span or self._names.is_unusual(self._words[span[0]])
        return replace(mention, group=group) if rows else None, names[0] if is_a_name else None

    def _contradicting_name(self, span: Span, way: str, label: list[str]) -> Span | None:
        """The whole name around the match, if that cannot be the entity with this label."""
        words, is_capitalised = self._words, self._names.is_capitalised
        start, stop = self._names.whole_name(span, way == "name", label)
        beside = [*range(start, span[0]), *range(span[1], stop)]
        beside = [at for at in beside if words[at] not in label and at not in self._certain]
        numbers, in_label = set(numbers_in(words[start:stop])), set(numbers_in(label))
        if beside and numbers - in_label and in_label - numbers:
            return start, stop
        for at in beside:
            word, inner = words[at], span[0] if at < span[0] else span[1] - 1
            if len(word) < 3 or not word.isalpha() or word in _AROUND_A_NAME:
                continue
            is_other_surname = at == span[1] and words[inner] != label[-1]
            if is_capitalised(at) and is_capitalised(inner):
                is_contradicting = is_other_surname or at not in self._standalone
            else:  # in lower case, a word before a name is too often a title or a noun
                is_contradicting = is_other_surname and at not in self._exact
                is_contradicting &= way == "part" and is_capitalised(at) == is_capitalised(inner)
            if is_contradicting and self._names.is_unusual(word):
                return start, stop
        return span if way == "typo" and _is_another_word(words[slice(*span)], label) else None

    def _starts_a_series(self, word: str) -> bool:
        """True if some entity's name is this word and a number."""
        labels = map(self._label, self._matcher.partial(word))
        return any(label[:-1] == [word] and label[-1].isdigit() for label in labels)

    def _label(self, vertex: int) -> list[str]:
        return fold(self._matcher.graph.columns.label(vertex)[:300]).split() or [""]


def _is_another_word(written: list[str], label: list[str]) -> bool:
    """True for a one-word name with other letters in it, as Iraq for Iran. No other word speaks
    for the match, so its facts would only mislead."""
    if len(written) > 1 or len(label) > 1 or abs(len(written[0]) - len(label[0])) > 2:
        return False
    is_one_letter_apart = abs(len(written[0]) - len(label[0])) == 1
    return not (is_one_letter_apart or is_typing_slip(written, label))
