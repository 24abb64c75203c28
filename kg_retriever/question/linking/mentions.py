"""Every way in which a question, an extractor or the caller may be naming an entity."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from kg_retriever.errors import KGRetrieverError
from kg_retriever.question.language.folding import fold
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.parse import Parse, check_length
from kg_retriever.question.linking.matcher import RESPACED, Group, Matcher
from kg_retriever.question.linking.spans import SpanFinder

MAX_ANCHORS = 32
_MOST_SUGGESTED = 8
_LONGEST_SUGGESTION = 500


@dataclass(eq=False)
class Mention:
    """A keyword, and the entities that it matches in one way."""

    keyword: str
    group: Group
    span: Span | None  # where the question holds the keyword
    # How they match: by exact "name", "typo", "part" of a name, "abbreviation", "topic" or
    # "description". It is "absent" for a name that only resembles some entity's.
    way: str
    is_quoted: bool = False
    is_suggested: bool = False  # by an extractor
    positions: range = field(init=False)  # of its words in the question, if that holds it

    def __post_init__(self) -> None:
        self.positions = range(*self.span or (0, 0))

    def overlaps(self, other: Mention) -> bool:
        if self.span is None or other.span is None:
            return self.keyword == other.keyword
        return self.span[0] < other.span[1] and other.span[0] < self.span[1]


def positions_of_all(mentions: Iterable[Mention]) -> set[int]:
    return {at for mention in mentions for at in mention.positions}


def found_mentions(question: Parse, matcher: Matcher, suggested: Sequence[str]) -> list[Mention]:
    """Those of the question, and those that an extractor `suggested`. They may overlap.

    A quoted phrase is never split, and is kept even if it matches nothing.
    """
    mentions = [
        Mention(written := question.written(*span), matcher.group(scores, written), span, way)
        for (span, way), scores in SpanFinder(question, matcher).candidates().items()
    ]
    for phrase in list(dict.fromkeys(question.quoted()))[:MAX_ANCHORS]:
        quoted = replace(matched(phrase, question, matcher), is_quoted=True)
        mentions = [m for m in mentions if not m.overlaps(quoted) or _runs_past(m, quoted)]
        mentions.append(quoted)
    for keyword in list(dict.fromkeys(suggested))[:_MOST_SUGGESTED]:
        new = matched(keyword[:_LONGEST_SUGGESTION], question, matcher)
        front = set(new.group.front)
        same = [m for m in mentions if not front.isdisjoint(m.group.front)]
        mentions = [replace(m, is_suggested=True) if m in same else m for m in mentions]
        if not same:
            mentions.append(replace(new, is_suggested=True))
    return mentions


def given_mentions(
    question: Parse, matcher: Matcher, keywords: Sequence[str], entities: Sequence[str]
) -> list[Mention]:
    """The caller's own anchors, in place of any that the question holds."""
    for name, values in (("keywords", keywords), ("entities", entities)):
        if not isinstance(values, list | tuple):
            raise KGRetrieverError(f"{name} must be a list of strings, not {values!r:.80}.")
        for value in values:
            check_length("keyword", value)
    if len(keywords) + len(entities) > MAX_ANCHORS:
        raise KGRetrieverError(
            f"{len(keywords) + len(entities)} keywords and entities were given, and the limit "
            f"is {MAX_ANCHORS}. Give fewer, or call index.connect."
        )
    mentions = [matched(keyword, question, matcher) for keyword in keywords]
    graph = matcher.graph
    for entity, vertex in zip(entities, graph.vertices(entities).tolist(), strict=True):
        if vertex < 0:
            raise KGRetrieverError(
                f"No entity has the id {entity!r}. To match by name, pass it in keywords=."
            )
        span = question.locate(graph.columns.label(vertex)) or question.locate(entity)
        mentions.append(Mention(entity, Group([vertex], [1.0]), span, "name"))
    return mentions


def matched(keyword: str, question: Parse, matcher: Matcher) -> Mention:
    """A whole keyword, matched in whichever way fits it best."""
    group, way = matcher.match(keyword), "name"
    if not group.vertices:
        letters = fold(keyword).replace(" ", "")
        group, way = matcher.group(matcher.spelled_out(letters)), "abbreviation"
    elif group.scores[0] < RESPACED:
        way = "part" if group.vertices[0] in matcher.partial(fold(keyword)) else "typo"
    return Mention(keyword, group, question.locate(keyword), way)


def _runs_past(outer: Mention, inner: Mention) -> bool:
    """Whether an exact name holds a quoted part: Dwayne "The Rock" Johnson."""
    if outer.span is None or inner.span is None or outer.way != "name":
        return False
    return outer.span[0] <= inner.span[0] and inner.span[1] < outer.span[1]
