"""The stages, in order: question, links, paths, tree, pieces, text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from time import perf_counter

import numpy as np

from kg_retriever.answering import Answered, Answerer, Time, as_of_in
from kg_retriever.context.assembly import Assembly
from kg_retriever.context.findings import Anchor, Match
from kg_retriever.context.notes import name_warnings
from kg_retriever.context.packing import Origins
from kg_retriever.context.settings import SearchSettings
from kg_retriever.evidence.skeleton import Skeleton, connect_anchors, tree_triples
from kg_retriever.language.english import content_words
from kg_retriever.language.grammar import asks_for_a_connection
from kg_retriever.language.moments import asked_moment, given_period
from kg_retriever.language.parse import Parse
from kg_retriever.linking.extractor import Extraction
from kg_retriever.linking.mentions import (
    MAX_ANCHORS,
    Mention,
    found_mentions,
    given_mentions,
    places_of_all,
)
from kg_retriever.linking.near_names import MissingName, is_another
from kg_retriever.queries.plan import is_a_lookup, relations_of
from kg_retriever.ranking.paths import Paths, scored_paths
from kg_retriever.ranking.pieces import Pieces, scored_pieces
from kg_retriever.ranking.ranker import Ranker, Understanding
from kg_retriever.ranking.routes import scored_routes
from kg_retriever.ranking.selection import Item, Selection, selected
from kg_retriever.ranking.sets.lookups import lookups
from kg_retriever.ranking.sets.reader import MOST_WORDS, may_be_about_sets
from kg_retriever.ranking.sets.verdict import LIKELY, Verdict
from kg_retriever.result import SearchResult

_NO_ANCHOR = (
    "No entity of the graph was found in the question, so there is no evidence. Name one, or pass "
    "keywords= or entities=."
)
_NO_DATES = "No fact of the graph has a start or an end date, so as_of changes nothing."


@dataclass
class Request:
    """One question, and whatever the caller or an extractor adds to it."""

    question: Parse
    settings: SearchSettings
    keywords: Sequence[str] | None = None
    entities: Sequence[str] | None = None
    query: object = None
    extraction: Extraction = field(default_factory=Extraction)
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def needs_anchors(self) -> bool:
        return not (self.keywords or self.entities) and self.query is None


class Pipeline:
    def __init__(self, ranker: Ranker) -> None:
        self.ranker, self.index, self.answerer = ranker, ranker.index, Answerer(ranker)

    def search(self, request: Request) -> SearchResult:
        answerer, own = self.answerer, request.settings.as_of
        moment = as_of_in(request.query) if own is None else own
        if moment is not None:
            period = given_period(moment)
            if answerer.periods.relations:
                return _Search(self, request, answerer.at(period)).result()
            result = _Search(self, request, None).result()
            return replace(result, warnings=[*result.warnings, _NO_DATES])
        if request.query is None and answerer.periods.relations:
            asked = asked_moment(request.question, self.ranker.sets.operators(request.question))
            if asked and (asked[0] == "now" or not answerer.names_a_date(asked[1])):
                time = answerer.at(given_period(asked[0]))
                search = _Search(self, replace(request, question=asked[1]), time)
                result = search.result()
                if asked[0] == "now" or search.is_about(answerer.periods.relations):
                    return result
        return _Search(self, request, None).result()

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


class _Search:
    """One pass through the stages, over the facts of one time or of all."""

    def __init__(self, pipeline: Pipeline, request: Request, time: Time | None) -> None:
        self._ranker, self._answerer = pipeline.ranker, pipeline.answerer
        self._request, self._question, self._time = request, request.question, time
        self._index = time.narrowed if time else pipeline.index
        self._budget = min(
            request.settings.max_triples,
            3 * len(pipeline.index.graph) + pipeline.index.graph.columns.n_entities,
        )
        self._are_given = not request.needs_anchors
        with timed(request.timings, "matching"):
            self._spelled = self._found_mentions()  # before any is replaced by a guess
            self._reading, self._mentions, warnings = self._understood()
        self._warnings = [*request.extraction.warnings, *warnings]
        self._paths: Paths | None = None
        self._pieces: Pieces | None = None
        self._verdict: Verdict | None = None
        self._anchors: list[Mention] = []
        self._shown: list[Item] = []

    def result(self) -> SearchResult:
        request, question, timings = self._request, self._question, self._request.timings
        with timed(timings, "context"):
            if reading := self._reading:
                self._paths = scored_paths(reading)
                if request.settings.evidence:
                    self._pieces = scored_pieces(reading, self._paths, self._budget)
            places = self._places()
            self._anchors = [reading.links.mentions[place] for place in places if reading]
            verdict = self._verdict = self._read()
            if reading and verdict and verdict.is_trusted and verdict.claimed:
                places = [p for p in places if _is_wanted(reading.links.mentions[p], verdict)]
                self._anchors = [reading.links.mentions[place] for place in places]
        if not (places or verdict):
            warnings = name_warnings(self._missing(()), self._index.graph.columns)
            hints = [*content_words(question.text), *request.extraction.hints]
            warnings = [*self._warnings, *warnings, _NO_ANCHOR]
            return SearchResult(question.original, hints=hints, warnings=warnings, timings=timings)

        with timed(timings, "tree"):
            groups, skeleton = [anchor.group for anchor in self._anchors], Skeleton([], [], [])
            if groups:
                skeleton = connect_anchors(self._index, groups, request.settings.solver)
        with timed(timings, "context"):
            selection = self._selection(skeleton)
            answered = self._answered(selection)
            if answered and answered.statement.leads:
                selection = Selection(self._side_facts(selection.items, answered), 0)
            self._shown = selection.items
            context = Assembly(
                *(self._ranker, request.settings, selection),
                tuple(zip(places, skeleton.chosen, strict=True)),
                cache(self._missing),
                answered.statement if answered else None,
                is_likely=bool(verdict and _goes_first(verdict)),
            ).context()
        is_apart = groups and not (answered and answered.statement.leads)
        return SearchResult(
            question.original,
            text="\n".join(piece.text for piece in context.pieces),
            pieces=context.pieces,
            anchors=[self._described(mention) for mention in self._anchors],
            hints=[*_left_over(question, self._anchors), *request.extraction.hints],
            trees=skeleton.trees,
            warnings=[
                *(*self._warnings, *context.on_names, *(skeleton.warnings if is_apart else ())),
                *(*(answered.warnings if answered else ()), *context.on_cuts),
            ],
            timings=timings,
            answers=answered.answers if answered else [],
            complete=context.is_complete,
            query=answered.query if answered else None,
        )

    def is_about(self, relations: set[int]) -> bool:
        """Whether the reading, or else the best evidence, uses any of them."""
        if self._verdict and self._verdict.chance >= LIKELY:
            return not relations.isdisjoint(relations_of(self._verdict.select))
        own = self._index.graph.columns.relations
        return any(own.item(t) in relations for item in self._shown[:1] for t in item.triples)

    def _found_mentions(self) -> list[Mention]:
        request, question, matcher = self._request, self._question, self._ranker.matcher
        if request.query is not None:
            return []
        if request.needs_anchors:
            return found_mentions(question, matcher, request.extraction.keywords)
        return given_mentions(question, matcher, request.keywords or (), request.entities or ())

    def _understood(self) -> Understanding:
        request, mentions = self._request, self._spelled
        if request.query is not None:
            return Understanding(None, [], [])
        hints = request.extraction.hints
        found = self._ranker.read(self._question, mentions, self._are_given, hints)
        if found.reading and self._time:
            return found._replace(reading=replace(found.reading, index=self._index))
        return found

    def _read(self) -> Verdict | None:
        request, question, reading = self._request, self._question, self._reading
        if request.query is not None:
            return self._answerer.given(request.query)
        if not request.settings.evidence:
            return None
        sets, paths, scene = self._ranker.sets, [], None
        operators = sets.operators(question)
        is_a_guess = any(anchor.way == "topic" for anchor in self._anchors)
        if reading and self._paths and self._pieces and not is_a_guess:
            paths = list(lookups(reading, self._paths, self._pieces, operators))
        is_placed = not self._are_given or all(m.span and m.group.vertices for m in self._mentions)
        if is_placed and may_be_about_sets(sets.schema, question, operators, reading):
            scene = sets.scene(question, self._spelled)
        mentions = [*self._spelled, *([] if is_a_guess else self._anchors)]
        text, rewording = request.extraction.rewording, None
        if text and is_placed and len(question.words) <= MOST_WORDS:
            rewording = scene or sets.scene(question, self._spelled), text
        verdict = self._answerer.read(scene, mentions, paths, rewording)
        if verdict is None:
            return None
        self._verdict = verdict
        names = self._missing(())
        is_wider = verdict.claimed and not all(name.stand_ins for name in names)
        is_wider = is_wider or (
            asks_for_a_connection(question.words) and len(verdict.used) < len(self._anchors)
        )
        if is_wider or any(is_another(name, self._index.graph.columns) for name in names):
            verdict = verdict._replace(chance=min(verdict.chance, LIKELY))
        # Facts of the right relation about the wrong things would be worse than none.
        is_typed = scene and 1 in scene.nouns
        return None if names and not (reading or is_typed or verdict.chance > LIKELY) else verdict

    def _places(self) -> list[int]:
        """Which mentions the tree joins, in the order of the question."""
        if not (self._reading and (paths := self._paths)):
            return []
        links = self._reading.links
        if self._are_given:
            fronts = [mention.group.front for mention in links.mentions]
            return [place for place, front in enumerate(fronts) if front not in fronts[:place]]
        places = links.anchors(paths.chances, self._reading.starts.owners[paths.patterns[:, 0]])
        if len(places) > MAX_ANCHORS:
            self._warnings.append(
                f"The question names {len(places)} entities; only the {MAX_ANCHORS} surest are "
                "used."
            )
        last = (len(self._question.words), 0)
        return sorted(places[:MAX_ANCHORS], key=lambda place: links.mentions[place].span or last)

    def _selection(self, skeleton: Skeleton) -> Selection:
        if not (skeleton.chosen and (reading := self._reading)):
            return Selection([], 0)
        trees = tree_triples(self._index.graph, skeleton.edges, reading.merits, self._budget)
        if not (self._paths and self._pieces):
            return Selection([Item("tree", tree) for tree in trees], 0)
        routes = scored_routes(reading, skeleton, self._pieces)
        return selected(reading, self._paths, self._pieces, routes, trees, self._budget)

    def _answered(self, selection: Selection) -> Answered | None:
        if self._verdict is None:
            return None
        columns = self._index.graph.columns
        triples = np.array([t for item in selection.items for t in item.triples], np.int64)
        likely = np.stack((columns.heads[triples], columns.tails[triples]), axis=1).ravel()
        return self._answerer.answered(self._verdict, self._time, self._budget, likely)

    def _side_facts(self, items: list[Item], answered: Answered) -> list[Item]:
        """Beside a stated set, one that names an outsider of its kind would read as a member."""
        assert self._verdict is not None
        columns, bases = self._index.graph.columns, self._ranker.sets.schema.bases
        known = {member.vertex for member in answered.statement.members.first}
        kinds = {bases.item(vertex) for vertex in (*known, *answered.members.tolist())}
        kinds |= {self._verdict.select.kind}
        known |= {vertex for _, vertex in self._verdict.used}
        return [
            item
            for item in items
            if self._reading
            and all(
                self._reading.links.mentions[place] in self._anchors for place, _ in item.origins
            )
            and not any(
                end not in known and bases.item(end) in kinds
                for triple in item.triples
                for end in (columns.heads.item(triple), columns.tails.item(triple))
            )
        ]

    def _missing(self, origins: Origins) -> list[MissingName]:
        question, verdict = self._question, self._verdict
        used = [(self._reading.links.mentions[p], v) for p, v in origins if self._reading]
        is_read = verdict is not None and verdict.chance >= LIKELY
        used += [pair for pair in verdict.used if pair not in used] if verdict and is_read else []
        checker = self._ranker.checker(question, self._anchors)
        names = checker.missing(self._mentions, used, self._are_given)
        return [n for n in names if not (verdict and is_read and verdict.explains(n, question))]

    def _described(self, mention: Mention) -> Anchor:
        columns = self._index.graph.columns
        matches = (
            Match(columns.ids[vertex], columns.label(vertex), round(score, 3))
            for vertex, score in zip(*mention.group, strict=True)
        )
        return Anchor(mention.keyword, tuple(matches))


def _goes_first(verdict: Verdict) -> bool:
    return verdict.is_trusted or (verdict.chance > LIKELY and not is_a_lookup(verdict.select))


def _is_wanted(mention: Mention, verdict: Verdict) -> bool:
    """A word that a trusted query takes as a type, a column or a number is no anchor."""
    is_free = verdict.claimed.isdisjoint(mention.places) and is_a_lookup(verdict.select)
    is_used = any(mention.overlaps(used) for used, _ in verdict.used)
    return mention.way != "topic" and (is_free or is_used)


def _left_over(question: Parse, anchors: Sequence[Mention]) -> list[str]:
    named = places_of_all(anchors)
    return content_words(" ".join(w for p, w in enumerate(question.words) if p not in named))


@contextmanager
def timed(timings: dict[str, float], stage: str) -> Iterator[None]:
    start = perf_counter()
    yield
    timings[stage] = timings.pop(stage, 0) + perf_counter() - start
