"""What the stages work on: the graph, the request, and all that has been found so far."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from langchain_core.messages import BaseMessage

from kg_retriever.answer.checks import NO_ANSWER, Case, Decision, Reason
from kg_retriever.answer.execution import ExecutedQuery
from kg_retriever.answer.parser.parser import QueryParser
from kg_retriever.answer.parser.question_context import QuestionContext
from kg_retriever.answer.time import Time, Timeline
from kg_retriever.context.findings import Piece
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.statement import AnswerStatement
from kg_retriever.context.table import TableAnswer
from kg_retriever.evidence.items import ChosenPassage, Connection, Evidence, Origins
from kg_retriever.evidence.passages.ranking import PassageRanker
from kg_retriever.evidence.paths.patterns import ScoredPatterns
from kg_retriever.evidence.paths.scoring import ScoredWalks
from kg_retriever.evidence.records.relevance import RankedTable
from kg_retriever.evidence.tree.anchor_tree import AnchorTree
from kg_retriever.graph.columns import Columns
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.learning.model import shipped_model
from kg_retriever.question.extraction.extractor import Extraction
from kg_retriever.question.extraction.terms import terms_in
from kg_retriever.question.language.dates import Period
from kg_retriever.question.language.moments import given_period
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.linking.linked_question import LinkedQuestion
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.near_names import MissingName
from kg_retriever.readers.documents.notes import is_only_about_text

if TYPE_CHECKING:
    from kg_retriever.answer.sql.literals import ComparedText
    from kg_retriever.query.sql.database import SqlResult
    from kg_retriever.query.sql.schema_text import SchemaText

_DATABASES_KEPT = 4  # each for one value of `as_of`


class Searchable:
    """An index, with all that is worked out once and shared by every question put to it."""

    def __init__(self, linker: Linker, warnings: Sequence[str] = ()) -> None:
        self.linker, self.index = linker, linker.index
        self.parser, self.timeline = QueryParser.of(linker), Timeline(linker.index, linker.schema)
        self.passage_ranker = PassageRanker(linker)
        self.row_folder = RowFolder(linker.schema, linker.barred)
        self.warnings = warnings  # about the filter that made the index; each result has them
        self._schema_texts = lru_cache(_DATABASES_KEPT)(self._schema_text)

    def over(self, index: KGIndex, warnings: Sequence[str]) -> Searchable:
        """For an index that holds a part of this one's data."""
        vectors = self.linker.vectors
        return Searchable(Linker(index, shipped_model(), vectors and vectors.over(index)), warnings)

    def schema_text(self, request: Request) -> SchemaText:
        """The graph as tables, at the request's time. Its `database` runs SQL over them."""
        moment = request.settings.as_of
        is_dated = moment is not None and self.timeline.dated_relations
        return self._schema_texts(given_period(moment) if is_dated else None, request.sample_values)

    def _schema_text(self, period: Period | None, has_samples: bool) -> SchemaText:
        from kg_retriever.query.sql.database import Database
        from kg_retriever.query.sql.schema_text import SchemaText
        from kg_retriever.query.sql.tables import VisibleFacts

        snapshot = self.timeline.at(period).snapshot if period else None
        facts = VisibleFacts(self.linker.schema, self.linker.barred, snapshot)
        return SchemaText(Database(facts), has_samples)

    @property
    def has_entities(self) -> bool:
        return self.index.graph.columns.n_entities > 0

    @property
    def is_empty(self) -> bool:
        graph = self.index.graph
        return not (self.has_entities or graph.passages or graph.origin.tables)


class ModelSql(NamedTuple):
    """What came of running an extractor's SQL: a result, or why there is none."""

    result: SqlResult | None = None
    withheld: Reason | None = None
    problem: str = ""
    texts: Sequence[ComparedText] = ()


@dataclass(frozen=True)
class Request:
    """One question, and whatever the caller or an extractor adds to it."""

    question: Parse
    settings: SearchSettings
    keywords: Sequence[str] | None = None
    entities: Sequence[str] | None = None
    query: object = None
    chat_history: Sequence[BaseMessage] = ()  # oldest first
    sql: str | None = None
    terms: Mapping[str, str] = field(default_factory=dict)
    sample_values: bool = True  # whether a model may be shown values of the data
    extraction: Extraction = field(default_factory=Extraction)
    extraction_seconds: float | None = None
    model_sql: ModelSql = field(default_factory=ModelSql)

    @property
    def has_a_query(self) -> bool:
        """True if the caller says what to run, so that the question need not be read."""
        return self.query is not None or self.sql is not None

    @property
    def needs_anchors(self) -> bool:
        return not (self.keywords or self.entities or self.has_a_query)


