"""Which stages a question goes through: an overview, facts of some time, and passages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from kg_retriever.answering import Answerer, Time, as_of_in
from kg_retriever.context.overview import overview
from kg_retriever.fact_search import NO_ANCHOR, FactSearch, Request, timed
from kg_retriever.language.broad_questions import overview_words
from kg_retriever.language.english import stem
from kg_retriever.language.moments import asked_moment, given_period
from kg_retriever.language.parse import Parse
from kg_retriever.linking.mentions import found_mentions
from kg_retriever.passage_search import with_passages
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.result import SearchResult

_NO_DATES = "No fact of the graph has a start or an end date, so as_of changes nothing."
_NOTHING = (
    "There is nothing to search: the index is empty, or sources= and where= allow none of it."
)
_UNASKED_PASSAGES = "The index also holds passages. Pass max_passages= to search them."


class Pipeline:
    def __init__(self, ranker: Ranker, warnings: Sequence[str] = ()) -> None:
        self._warnings = warnings
        self.ranker, self.index, self.answerer = ranker, ranker.index, Answerer(ranker)

    def search(self, request: Request) -> SearchResult:
        result = self._result(request)
        result.warnings.extend(self._warnings)
        return result

    def _result(self, request: Request) -> SearchResult:
        if not (self.index.graph.columns.n_entities or self.index.graph.passages):
            return SearchResult(
                request.question.original, warnings=[_NOTHING], timings=request.timings
            )
        if self._asks_for_an_overview(request):
            with timed(request.timings, "context"):
                pieces = overview(self.ranker, request.settings)
            if pieces:
                text = "\n".join(piece.text for piece in pieces)
                return SearchResult(
                    request.question.original, text, pieces, timings=request.timings
                )
        passages = self.index.graph.passages
        if passages and request.settings.max_passages and request.query is None:
            return with_passages(self.ranker, request, self._facts)
        result = self._facts(request)
        if passages and NO_ANCHOR in result.warnings:
            result.warnings.append(_UNASKED_PASSAGES)
        return result

    def needs_anchors(self, request: Request) -> bool:
        """Whether an extractor could add anything."""
        return request.needs_anchors and self.index.graph.columns.n_entities > 0

    def shortlist(self, question: Parse) -> list[str]:
        """The relations that an LLM extractor is shown."""
        ranker, (offsets, steps) = self.ranker, self.index.graph.incidence[:2]
        hints, nearby = ranker.vocabulary.hints(question), set[int]()
        links = ranker.links(question, hints, found_mentions(question, ranker.matcher, ()))
        likely = [] if links is None else links.vertices[links.meant * 2 > links.meant.max()]
        for vertex in likely:
            row = steps[offsets[vertex] : offsets[vertex + 1]]
            nearby.update((row[:: 1 + len(row) // 2000] >> 1).tolist())
        asked = hints.strengths.sum(axis=0).reshape(-1, 2).max(axis=1)
        return ranker.vocabulary.shortlist(asked, list(nearby))

    def _facts(self, request: Request) -> SearchResult:
        answerer, own = self.answerer, request.settings.as_of
        moment = as_of_in(request.query) if own is None else own
        if moment is not None:
            period = given_period(moment)
            if answerer.periods.relations:
                return self._search(request, answerer.at(period)).result()
            result = self._search(request, None).result()
            return replace(result, warnings=[*result.warnings, _NO_DATES])
        if request.query is None and answerer.periods.relations:
            asked = asked_moment(request.question, self.ranker.sets.operators(request.question))
            if asked and (asked[0] == "now" or not answerer.names_a_date(asked[1])):
                time = answerer.at(given_period(asked[0]))
                search = self._search(replace(request, question=asked[1]), time)
                result = search.result()
                if asked[0] == "now" or search.is_about(answerer.periods.relations):
                    return result
        return self._search(request, None).result()

    def _search(self, request: Request, time: Time | None) -> FactSearch:
        return FactSearch(self.ranker, self.answerer, request, time)

    def _asks_for_an_overview(self, request: Request) -> bool:
        """Not where themes or topics are things of the graph."""
        is_plain = request.needs_anchors and request.settings.evidence
        if not is_plain or (words := overview_words(request.question.words)) is None:
            return False
        if not self.index.graph.columns.n_entities:
            return True
        kinds = {stem(kind.name.lower()) for kind in self.ranker.sets.schema.kinds}
        return not any(
            stem(w) in kinds or self.ranker.vocabulary.is_relation_word(w) for w in words
        )
