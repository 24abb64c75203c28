"""From a question, and whatever an extractor or the caller adds, to groups of entities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.columns import Columns
from kg_retriever.language.english import STOP_WORDS, is_filler, is_rare
from kg_retriever.language.folding import fold
from kg_retriever.language.parse import Parse, check_length
from kg_retriever.linking.doubts import unknown_names, warnings_on
from kg_retriever.linking.firmness import SURE
from kg_retriever.linking.matcher import RESPACED, Group, Matcher
from kg_retriever.linking.mentions import MAX_ANCHORS, Mention, left_over
from kg_retriever.linking.protocol import Extraction
from kg_retriever.linking.rules import RuleExtractor
from kg_retriever.linking.topics import by_topic
from kg_retriever.linking.vocabulary import Vocabulary

_ADDED_BY_EXTRACTOR = 8


@dataclass
class Links:
    """Mentions that all have entities, the firm ones first, and what went unmatched."""

    mentions: list[Mention]
    warnings: list[str] = field(default_factory=list)

    @property
    def firm(self) -> list[Mention]:
        return [mention for mention in self.mentions if mention.firm]


class Linker:
    def __init__(self, matcher: Matcher, vocabulary: Vocabulary) -> None:
        self._matcher = matcher
        self._vocabulary = vocabulary
        self._vectors = vocabulary.vectors
        self._rules = RuleExtractor(matcher, vocabulary)

    def given(self, question: Parse, keywords: Sequence[str], entities: Sequence[str]) -> Links:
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
        mentions = [Mention(k, self._match(k), question.locate(k)) for k in keywords]
        graph = self._matcher.graph
        for entity, vertex in zip(entities, graph.vertices(entities).tolist(), strict=True):
            if vertex < 0:
                raise KGRetrieverError(
                    f"No entity has the id {entity!r}. To match by name, pass it in keywords=."
                )
            span = question.locate(graph.columns.label(vertex)) or question.locate(entity)
            mentions.append(Mention(entity, Group([vertex], [1.0]), span))
        return _tidied(question, mentions, self._matcher.graph.columns)

    def found(self, question: Parse, extraction: Extraction | None = None) -> Links:
        mentions = self._rules.mentions(question)
        if extraction is not None:
            mentions = self._merged(question, mentions, extraction.keywords)
        for span in unknown_names(question, mentions, self._vocabulary):
            keyword = question.written(*span)
            scores = by_topic(self._matcher.graph.columns, question.words[slice(*span)])
            group = self._matcher.group(scores) if scores else self._by_meaning(keyword)
            mentions.append(Mention(keyword, group, span))
        if not any(mention.firm and mention.group.vertices for mention in mentions):
            words = [word for word in left_over(question, []) if not is_filler(word)]
            scores = {} if mentions else by_topic(self._matcher.graph.columns, words)
            group = self._matcher.group(scores) if scores else self._by_meaning(question.text)
            mentions += [Mention(" ".join(words), group)] if group.vertices else []
        return _tidied(question, mentions, self._matcher.graph.columns)

    def _merged(
        self, question: Parse, by_rules: list[Mention], keywords: Sequence[str]
    ) -> list[Mention]:
        """An extractor can add to the rules and settle their doubts. It cannot remove a name that
        they are sure of, so a poor model does no harm."""
        sure = [m for m in by_rules if m.firm and m.weight >= SURE and m.group.vertices]
        mentions = list(by_rules)
        for keyword in list(dict.fromkeys(keywords))[:_ADDED_BY_EXTRACTOR]:
            words = fold(keyword).split()
            new = Mention(keyword, self._match(keyword[:500]), question.locate(keyword))
            if any(new.overlaps(old) or _same_entity(new, old) for old in sure):
                continue
            is_name = any(is_rare(w) and not self._vocabulary.is_relation_word(w) for w in words)
            if not new.group.vertices:
                mentions += [new] if is_name else []
            elif self._is_credible(question, new, by_rules):
                mentions = [
                    replace(old, firm=False) if old.overlaps(new) else old
                    for old in mentions
                    if not _same_entity(new, old)
                ]
                mentions.append(new)
            elif is_name and new.span and not any(_same_entity(new, old) for old in mentions):
                mentions.append(replace(new, firm=False, weight=0.1))
        return mentions

    def _is_credible(self, question: Parse, new: Mention, by_rules: list[Mention]) -> bool:
        """Beside what the rules found, a keyword must be a name that they could not have seen:
        one that the question spells otherwise, in words that nothing else explains."""
        firm = [mention for mention in by_rules if mention.firm and mention.group.vertices]
        if not firm:
            return True
        if new.span is not None or new.group.scores[0] < RESPACED:
            return False
        if not any(mention.weight >= SURE for mention in firm):
            return True
        known = {place for m in by_rules if m.span and m.group.vertices for place in range(*m.span)}
        marked = question.capitalised
        return any(
            marked[place] or _abbreviates(word, new.keyword)
            for place, word in enumerate(question.words)
            if place not in known and is_rare(word)
        )

    def _match(self, keyword: str) -> Group:
        group = self._matcher.match(keyword)
        return group if group.vertices else self._by_meaning(keyword)

    def _by_meaning(self, text: str) -> Group:
        return self._matcher.group(self._vectors.entities(text) if self._vectors else {})


def _abbreviates(word: str, name: str) -> bool:
    initials = "".join(part[0] for part in fold(name).split() if part not in STOP_WORDS)
    return word == initials or (len(word) > 3 and word[:4] in (p[:4] for p in fold(name).split()))


def _same_entity(first: Mention, second: Mention) -> bool:
    return not set(first.group.front).isdisjoint(second.group.front)


def _tidied(question: Parse, mentions: list[Mention], columns: Columns) -> Links:
    warnings = warnings_on(question, mentions, columns)
    distinct: dict[tuple[int, ...], Mention] = {}
    for mention in sorted(mentions, key=lambda mention: not mention.firm):
        if mention.group.vertices:
            distinct.setdefault(tuple(mention.group.front), mention)
    firm = [mention for mention in distinct.values() if mention.firm]
    doubtful = [mention for mention in distinct.values() if firm and not mention.firm]
    if len(firm) > MAX_ANCHORS:
        warnings.append(
            f"The question names {len(firm)} entities; only the {MAX_ANCHORS} surest are used."
        )
        surest = sorted(firm, key=lambda mention: -mention.weight)[:MAX_ANCHORS]
        firm = [mention for mention in firm if mention in surest]
    return Links([*firm, *doubtful], warnings)
