"""Where a name starts and stops in a question, and which matches contradict it.

A match may cover only a piece of what was written: "Tony" of "Tony Soprano", or "app-prod" of
"app-prod-99". If the rest disagrees with the entity's name, the question is about something else.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kg_retriever.question.language import english, name_forms
from kg_retriever.question.language.english import STOP_WORDS, is_rare
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.name_forms import LEGAL_FORMS, TITLES, is_initial, numbers_in
from kg_retriever.question.language.parse import WITHIN_A_CODE, Parse
from kg_retriever.question.linking.matcher import Group, Matcher
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.schema_linker import SchemaLinker

_MOST_LOOKED_UP = 8  # pairs of words that may be a person, or a member of a series
_LEAST_BEARERS = 3  # for a word in lower case to count as a given name or a surname


class WrittenNames:
    """Reads the extent of names from capitals, punctuation and unusual words."""

    def __init__(
        self, question: Parse, mentions: Sequence[Mention], matcher: Matcher, schema: SchemaLinker
    ) -> None:
        self._question, self._words, self._matcher = question, question.words, matcher
        self._mentions, self._schema, self._is_unusual = mentions, schema, schema.is_unusual
        self._exact = positions_of_all(m for m in mentions if m.way == "name" and m.group.vertices)
        self._extents: dict[object, Span] = {}  # a surname may match dozens of labels alike

    def whole_name(self, span: Span, way: str, label: list[str]) -> Span:
        """The span of a match, with the words on each side that read as part of the same name."""
        (start, stop), words, is_exact = span, self._words, way == "name"
        # In lower case, only the label can show that a name goes on.
        goes_left = not is_exact and words[start] != label[0]
        goes_right = not is_exact and words[stop - 1] != label[-1]
        if (key := (span, is_exact, goes_left, goes_right)) not in self._extents:
            while start > 0 and self._is_joined(start - 1, start, is_exact, goes_left):
                start -= 1
            while stop < len(words) and self._is_joined(stop, stop - 1, is_exact, goes_right):
                stop += 1
            self._extents[key] = start, stop
        return self._extents[key]

    def _is_joined(self, outer: int, inner: int, is_exact: bool, label_goes_on: bool) -> bool:
        word, gap = self._words[outer], self._question.gaps[max(outer, inner)]
        if is_exact and outer in self._exact:
            return False
        if gap != " " and not (gap == ". " and is_initial(self._words[min(outer, inner)])):
            return gap in WITHIN_A_CODE and word not in STOP_WORDS
        is_numeral = word[0].isdigit() or len(word) == 1 or name_forms.ROMAN_NUMERAL.fullmatch(word)
        if outer > inner and is_numeral and word not in STOP_WORDS:
            return word.isascii()
        if self._is_capitalised(outer) and self._is_capitalised(inner):
            return True
        return label_goes_on and word.isalpha() and self._is_unusual(word)

    def _is_capitalised(self, at: int) -> bool:
        """A capital that opens the question marks a name only if the word is no everyday one."""
        text, capitalised = self._question.text, self._question.capitalised
        if any(capitalised):
            is_marked = at == 0 and text[:1].isupper()
        else:  # a bare name, as typed into a search box
            is_marked = len(capitalised) < 4 and text.istitle()
        is_a_name = is_marked and (at in self._exact or self._is_unusual(self._words[at]))
        return capitalised[at] or is_a_name

    def uncontradicted(self) -> list[Mention]:
        """The mentions without the matches that the question contradicts. A name that has no match
        left becomes one mention with no entities, in place of all its pieces."""
        # An exact name is beyond doubt if it has several words, or mixes letters and digits.
        certain = positions_of_all(
            m
            for m in self._mentions
            if m.way == "name" and m.group.vertices
            if len(m.positions) > 1 or not (m.keyword.isalpha() or m.keyword.isdigit())
        )
        surely_absent = {*self._absent_codes(certain), *self._absent_pairs(certain)}
        kept, absent = list[Mention](), set(surely_absent)
        for mention in self._mentions:
            span, (vertices, scores) = mention.span, mention.group
            is_settled = mention.is_quoted or certain.issuperset(mention.positions)
            if is_settled or not (span and vertices) or self._stands_apart(span, mention.way):
                kept.append(mention)
                continue
            if mention.way == "name":  # all its entities have the name as it is written
                labels = [self._words[slice(*span)]]
            else:
                labels = [self._label(vertex) for vertex in vertices]
            others = [self._other_name(span, mention.way, label, certain) for label in labels]
            if not any(others):
                kept.append(mention)
            elif rows := [row for row, other in enumerate(others) if other is None]:
                group = Group([vertices[row] for row in rows], [scores[row] for row in rows])
                kept.append(replace(mention, group=group))
            if others[0] and (others[0] != span or self._is_unusual(self._words[span[0]])):
                absent.add(others[0])
        for span in sorted(absent, key=lambda span: (span[0] - span[1], span)):
            name = Mention(self._question.written(*span), Group([], []), span, "absent")
            touching = [mention for mention in kept if mention.span and mention.overlaps(name)]
            if all(_is_a_piece(mention, name, span in surely_absent) for mention in touching):
                kept = [*(mention for mention in kept if mention not in touching), name]
        return kept

    def _stands_apart(self, span: Span, way: str) -> bool:
        """True if no word beside it can be part of the name, whatever the label. A typo may be
        another word all the same."""
        is_one_typo = way == "typo" and span[1] - span[0] == 1
        return not is_one_typo and self.whole_name(span, way, [""]) == span

    def _other_name(self, span: Span, way: str, label: list[str], certain: set[int]) -> Span | None:
        """The whole name around a match, if that cannot be the entity with this label."""
        words, (start, stop) = self._words, self.whole_name(span, way, label)
        beside = [*range(start, span[0]), *range(span[1], stop)]
        if beside := [at for at in beside if words[at] not in label and at not in certain]:
            if any(self._contradicts(at, span, way, label) for at in beside):
                return start, stop
            numbers, in_label = set(numbers_in(words[start:stop])), set(numbers_in(label))
            if numbers - in_label and in_label - numbers:
                return start, stop
        return span if way == "typo" and _is_another_word(words[slice(*span)], label) else None

    def _contradicts(self, at: int, span: Span, way: str, label: list[str]) -> bool:
        """True if the word at `at`, which is beside a match, belongs to some other name."""
        word, inner = self._words[at], span[0] if at < span[0] else span[1] - 1
        if not (_may_be_a_name(word) and self._is_unusual(word)):
            return False
        is_other_surname = at == span[1] and self._words[inner] != label[-1]
        if self._is_capitalised(at) and self._is_capitalised(inner):
            return is_other_surname or not self._stands_alone(at)
        if way != "part" or self._is_capitalised(at) or self._is_capitalised(inner):
            return False
        # In lower case, the word before a surname may also be a noun: "filmmaker spielberg".
        if at == span[0] - 1 and self._words[inner] == label[-1]:
            return not self._stands_alone(at) and not english.may_be_a_role(word)
        return is_other_surname and at not in self._exact

    def _stands_alone(self, at: int) -> bool:
        """True for a whole name or a surname. Those may stand side by side: "spielberg jaws"."""
        ending_here = (m for m in self._mentions if m.group.vertices and at in m.positions[-1:])
        surnames = (self._label(mention.group.vertices[0])[-1] for mention in ending_here)
        return at in self._exact or self._words[at] in surnames

    def _absent_codes(self, certain: set[int]) -> Iterator[Span]:
        for start, stop in self._question.codes:
            numbers = (at for at in range(start, stop) if not self._words[at].isalpha())
            if certain.isdisjoint(numbers) and not self._schema.is_schema_word(self._words[start]):
                yield start, stop

    def _absent_pairs(self, certain: set[int]) -> Iterator[Span]:
        """Pairs of words that have the form of some of the graph's names, but are none of them:
        "building 7" beside a Building 5, and "tony soprano" beside other Tonys."""
        words = self._words
        pairs = [
            (at - 1, at + 1)
            for at in range(1, len(words))
            if at not in certain and words[at] not in STOP_WORDS and words[at - 1] not in STOP_WORDS
            if words[at - 1].isalpha() and self._question.gaps[at] == " "
            if words[at].isdigit() or (at - 1 not in certain and self._may_be_a_person(at - 1))
        ]
        return filter(self._is_like_other_names, pairs[:_MOST_LOOKED_UP])

    def _may_be_a_person(self, at: int) -> bool:
        """By the two words from `at` alone."""
        given, surname = self._words[at : at + 2]
        if not (is_rare(given) or (is_rare(surname) and at + 1 not in self._exact)):
            return False
        if len(given) < 3 or not _may_be_a_name(surname) or english.is_past_tense(surname):
            return False
        is_same_case = self._question.written(at, at + 1).islower() != self._is_capitalised(at + 1)
        is_in_schema = self._schema.is_relation_word(given) or self._schema.is_schema_word(surname)
        return is_same_case and not is_in_schema

    def _is_like_other_names(self, pair: Span) -> bool:
        (first, second), matcher = self._words[slice(*pair)], self._matcher
        bearers = matcher.bearers(first, 0)
        if second.isdigit():
            is_in_a_series = any(map(str.isdigit, bearers.values()))
            return is_in_a_series and not self._schema.is_schema_word(first)
        # A surname is seldom an everyday word, or a plural as in the name of a team.
        people = [
            v for v, word in bearers.items() if is_rare(word) and english.singular(word) == word
        ]
        n_entities = matcher.graph.columns.n_entities
        own_degrees = [matcher.degree(v) for v in matcher.exact([first])[0] if v < n_entities]
        if not is_rare(second):  # "kyle white"
            n_with_surname = sum(map(is_rare, matcher.bearers(second, 1).values()))
            return not own_degrees and min(len(people), n_with_surname) >= _LEAST_BEARERS
        if is_rare(first) and not own_degrees:  # it can only be part of a name
            return bool(people if pair[1] - 1 in self._exact else bearers)
        # A city is no given name, though its teams start with it: it has more facts than they do.
        is_usual = len(people) >= (1 if self._is_capitalised(pair[1] - 1) else _LEAST_BEARERS)
        return is_usual and sum(map(matcher.degree, people)) >= max(own_degrees, default=0)

    def _label(self, vertex: int) -> list[str]:
        return self._matcher.folded_label(vertex).split() or [""]


def _may_be_a_name(word: str) -> bool:
    return len(word) > 2 and word.isalpha() and word not in TITLES and word not in LEGAL_FORMS


def _is_a_piece(mention: Mention, name: Mention, covers_exact_names: bool) -> bool:
    """False if the mention may be what was meant after all."""
    piece, whole = set(mention.positions), set(name.positions)
    if mention.way in ("part", "absent"):
        return not piece >= whole
    return piece < whole and (covers_exact_names or mention.way != "name")


def _is_another_word(written: list[str], label: list[str]) -> bool:
    """True for a one-word name with other letters in it, as Iraq for Iran. No other word speaks
    for the match, so its facts would only mislead."""
    if len(written) > 1 or len(label) > 1:
        return False
    is_respelled = abs(len(written[0]) - len(label[0])) in (0, 2)
    return is_respelled and not name_forms.is_typing_slip(written, label)
