"""The stages for facts, in order: question, links, paths, tree, pieces, text."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from time import perf_counter

import numpy as np

from kg_retriever.answering import Answered, Answerer, Time
from kg_retriever.context.assembly import Assembly
from kg_retriever.context.findings import Anchor, Match
from kg_retriever.context.notes import name_warnings
from kg_retriever.context.packing import Origins
from kg_retriever.context.settings import SearchSettings
from kg_retriever.evidence.skeleton import Skeleton, connect_anchors, tree_triples
from kg_retriever.language.broad_questions import asks_what_it_is
from kg_retriever.language.english import content_words
from kg_retriever.language.grammar import answer_noun, asks_for_a_connection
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
from kg_retriever.ranking.described import Described, described
from kg_retriever.ranking.paths import Paths, scored_paths
from kg_retriever.ranking.pieces import Pieces, scored_pieces
from kg_retriever.ranking.ranker import Ranker, Understanding
from kg_retriever.ranking.routes import scored_routes
from kg_retriever.ranking.selection import Item, Selection, selected
from kg_retriever.ranking.sets.lookups import lookups
from kg_retriever.ranking.sets.reader import MOST_WORDS, may_be_about_sets
from kg_retriever.ranking.sets.verdict import LIKELY, Verdict
from kg_retriever.result import SearchResult

NO_ANCHOR = (
    "No entity of the graph was found in the question, so there is no evidence. Name one, or pass "
    "keywords= or entities=."
)
_MORE_DESCRIBED = "{:,} more descriptions hold these words as well, and are not shown."
_MOST_DEFINED = 4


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
    is_in_a_passage: Callable[[str], bool] = lambda name: False

    @property
    def needs_anchors(self) -> bool:
        return not (self.keywords or self.entities) and self.query is None


class FactSearch:
    """One pass through the stages, over the facts of one time or of all."""

    def __init__(self, ranker: Ranker, answerer: Answerer, request: Request, time: Time | None):
        self._ranker, self._answerer, graph = ranker, answerer, ranker.index.graph
        self._request, self._question, self._time = request, request.question, time
        self._index = time.narrowed if time else ranker.index
        self._budget = min(request.settings.max_triples, 3 * len(graph) + graph.columns.n_entities)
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
            places = self._walked(self._are_given)
            self._verdict = self._read()
            if (found := self._found_in_descriptions()) and found.anchors:
                reading = self._ranker.read_from(question, found.anchors, request.extraction.hints)
                self._reading, self._verdict = reading and replace(reading, index=self._index), None
                places = self._walked(are_given=True)
            elif found and found.is_the_point and self._verdict:
                self._verdict = self._verdict._replace(chance=min(self._verdict.chance, LIKELY))
            elif self._asks_for_a_description():
                self._verdict = None
            reading, verdict = self._reading, self._verdict
            if reading and verdict and verdict.is_trusted and verdict.claimed:
                places = [p for p in places if _is_wanted(reading.links.mentions[p], verdict)]
                self._anchors = [reading.links.mentions[place] for place in places]
        if not (places or verdict):
            warnings = name_warnings(self._missing(()), self._index.graph.columns)
            hints = [*content_words(question.text), *request.extraction.hints]
            warnings = [*self._warnings, *warnings, NO_ANCHOR]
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
            defined = self._definitions(places, skeleton, selection)
            context = Assembly(
                *(self._ranker, request.settings, selection),
                tuple(zip(places, skeleton.chosen, strict=True)),
                cache(self._missing),
                answered.statement if answered else None,
                is_likely=bool(verdict and _goes_first(verdict)),
                described=[*defined, *(found.items if found else ())],
                is_described_first=bool(defined or (found and found.is_the_point)),
                remarks=[_MORE_DESCRIBED.format(found.n_more)] if found and found.n_more else (),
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

    def _walked(self, are_given: bool) -> list[int]:
        """Scores the paths and pieces of the reading, and gives the places of its anchors."""
        if reading := self._reading:
            self._paths = scored_paths(reading)
            if self._request.settings.evidence:
                self._pieces = scored_pieces(reading, self._paths, self._budget)
        places = self._places(are_given)
        self._anchors = [reading.links.mentions[place] for place in places if reading]
        return places

    def _found_in_descriptions(self) -> Described | None:
        request, verdict = self._request, self._verdict
        if not (self._index.has_descriptions and request.settings.evidence) or request.query:
            return None
        named = [anchor for anchor in self._anchors if self._are_given or anchor.way != "topic"]
        claimed: set[int] = set()
        if verdict and verdict.is_trusted:  # which also accounts for the noun that is asked for
            noun = answer_noun(self._question.words, places_of_all(named))
            claimed = {*verdict.claimed, *([] if noun is None else [noun])}
        found = described(self._ranker, self._question, self._reading, named, claimed)
        return found._replace(anchors=None) if found and self._are_given else found

    def _asks_for_a_description(self) -> bool:
        """Then a list of the anchor's neighbours would be no answer."""
        columns, anchors = self._index.graph.columns, self._anchors
        vertices = [v for anchor in anchors for v in anchor.group.front if v < columns.n_entities]
        is_asked = asks_what_it_is(self._question.words, places_of_all(anchors))
        return is_asked and any(map(columns.descriptions.get, vertices))

    def _definitions(
        self, places: list[int], skeleton: Skeleton, selection: Selection
    ) -> list[Item]:
        """What the anchors are, if just that is asked. Each namesake that has facts shown is
        told."""
        columns, words = self._index.graph.columns, self._question.words
        if not (
            self._request.settings.evidence and asks_what_it_is(words, places_of_all(self._anchors))
        ):
            return []
        if len(places) > 1 and len(places_of_all(self._anchors)) == len(words):
            return []  # bare keywords ask for their connection
        origins = [
            *zip(places, skeleton.chosen, strict=True),
            *(o for item in selection.items for o in item.origins),
        ]
        return [
            Item("description", [], (origin,), origin[1])
            for origin in list(dict.fromkeys(origins))[:_MOST_DEFINED]
            if origin[0] in places and origin[1] < columns.n_entities
            if columns.descriptions.get(origin[1]) or columns.types.get(origin[1])
        ]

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
        if asks_for_a_connection(question.words):
            # No one set says how things are connected.
            is_open = (
                question.words[0] == "how"
                and len(self._anchors) > 1
                and not verdict.select.aggregate
            )
            is_wider = is_wider or is_open or len(verdict.used) < len(self._anchors)
        if is_wider or any(is_another(name, self._index.graph.columns) for name in names):
            verdict = verdict._replace(chance=min(verdict.chance, LIKELY))
        # Facts of the right relation about the wrong things would be worse than none.
        is_typed = scene and 1 in scene.nouns
        return None if names and not (reading or is_typed or verdict.chance > LIKELY) else verdict

    def _places(self, are_given: bool) -> list[int]:
        """Which mentions the tree joins, in the order of the question."""
        if not (self._reading and (paths := self._paths)):
            return []
        links = self._reading.links
        if are_given:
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
        names = [n for n in names if n.stand_ins or not self._request.is_in_a_passage(n.written)]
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
