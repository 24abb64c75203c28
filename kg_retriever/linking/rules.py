"""The default extractor: find the graph's own names in the question."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from kg_retriever.language.english import STOP_WORDS, is_rare
from kg_retriever.language.folding import is_unspaced
from kg_retriever.language.parse import Parse
from kg_retriever.linking.firmness import firm_mentions
from kg_retriever.linking.matcher import Matcher, Scores
from kg_retriever.linking.mentions import Mention, left_over
from kg_retriever.linking.protocol import Extraction
from kg_retriever.linking.spans import Span, candidate_spans
from kg_retriever.linking.vocabulary import Vocabulary

if TYPE_CHECKING:
    from langchain_core.runnables import RunnableConfig

# How much one word suggests a name. A rare word, matched exactly, weighs 1.
_STOP_WORD = 0.05
_RELATION_WORD = 0.2
_COMMON_WORD = 0.4
_NUMBER = 0.55
_CHARACTER = 0.4
_CAPITAL = 0.8
_QUOTED = 20.0

_INITIALS = re.compile(r"\w(\.\w)+")
_PRONOUNS = frozenset(("us", "who", "it", "them"))  # after "the", they can only be names

_DOUBTFUL = 0.03
_MOST_DOUBTFUL = 3


class RuleExtractor:
    """Long, rare and capitalised matches are preferred to stop words and common words."""

    def __init__(self, matcher: Matcher, vocabulary: Vocabulary) -> None:
        self._matcher = matcher
        self._vocabulary = vocabulary

    def extract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        parsed = Parse(question)
        firm = [mention for mention in self.mentions(parsed) if mention.firm]
        return Extraction(tuple(m.keyword for m in firm), tuple(left_over(parsed, firm)))

    async def aextract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        return self.extract(question)

    def mentions(self, question: Parse) -> list[Mention]:
        """The firm mentions in reading order, then a few doubtful ones."""
        words, marked = question.words, question.capitalised
        spans = candidate_spans(question, self._matcher)
        word_weights = [
            self._word_weight(word, previous) + _CAPITAL * is_marked
            for word, previous, is_marked in zip(words, ["", *words], marked, strict=False)
        ]
        candidates = [
            self._mention(question, span, scores, word_weights) for span, scores in spans.items()
        ]
        quoted = [
            Mention(phrase, self._matcher.match(phrase), question.locate(phrase), _QUOTED)
            for phrase in dict.fromkeys(question.quoted())
        ]
        candidates = [
            mention
            for mention in candidates
            if not any(
                mention.overlaps(phrase) and not _holds(mention, phrase) for phrase in quoted
            )
        ]
        chosen = _heaviest_tiling(candidates, len(question.words))
        quoted = [phrase for phrase in quoted if not any(map(phrase.overlaps, chosen))]
        firm = firm_mentions(
            question,
            chosen + [m for m in quoted if m.group.vertices],
            self._vocabulary,
            self._matcher.graph.columns,
        )
        least = _DOUBTFUL * min(3, max((mention.weight for mention in firm), default=0))
        doubtful = [
            replace(mention, firm=False)
            for mention in sorted(candidates, key=lambda mention: -mention.weight)
            if firm and mention not in firm and _is_rival(mention, firm, least)
        ]
        unmatched = [phrase for phrase in quoted if not phrase.group.vertices]
        return [*firm, *unmatched, *doubtful[:_MOST_DOUBTFUL]]

    def _word_weight(self, word: str, previous: str) -> float:
        if word in STOP_WORDS:
            return 1.0 if previous == "the" and word in _PRONOUNS else _STOP_WORD
        if word.isdigit():
            return _NUMBER
        if is_unspaced(word) or len(word) == 1:
            return _CHARACTER
        if self._vocabulary.is_relation_word(word):
            return _RELATION_WORD
        return 1.0 if is_rare(word) else _COMMON_WORD

    def _mention(
        self, question: Parse, span: Span, scores: Scores, word_weights: list[float]
    ) -> Mention:
        start, stop = span
        written = question.written(start, stop)
        group = self._matcher.group(scores, written)
        solid = sum(word not in STOP_WORDS for word in question.words[start:stop])
        # Several words in a row rarely match by chance, so a whole outweighs its parts.
        mass = sum(word_weights[start:stop]) + 0.25 * max(0, solid - 1) + 0.08 * (stop - start - 1)
        if start == 0 and question.text[:1].isupper() and solid:
            mass += 0.15
        if _INITIALS.fullmatch(written):
            mass = max(mass, 1.0)
        weight = mass**1.5 * group.scores[0] ** 2
        if (
            not written.islower()
            and self._matcher.graph.columns.label(group.vertices[0]) == written
        ):
            weight *= 1.25
        return Mention(written, group, span, weight)


def _holds(outer: Mention, inner: Mention) -> bool:
    """Whether an exact name runs on past its quoted part: Dwayne "The Rock" Johnson."""
    if outer.span is None or inner.span is None or outer.span == inner.span:
        return False
    around = outer.span[0] <= inner.span[0] and inner.span[1] < outer.span[1]
    return around and outer.group.scores[0] == 1


def _is_rival(mention: Mention, firm: list[Mention], least: float) -> bool:
    """A loser is kept if it stands apart from the winners, or nearly beat the one it overlaps."""
    beaten_by = [other.weight for other in firm if mention.overlaps(other)]
    return mention.weight >= max([least, *(0.45 * weight for weight in beaten_by)])


def _heaviest_tiling(candidates: list[Mention], n_words: int) -> list[Mention]:
    """The mentions of greatest total weight that do not overlap."""
    ending_at: list[list[tuple[int, Mention]]] = [[] for _ in range(n_words + 1)]
    for mention in candidates:
        if mention.span:
            ending_at[mention.span[1]].append((mention.span[0], mention))
    best: list[tuple[float, list[Mention]]] = [(0.0, [])]
    for stop in range(1, n_words + 1):
        total, tiling = best[-1]
        for start, mention in ending_at[stop]:
            if best[start][0] + mention.weight > total:
                total, tiling = best[start][0] + mention.weight, [*best[start][1], mention]
        best.append((total, tiling))
    return best[-1][1]
