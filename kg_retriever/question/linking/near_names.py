"""The names that were asked for and not found as written, and what stands in for each."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

from kg_retriever.graph.columns import Columns
from kg_retriever.question.language.english import is_past_tense, singular
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import FORMS_OF_DO, OPENERS, Span
from kg_retriever.question.language.name_forms import TITLES, is_typing_slip
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention, positions_of_all
from kg_retriever.question.linking.schema_linker import SchemaLinker
from kg_retriever.question.linking.written_names import WrittenNames

_MOST_UNKNOWN = 5
_MOST_SUGGESTED = 10  # names that are given their nearest
_MOST_ALTERNATIVES = 3
_LEAST_DEGREE_SHARE = 1 / 3  # for a second bearer of a name to be as likely meant as the first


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
    for vertex in name.stand_ins:
        aliases = columns.aliases.get(vertex) if vertex < len(columns.aliases) else ()
        if not any(_is_misspelt(name.written, each) for each in (columns.label(vertex), *aliases)):
            return True
    return False


@lru_cache(maxsize=64)  # the checks and the notes of one question all ask
def _is_misspelt(written: str, meant: str) -> bool:
    """True if it is a typing slip for that name, or for some of its words."""
    typed, name = fold(written).split(), fold(meant).split()
    parts = (name[start : start + len(typed)] for start in range(len(name) - len(typed) + 1))
    return any(is_typing_slip(typed, words) for words in (name, *parts))


class NameChecker(NamedTuple):
    """Compares what the question wrote with what was linked."""

    question: Parse
    anchors: Sequence[Mention]
    matcher: Matcher
    schema: SchemaLinker
    nearest_names: Callable[[str], Sequence[int]]

    def missing(
        self, mentions: Sequence[Mention], used: Iterable[tuple[Mention, int]], are_given: bool
    ) -> list[MissingName]:
        """`used` has the mentions that the result rests on, each with its vertex.

        If the caller gave the `mentions`, the question's own names were never looked up.
        """
        found, in_names = dict[str, MissingName](), positions_of_all(self.anchors)
        for mention, vertex in used:
            name, positions = self._as_written(mention, vertex)
            in_names.update(positions)
            if name.way not in ("name", "description"):
                name = found.get(name.written, name)
                found[name.written] = name._replace(stand_ins=(*name.stand_ins, vertex))
        unmatched = [
            m.keyword
            for m in mentions
            if not m.group.vertices
            # An extractor's keyword may be any word, so it counts only if it looks like a name.
            if not m.is_suggested or any(map(self.schema.is_unusual, fold(m.keyword).split()))
        ]
        unmatched += () if are_given else self._unknown_names(mentions, in_names)
        names = list(found.values())
        for number, written in enumerate(dict.fromkeys(unmatched)):
            nearest = self.nearest_names(written) if number < _MOST_SUGGESTED else ()
            names.append(MissingName(written, nearest=tuple(nearest)))
        return names

    def _as_written(self, mention: Mention, vertex: int) -> tuple[MissingName, range]:
        """The whole name around a mention, how it fits the vertex, and its words' positions."""
        name, positions = MissingName(mention.keyword, way=mention.way), mention.positions
        if name.way in ("typo", "part", "abbreviation"):
            alternatives = self._alternatives(mention, vertex)
            name = name._replace(way="ambiguous", nearest=alternatives) if alternatives else name
        if mention.span and not mention.is_quoted and name.way not in ("topic", "description"):
            label = self.matcher.folded_label(vertex).split() or [""]
            names = WrittenNames(self.question, self.anchors, self.matcher, self.schema)
            if (span := names.whole_name(mention.span, name.way, label)) != mention.span:
                beside = [at for at in range(*span) if at not in positions]
                if {self.question.words[at] for at in beside}.difference(label, TITLES):
                    name = name._replace(written=self.question.written(*span), way="other")
                positions = range(*span)
        if name.way == "name" and self._is_plural_of_a_proper_name(mention, vertex):
            name = name._replace(way="plural" if name.written.islower() else "other")
        return name, positions

    def _alternatives(self, mention: Mention, vertex: int) -> tuple[int, ...]:
        """Entities of other names that match as well, and are as likely to be meant: they have
        about as many facts, and mostly of the same relations."""
        matcher, steps = self.matcher, self.matcher.steps_of(vertex)
        by_label = {matcher.folded_label(vertex): vertex}
        for other in mention.group.front:
            if len(by_label) > _MOST_ALTERNATIVES:
                break
            is_as_known = matcher.degree(other) >= _LEAST_DEGREE_SHARE * matcher.degree(vertex)
            if is_as_known and 2 * len(steps & matcher.steps_of(other)) >= len(steps):
                by_label.setdefault(matcher.folded_label(other), other)
        return tuple(by_label.values())[1:]

    def _is_plural_of_a_proper_name(self, mention: Mention, vertex: int) -> bool:
        """As "Aliens" is of the film Alien. The plural of a class or a value is that class."""
        matcher, columns = self.matcher, self.matcher.graph.columns
        if mention.group.scores[0] == 1 or vertex >= columns.n_entities or mention.group.front[1:]:
            return False
        *rest, last = fold(mention.keyword).split() or [""]
        label = matcher.folded_label(vertex).split()
        if singular(last) == last or label != [*rest, singular(last)]:
            return False
        # A class, such as a genre or a job title, is only the tail of one relation's facts.
        is_a_class = matcher.degree(vertex) > 1 and [s & 1 for s in matcher.steps_of(vertex)] == [1]
        return not is_a_class and not columns.label(vertex).islower()

    def _unknown_names(self, mentions: Sequence[Mention], in_names: set[int]) -> list[str]:
        """Runs of words that matched nothing, though their form or their position marks a name.
        An exact name among `mentions` is known, whether it is used or not."""
        question, is_unusual = self.question, self.schema.is_unusual
        unknown = {
            at for at, w in enumerate(question.words) if at not in in_names and is_unusual(w)
        }
        if not unknown:
            return []
        settled = in_names | positions_of_all(m for m in mentions if not m.group.vertices)
        unknown -= positions_of_all(m for m in mentions if m.way == "name")
        in_codes = {at for code in question.codes for at in range(*code)}
        spans: list[Span] = []
        for at in sorted(set(range(len(question.words))) - settled):
            goes_on = bool(spans) and spans[-1][1] == at and at not in question.commas
            is_marked = question.capitalised[at] or at in in_codes
            if is_marked or self._stands_as_a_name(at, goes_on, bool(in_names)):
                spans.append((spans.pop()[0] if goes_on else at, at + 1))
        spans = [span for span in spans if unknown.intersection(range(*span))]
        return [question.written(*span) for span in spans[:_MOST_UNKNOWN]]

    def _stands_as_a_name(self, at: int, follows_a_name: bool, has_other_names: bool) -> bool:
        """For a word in lower case. Where the question has no other name, less is needed."""
        words, is_unusual = self.question.words, self.schema.is_unusual
        if not (words[at].isalpha() and is_unusual(words[at])) or words[at] in TITLES:
            return False
        before, after = self.question.around(at, at + 1)
        if has_other_names:
            return before in FORMS_OF_DO or before in ("and", "between") or after == "and"
        if any(self.question.capitalised):
            return False
        is_after_a_verb = is_past_tense(before) and self.schema.is_schema_word(before)
        ends_the_phrase = all(map(is_unusual, takewhile(lambda word: word != "s", words[at:])))
        is_introduced = before in OPENERS or is_after_a_verb
        return follows_a_name or before in FORMS_OF_DO or (is_introduced and ends_the_phrase)