@dataclass(frozen=True)
class DescriptionHits:
    """The entities and facts whose descriptions hold words that nothing else explains."""

    evidence: Sequence[Evidence]
    anchors: Sequence[Mention] | None  # to use instead, if the hits lie away from the anchors
    is_the_point: bool  # the question turns on those words, so a query that ignores them is wrong
    n_more: int  # further hits that fit as well


@dataclass(frozen=True)
class SearchState:
    graph: Searchable
    request: Request

    # Link.
    question: Parse  # the request's, without the words that gave `time`
    time: Time | None = None  # if only the facts that held then count
    is_time_a_guess: bool = False  # a year in the question may be a name's or a value's instead
    spelled: Sequence[Mention] = ()  # the mentions that were matched by their spelling
    mentions: Sequence[Mention] = ()  # those, with guesses by topic for any that matched nothing
    linked: LinkedQuestion | None = None  # None if the question names nothing of the graph

    # Paths.
    patterns: ScoredPatterns | None = None
    walks: ScoredWalks | None = None
    anchor_indexes: Sequence[int] = ()  # which of the linked mentions are names

    # Answer.
    connection: Connection | None = None  # if that is what the question asks for
    context: QuestionContext | None = None  # what the words may mean, if the parser read them
    decision: Decision = NO_ANSWER
    described: DescriptionHits | None = None
    executed: ExecutedQuery | None = None
    table: TableAnswer | None = None  # an answer that has rows and columns
    sql_withheld: Reason | None = None  # why a model's SQL was not used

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

    # A cache, since the checks, the notes and the result all ask for the missing names.
    _names_checked: dict[tuple[object, ...], list[MissingName]] = field(default_factory=dict)

    @classmethod
    def of(cls, graph: Searchable, request: Request) -> SearchState:
        return cls(graph, request, request.question)

    def but(self, **changes: Any) -> SearchState:
        """A copy with some fields changed. `dataclasses.replace` takes five times as long."""
        assert changes.keys() <= _FIELDS
        state = object.__new__(SearchState)
        vars(state).update(vars(self), **changes)
        if not _NAMES_REST_ON.isdisjoint(changes):
            vars(state)["_names_checked"] = {}
        return state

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
        return has_passages and self.settings.max_passages > 0 and not self.request.has_a_query

    @property
    def wants_facts(self) -> bool:
        if not (self.wants_passages and self.graph.has_entities):
            return not self.wants_passages
        is_off_topic = is_only_about_text(self.columns, self.request.question.original)
        return not (is_off_topic and self.request.needs_anchors)

    @property
    def is_answered_with_its_facts(self) -> bool:
        """True after a connection or SQL, which choose their own evidence."""
        return bool(self.connection or (self.table and self.table.sql))

    @property
    def has_a_subject(self) -> bool:
        """False if the question names no entity, and cannot be read as a query either."""
        return bool(self.anchor_indexes or self.decision.reading or self.table)

    @property
    def anchors(self) -> list[Mention]:
        return [self.linked.links.mentions[p] for p in self.anchor_indexes] if self.linked else []

    @property
    def anchor_origins(self) -> Origins:
        """Each anchor, with the member of its group that the tree took."""
        return tuple(zip(self.anchor_indexes, self.tree.chosen, strict=True))

    def missing_names(self, shown: Origins = ()) -> list[MissingName]:
        """The names that were not found as they were written, given which links are `shown`."""
        reading = self.decision.reading if self.decision.is_likely else None
        used = [(self.linked.links.mentions[p], vertex) for p, vertex in shown if self.linked]
        used += [pair for pair in reading.used if pair not in used] if reading else []
        if (names := self._names_checked.get(key := (*used, *self.anchor_indexes))) is None:
            checker = self.graph.linker.checker(self.question, self.anchors)
            names = checker.missing(self.mentions, used, not self.request.needs_anchors)
            self._names_checked[key] = names
        if self.table and self.table.sql:  # its checks found that it accounts for the others
            return [name for name in names if name.stand_ins]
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
            has_a_defined_term=bool(terms_in(self.question.text, self.request.terms)),
        )


_FIELDS = frozenset(each.name for each in fields(SearchState))
_NAMES_REST_ON = frozenset(("graph", "request", "question", "mentions", "linked"))
