"""The stages, in order: question, links, paths, tree, pieces, text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import perf_counter

from kg_retriever.context.assembly import assemble
from kg_retriever.context.findings import Anchor, Match
from kg_retriever.context.notes import name_warnings
from kg_retriever.context.packing import Origins
from kg_retriever.context.settings import SearchSettings
from kg_retriever.evidence.skeleton import connect_anchors, tree_triples
from kg_retriever.language.english import content_words
from kg_retriever.language.parse import Parse
from kg_retriever.linking.extractor import Extraction
from kg_retriever.linking.mentions import (
    MAX_ANCHORS,
    Mention,
    found_mentions,
    given_mentions,
    places_of_all,
)
from kg_retriever.linking.near_names import MissingName
from kg_retriever.ranking.paths import Paths, scored_paths
from kg_retriever.ranking.pieces import scored_pieces
from kg_retriever.ranking.ranker import Ranker
from kg_retriever.ranking.reading import Reading
from kg_retriever.ranking.routes import scored_routes
from kg_retriever.ranking.selection import Item, Selection, selected
from kg_retriever.result import SearchResult

_NO_ANCHOR = (
    "No entity of the graph was found in the question, so there is no evidence. Name one, or pass "
    "keywords= or entities=."
)


@dataclass
class Request:
    """One question, and whatever the caller or an extractor adds to it."""

    question: Parse
    settings: SearchSettings
    keywords: Sequence[str] | None = None
    entities: Sequence[str] | None = None
    extraction: Extraction = field(default_factory=Extraction)
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def needs_anchors(self) -> bool:
        return not (self.keywords or self.entities)


class Pipeline:
    def __init__(self, ranker: Ranker) -> None:
        self.ranker, self.index = ranker, ranker.index

    def search(self, request: Request) -> SearchResult:
        question, settings, timings = request.question, request.settings, request.timings
        ranker, graph = self.ranker, self.index.graph
        with timed(timings, "matching"):
            mentions, are_given = self._mentions(request), not request.needs_anchors
            found = ranker.read(question, mentions, are_given, request.extraction.hints)
        reading, mentions = found.reading, found.mentions
        warnings = [*request.extraction.warnings, *found.warnings]
        if reading is None:
            unknown = ranker.checker(question).missing(mentions, (), are_given)
            warnings += [*name_warnings(unknown, graph.columns), _NO_ANCHOR]
            hints = [*content_words(question.text), *request.extraction.hints]
            return SearchResult(question.original, hints=hints, warnings=warnings, timings=timings)

        with timed(timings, "context"):
            paths, links = scored_paths(reading), reading.links
            places = self._anchors(reading, paths, are_given, warnings)
            anchors = [links.mentions[place] for place in places]
        with timed(timings, "tree"):
            skeleton = connect_anchors(self.index, [m.group for m in anchors], settings.solver)

        def missing(origins: Origins) -> list[MissingName]:
            used = [(links.mentions[place], vertex) for place, vertex in origins]
            return ranker.checker(question, anchors).missing(mentions, used, are_given)

        with timed(timings, "context"):
            budget = min(settings.max_triples, len(graph))
            trees = tree_triples(graph, skeleton.edges, reading.merits, budget)
            selection = Selection([Item("tree", tree) for tree in trees], 0)
            if settings.evidence:
                pieces = scored_pieces(reading, paths, budget)
                routes = scored_routes(reading, skeleton, pieces)
                selection = selected(reading, paths, pieces, routes, trees, budget)
            chosen = tuple(zip(places, skeleton.chosen, strict=True))
            context = assemble(reading, selection, chosen, missing, settings)
        return SearchResult(
            question.original,
            text="\n".join(piece.text for piece in context.pieces),
            pieces=context.pieces,
            anchors=[self._described(mention) for mention in anchors],
            hints=[*_left_over(question, anchors), *request.extraction.hints],
            trees=skeleton.trees,
            warnings=[*warnings, *context.on_names, *skeleton.warnings, *context.on_cuts],
            timings=timings,
        )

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

    def _mentions(self, request: Request) -> list[Mention]:
        question, matcher = request.question, self.ranker.matcher
        if request.needs_anchors:
            return found_mentions(question, matcher, request.extraction.keywords)
        return given_mentions(question, matcher, request.keywords or (), request.entities or ())

    def _anchors(
        self, reading: Reading, paths: Paths, are_given: bool, warnings: list[str]
    ) -> list[int]:
        """Which mentions the tree joins, in the order of the question."""
        links = reading.links
        if are_given:
            fronts = [mention.group.front for mention in links.mentions]
            return [place for place, front in enumerate(fronts) if front not in fronts[:place]]
        places = links.anchors(paths.chances, reading.starts.owners[paths.patterns[:, 0]])
        if len(places) > MAX_ANCHORS:
            warnings.append(
                f"The question names {len(places)} entities; only the {MAX_ANCHORS} surest are "
                "used."
            )
        last = (len(reading.question.words), 0)
        return sorted(places[:MAX_ANCHORS], key=lambda place: links.mentions[place].span or last)

    def _described(self, mention: Mention) -> Anchor:
        columns = self.index.graph.columns
        matches = (
            Match(columns.ids[vertex], columns.label(vertex), round(score, 3))
            for vertex, score in zip(*mention.group, strict=True)
        )
        return Anchor(mention.keyword, tuple(matches))


def _left_over(question: Parse, anchors: Sequence[Mention]) -> list[str]:
    named = places_of_all(anchors)
    return content_words(" ".join(w for p, w in enumerate(question.words) if p not in named))


@contextmanager
def timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    start = perf_counter()
    yield
    timings[stage] = timings.pop(stage, 0) + perf_counter() - start
