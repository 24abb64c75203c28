"""The names that were asked for and not found, and what stands in for each."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from kg_retriever.graph.columns import Columns
from kg_retriever.question.language.english import STOP_WORDS, is_rare
from kg_retriever.question.language.folding import fold, is_unspaced
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.mentions import Mention, places_of_all

_MOST_UNKNOWN = 5
_BEFORE_A_NAME = frozenset(("and", "between", "do", "does", "did"))
_WITHIN_A_CODE = ("-", "_", ".", "/", ":")


class MissingName(NamedTuple):
    written: str
    stand_ins: tuple[int, ...] = ()  # the vertices that are used in its place
    # "typo", "part", "abbreviation" or "topic"; or "other" where the rest of the name disagrees
    way: str = ""


def is_another(name: MissingName, columns: Columns) -> bool:
    """Whether what stands in may well be something else, as Apollo 13 for Apollo 14."""
    digits = [character for character in name.written if character.isdigit()]
    labels = map(columns.label, name.stand_ins if name.way == "typo" else ())
    is_renumbered = any([c for c in label if c.isdigit()] != digits for label in labels)
    return is_renumbered or name.way in ("other", "topic")


class NameChecker:
    """Compares what the question wrote with what was linked."""

    def __init__(
        self,
        question: Parse,
        anchors: Sequence[Mention],
        columns: Columns,
        is_relation_word: Callable[[str], bool],
    ) -> None:
        self._question, self._columns, self._is_relation_word = question, columns, is_relation_word
        self._named = places_of_all(anchors)
        self._exact = places_of_all(anchor for anchor in anchors if anchor.way == "name")

    def missing(
        self, mentions: Sequence[Mention], used: Iterable[tuple[Mention, int]], are_given: bool
    ) -> list[MissingName]:
        """Where the caller gave the `mentions`, the question's own names were never looked up."""
        substitutions = self._substitutions(used)
        # An extractor's keyword may be any word, so it counts only if it looks like a name.
        unmatched = [
            mention.keyword
            for mention in mentions
            if not mention.group.vertices
            if not mention.is_suggested or any(map(self._is_odd, fold(mention.keyword).split()))
        ]
        unmatched += () if are_given else self._unknown_names(mentions)
        return [*substitutions, *map(MissingName, dict.fromkeys(unmatched))]

    def _substitutions(self, used: Iterable[tuple[Mention, int]]) -> list[MissingName]:
        """For each mention and the vertex that it was taken to mean, unless that is its name."""
        found: dict[str, MissingName] = {}
        for mention, vertex in used:
            written, way = mention.keyword, mention.way
            if mention.span and not mention.is_quoted and way not in ("topic", "description"):
                label = fold(self._columns.label(vertex)).split()
                start, stop = self._whole_name(mention.span, way == "name", label)
                beside = (*range(start, mention.span[0]), *range(mention.span[1], stop))
                if any(self._question.words[place] not in label for place in beside):
                    written, way = self._question.written(start, stop), "other"
                    self._named.update(beside)
            self._named.update(mention.places)
            if way not in ("name", "description"):
                known = found.get(written, MissingName(written, (), way))
                found[written] = known._replace(stand_ins=(*known.stand_ins, vertex))
        return list(found.values())

    def _unknown_names(self, mentions: Sequence[Mention]) -> list[str]:
        """Runs of words that matched nothing, though their capitals or their place mark a name.
        An exact name among `mentions` is known, whether it is used or not."""
        question = self._question
        known = self._named | places_of_all(
            m for m in mentions if m.way == "name" or not m.group.vertices
        )
        spans: list[Span] = []
        for place in range(len(question.words)):
            if place not in self._named and (question.capitalised[place] or self._is_placed(place)):
                goes_on = spans and spans[-1][1] == place and not question.has_comma_before(place)
                spans.append((spans.pop()[0] if goes_on else place, place + 1))
        strange = [
            span
            for span in spans
            if any(p not in known and self._is_strange(p) for p in range(*span))
        ]
        return [question.written(*span) for span in strange[:_MOST_UNKNOWN]]

    def _is_placed(self, place: int) -> bool:
        if not self._named or not self._is_strange(place):
            return False
        before, after = self._question.around(place, place + 1)
        return before in _BEFORE_A_NAME or after == "and"

    def _is_strange(self, place: int) -> bool:
        return self._is_odd(self._question.words[place])

    def _is_odd(self, word: str) -> bool:
        return is_rare(word) and not (is_unspaced(word) or self._is_relation_word(word))

    def _whole_name(self, span: Span, is_exact: bool, label: list[str]) -> Span:
        """The span, with the words on each side that read as part of the same name."""
        (start, stop), words = span, self._question.words
        # In lower case, only the label can show that a name goes on.
        opens, closes = (not is_exact and words[start] != label[0], words[stop - 1] != label[-1])
        while start > 0 and self._is_joined(start - 1, start, is_exact, opens):
            start -= 1
        while stop < len(words) and self._is_joined(
            stop, stop - 1, is_exact, closes and not is_exact
        ):
            stop += 1
        return start, stop

    def _is_joined(self, place: int, inner: int, is_exact: bool, label_goes_on: bool) -> bool:
        question = self._question
        word, gap = question.words[place], question.gap_before(max(place, inner))
        if is_exact and place in self._exact:
            return False
        if gap != " ":
            return gap in _WITHIN_A_CODE and word not in STOP_WORDS
        if place > inner and (word[0].isdigit() or (len(word) == 1 and word not in STOP_WORDS)):
            return word.isascii()
        if self._is_marked(place) and self._is_marked(inner):
            return True
        return label_goes_on and word.isalpha() and self._is_strange(place)

    def _is_marked(self, place: int) -> bool:
        """A capital that opens the question marks a name only if the word is no everyday one."""
        question = self._question
        opens = place == 0 and question.text[:1].isupper() and any(question.capitalised)
        return question.capitalised[place] or (opens and (0 in self._named or self._is_strange(0)))
