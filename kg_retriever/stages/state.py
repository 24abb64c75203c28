"""What the stages work on: the graph, the request, and all that has been found so far."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from langchain_core.messages import BaseMessage

from kg_retriever.answer.checks import NO_ANSWER, Case, Decision
from kg_retriever.answer.execution import ExecutedQuery
from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.answer.time import Time, Timeline
from kg_retriever.context.findings import Piece
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.statement import AnswerStatement
from kg_retriever.context.table import TableAnswer
from kg_retriever.evidence.items import ChosenPassage, Connection, Evidence, Origins
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.records.relevance import RankedTable
from kg_retriever.evidence.tree.anchor_tree import AnchorTree
from kg_retriever.graph.columns import Columns
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.question.extraction.extractor import Extraction
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.near_names import MissingName


class Searchable:
    """An index, with all that is worked out once and shared by every question put to it."""

    def __init__(self, linker: Linker, warnings: Sequence[str] = ()) -> None:
        self.linker, self.index = linker, linker.index
        self.parser, self.timeline = QueryParser.of(linker), Timeline(linker.index, linker.schema)
        self.warnings = warnings  # about the filter that made the index; each result has them

    @property
    def has_entities(self) -> bool:
        return self.index.graph.columns.n_entities > 0

    @property
    def is_empty(self) -> bool:
        return not (self.has_entities or self.index.graph.passages)


@dataclass(frozen=True)
class Request:
    """One question, and whatever the caller or an extractor adds to it."""

    question: Parse
    settings: SearchSettings
    keywords: Sequence[str] | None = None
    entities: Sequence[str] | None = None
    query: object = None
    chat_history: Sequence[BaseMessage] = ()  # oldest first
    extraction: Extraction = field(default_factory=Extraction)

    @property
    def needs_anchors(self) -> bool:
        return not (self.keywords or self.entities) and self.query is None


@dataclass(frozen=True)
class DescriptionHits:
    """The entities and facts whose descriptions hold words that nothing else explains."""

    evidence: Sequence[Evidence]
    anchors: Sequence[Mention] | None  # to use instead, if the hits lie away from the anchors
    is_the_point: bool  # so that a reading which ignores those words is not the question's
    n_more: int  # further hits that fit as well


@dataclass(frozen=True)
class SearchState:
    graph: Searchable
    request: Request

    # Link.
    question: Parse  # the request's, without the words that gave `time`
    time: Time | None = None  # if only the facts that held then count
    is_time_a_guess: bool = False  # a year in the question may be a name's or a value's instead
    spelled: Sequence[Mention] = ()  # as spelling alone found them
    mentions: Sequence[Mention] = ()  # with guesses by topic in place of those that matched nothing
    linked: LinkedQuestion | None = None  # None if the question names nothing of the graph

    # Paths.
    patterns: ScoredPatterns | None = None
    walks: ScoredWalks | None = None
    anchor_places: Sequence[int] = ()  # which of the linked mentions are names

    # Answer.
    connection: Connection | None = None  # if that is what the question asks for
    decision: Decision = NO_ANSWER
    described: DescriptionHits | None = None
    executed: ExecutedQuery | None = None
    table: TableAnswer | None = None  # an answer that has rows and columns

    # Connect.
    tree: AnchorTree = AnchorTree((), (), ())  # noqa: RUF009
    evidence: Sequence[Evidence] = ()  # best first
    n_cut: int = 0  # likely answers that are missing from it for want of room
    statement: AnswerStatement | None = None
    remarks: Sequence[str] = ()  # for the notes of the context

    records: Sequence[RankedTable] = ()  # only where no answer is stated

    # Passages.
    passages: Sequence[ChosenPassage] = ()
    facts_follow_passages: bool = False

    overview: Sequence[Piece] = ()  # in place of all the above, for a question about the whole
    warnings: Sequence[str] = ()

    @classmethod
    def of(cls, graph: Searchable, request: Request) -> SearchState:
        return cls(graph, request, request.question)

    def but(self, **changes: Any) -> SearchState:
        return replace(self, **changes)

    @property
    def settings(self) -> SearchSettings:
        return self.request.settings

    @property
    def index(self) -> KGIndex:
        """The graph's, with only the facts of `time`."""
        return self.time.index if self.time else self.graph.index

    @property
    def columns(self) -> Columns:
        return self.graph.index.graph.columns

    @property
    def budget(self) -> int:
        """`max_triples`, or less where the graph is too small to fill that."""
        columns = self.columns
        return min(self.settings.max_triples, 3 * len(columns.heads) + columns.n_entities)

    @property
    def wants_passages(self) -> bool:
        has_passages = bool(self.graph.index.graph.passages)
        return has_passages and self.settings.max_passages > 0 and self.request.query is None

    @property
    def wants_facts(self) -> bool:
        return self.graph.has_entities or not self.wants_passages

    @property
    def has_a_subject(self) -> bool:
        """False if the question names no entity, and cannot be read as a query either."""
        return bool(self.anchor_places or self.decision.reading or self.table)

    @cached_property
    def anchors(self) -> list[Mention]:
        return [self.linked.links.mentions[p] for p in self.anchor_places] if self.linked else []

    @property
    def anchor_origins(self) -> Origins:
        """Each anchor, with the member of its group that the tree took."""
        return tuple(zip(self.anchor_places, self.tree.chosen, strict=True))

    def missing_names(self, shown: Origins = ()) -> list[MissingName]:
        """The names that were not found as they were written, given which links are `shown`."""
        reading = self.decision.reading if self.decision.is_likely else None
        used = [(self.linked.links.mentions[p], vertex) for p, vertex in shown if self.linked]
        used += [pair for pair in reading.used if pair not in used] if reading else []
        checker = self.graph.linker.checker(self.question, self.anchors)
        names = checker.missing(self.mentions, used, not self.request.needs_anchors)
        if self.wants_passages:
            holds = self.graph.index.passage_index.has_a_passage_with
            names = [name for name in names if name.stand_ins or not holds(name.written)]
        return [name for name in names if not (reading and reading.explains(name, self.question))]

    def case(self) -> Case:
        """What the checks of an answer look at."""
        return Case(
            question=self.question,
            columns=self.columns,
            anchors=self.anchors,
            missing=self.missing_names(),
            is_about_a_description=bool(self.described and self.described.is_the_point),
        )
