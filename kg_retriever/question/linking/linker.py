"""Links the words of a question to one graph's entities and relations, by the learned model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from math import isinf
from typing import NamedTuple

from kg_retriever.index.kg_index import KGIndex
from kg_retriever.index.vectors import entity_text
from kg_retriever.learning.corrections import corrected
from kg_retriever.learning.model import Model
from kg_retriever.query.schema.schema import schema_of
from kg_retriever.question.language.english import content_words, is_filler
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.glossary import Glossary
from kg_retriever.question.linking.linked_question import LinkedQuestion, chosen_starts
from kg_retriever.question.linking.links import Links, scored_links
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention, found_mentions
from kg_retriever.question.linking.near_names import NameChecker
from kg_retriever.question.linking.schema_linker import Hints, SchemaLinker, embeddable
from kg_retriever.question.linking.topics import by_description, by_type, described_by
from kg_retriever.question.linking.vectors import EmbeddingError, Vectors
from kg_retriever.question.linking.written_names import WrittenNames

MOST_WORDS = 60  # a longer text is a passage, and no question about a set
_NEAREST_NAMES = 3
_SHORTLIST = 32  # entities embedded with a question, if those of the graph are not


class LinkResult(NamedTuple):
    linked: LinkedQuestion | None  # None if the question names nothing of the graph
    mentions: list[Mention]  # matched or not
    warnings: list[str]


class Linker:
    """All that linking needs of one index, worked out once for every question."""

    def __init__(self, index: KGIndex, model: Model, vectors: Vectors | None = None) -> None:
        self.index, self.vectors = index, vectors
        self.model = corrected(model, index.attachments)
        self.matcher = Matcher(index.graph, index.names)
        self.schema = schema = schema_of(index.graph)
        self.glossary = Glossary.read(index.attachments.get("glossary"), schema)
        self.schema_linker = SchemaLinker(index, self.model, vectors, self.glossary)
        self.relations = self.schema_linker.relations
        costs = () if index.relation_factors is None else index.relation_factors.tolist()
        self.barred = schema.store.with_their_parts([n for n, c in enumerate(costs) if isinf(c)])
        self.nearest_names = lru_cache(4_096)(self._nearest_names)

    def mentions(self, question: Parse, suggested: Sequence[str] = ()) -> list[Mention]:
        """Every match of the question's words that the words beside it do not contradict."""
        found = found_mentions(question, self.matcher, suggested)
        return WrittenNames(question, found, self.matcher, self.schema_linker).uncontradicted()

    def link(
        self, question: Parse, mentions: list[Mention], are_given: bool, suggested: Sequence[str]
    ) -> LinkResult:
        """Scores the mentions. If none is likely to be a name, or a given keyword matches nothing,
        entities are guessed by type, description or embedding. `suggested` are an extractor's
        phrases for relations."""
        hints, warnings = self.schema_linker.hints(question, suggested), []
        links = self.links(question, hints, mentions, are_given)
        absent = {mention.keyword for mention in mentions if mention.way == "absent"}
        # Where the real name is absent, an everyday word that some entity bears is no substitute.
        if links and not (links.has_a_clear_name if absent else links.names_something):
            links = None
        keywords = [m.keyword for m in mentions if are_given and not m.group.vertices]
        if links is None and not are_given:
            topic = " ".join(word for word in content_words(question.text) if not is_filler(word))
            unknown = [name.written for name in self.checker(question).missing(mentions, (), False)]
            # A guess would only bring back the similar name that the question contradicts.
            keywords = [name for name in unknown if name not in absent] if unknown else [topic]
        guesses = [self._guess(question, keyword, are_given) for keyword in keywords if keyword]
        if self.vectors is not None and (links or guesses):
            try:
                unmatched = [mention for mention in guesses if not mention.group.vertices]
                hints, found = self.by_meaning(question, hints, links, unmatched)
                guesses += found
            except EmbeddingError as error:
                warnings.append(f"{error} The question was answered without it.")
        if guessed := {mention.keyword: mention for mention in guesses if mention.group.vertices}:
            mentions = [m for m in mentions if m.group.vertices or m.keyword not in guessed]
            chosen = [*(mentions if are_given else ()), *guessed.values()]
            links = self.links(question, hints, chosen, are_given=True)
        linked = self.linked(question, hints, links) if links else None
        return LinkResult(linked, mentions, warnings)

    def link_anchors(
        self, question: Parse, anchors: Sequence[Mention], suggested: Sequence[str]
    ) -> LinkedQuestion | None:
        """Takes just these mentions, each as a name for certain."""
        hints = self.schema_linker.hints(question, suggested)
        links = self.links(question, hints, anchors, are_given=True)
        return self.linked(question, hints, links) if links else None

    def links(
        self, question: Parse, hints: Hints, mentions: Sequence[Mention], are_given: bool = False
    ) -> Links | None:
        if not (found := [mention for mention in mentions if mention.group.vertices]):
            return None
        return scored_links(self.matcher, self.schema_linker, question, hints, found, are_given)

    def linked(self, question: Parse, hints: Hints, links: Links) -> LinkedQuestion:
        starts = chosen_starts(question, hints, links, self.matcher.duplicates)
        shared = self.index, self.model, self.relations, self.schema_linker
        return LinkedQuestion(*shared, question, hints, links, starts, self.meant_by)

    def checker(self, question: Parse, anchors: Sequence[Mention] = ()) -> NameChecker:
        return NameChecker(question, anchors, self.matcher, self.schema_linker, self.nearest_names)

    def meant_by(self, vertex: int) -> tuple[int, ...]:
        """All that an answer about the vertex must cover: its duplicates, and their namesakes."""
        namesakes = map(self.matcher.namesakes, self.matcher.duplicates(vertex))
        return tuple(dict.fromkeys(chain(*namesakes)))

    def _nearest_names(self, name: str) -> list[int]:
        """One vertex for each of the few nearest labels. A value that only barred relations hold
        is never suggested."""
        columns, by_label = self.index.graph.columns, dict[str, int]()
        for vertex in self.matcher.nearest(name):
            relations = {step >> 1 for step in self.matcher.steps_of(vertex)}
            if vertex < columns.n_entities or not relations <= self.barred:
                by_label.setdefault(columns.label(vertex), vertex)
            if len(by_label) == _NEAREST_NAMES:
                break
        return list(by_label.values())

    def _guess(self, question: Parse, keyword: str, is_given: bool) -> Mention:
        """By type or, failing that, by description. A later stage searches descriptions for the
        question's own words."""
        scores = by_type(self.index.graph.columns, keyword)
        if is_given and not scores:
            scores = by_description(self.index, keyword)
        return Mention(keyword, self.matcher.group(scores), question.locate(keyword), "topic")

    def by_meaning(
        self, question: Parse, hints: Hints, links: Links | None, unmatched: Sequence[Mention] = ()
    ) -> tuple[Hints, list[Mention]]:
        """Adds embeddings to the hints, and finds entities for `unmatched`, in one request."""
        assert self.vectors is not None
        vectors, named = self.vectors, links.name_positions if links else set()
        sentence = " ".join(word for at, word in enumerate(question.words) if at not in named)
        words = [w for w, at in zip(hints.words, hints.positions, strict=True) if at not in named]
        keywords, shortlist = [mention.keyword for mention in unmatched], []
        if unmatched and vectors.tables().entities is None:
            shortlist = described_by(self.index, " ".join(keywords)[:500], _SHORTLIST)
        described = [entity_text(self.index.graph.columns, vertex) for vertex in shortlist]
        for_the_parser = embeddable(self.glossary.spelled(question.words[:MOST_WORDS]))
        rows = vectors.request([sentence or "?", *keywords, *described], words + for_the_parser)
        entities = dict(zip(shortlist, rows[1 + len(keywords) :], strict=True))
        found = [
            replace(mention, group=self.matcher.group(vectors.nearest(vector, entities)))
            for mention, vector in zip(unmatched, rows[1:], strict=False)
        ]
        return self.schema_linker.with_meanings(hints, words, vectors.steps(rows[:1])[0]), found
