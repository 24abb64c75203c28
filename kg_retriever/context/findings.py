"""What a search found, as plain records."""

from __future__ import annotations

from dataclasses import InitVar, asdict, dataclass, field
from typing import Any, get_type_hints

from typing_extensions import TypedDict

from kg_retriever.index.tree import Tree
from kg_retriever.query.answers import Answer
from kg_retriever.query.form import Query
from kg_retriever.query.table import ResultTable

Triple = tuple[str, str, str]


@dataclass(frozen=True)
class Match:
    """An entity that a keyword may mean.

    Attributes:
        id: The entity's.
        label: Its name.
        score: From 0 to 1, for an exact name.

    Examples:
        >>> result = KGRetriever(index=index).search("Who directed Jaws?")
        >>> result.anchors[0].matches[0]
        Match(id='Jaws', label='Jaws', score=1.0)
    """

    id: str
    label: str
    score: float


@dataclass(frozen=True)
class Anchor:
    """A name in a question.

    Attributes:
        keyword: As it was written.
        matches: The entities that it may mean, best first.

    Examples:
        >>> result = KGRetriever(index=index).search("Who directed Jaws?")
        >>> result.anchors[0].keyword
        'Jaws'
    """

    keyword: str
    matches: tuple[Match, ...]


class NameNotFound(TypedDict):
    """A name of the question that the graph lacks as written. Entities have an id and a label."""

    name: str
    nearest: list[dict[str, str]]  # what it may mean, likeliest first
    used: list[dict[str, str]]  # what the context shows in its place, if anything
    is_resolved: bool  # that is surely what was meant, as after a typing slip or by initials


@dataclass(frozen=True)
class Fact:
    """One triple: as the input spelled it, and as the context shows it."""

    head: str
    relation: str
    tail: str
    head_label: str
    relation_label: str
    tail_label: str
    description: str = ""
    sources: tuple[str, ...] = ()
    tail_is_literal: bool = False  # a value, such as a date, and not an entity
    parts: tuple[Triple, ...] = ()  # the graph's own triples, if this is a link table's row
    citations: tuple[str, ...] = ()  # its sources as files and pages, where they are known so
    head_type: str = ""
    tail_type: str = ""

    @property
    def triple(self) -> Triple:
        return (self.head, self.relation, self.tail)

    @property
    def triples(self) -> tuple[Triple, ...]:
        return self.parts or (self.triple,)


@dataclass(frozen=True)
class Excerpt:
    """A passage as it is shown."""

    id: str  # its own, or else a hash
    title: str
    text: str  # as it is written, or the part of it that is shown
    opening: str  # its first words
    metadata: str  # as it is stored
    chance: float  # that the answer needs it
    links: tuple[tuple[str, str], ...]  # a name, and the id of another shown passage that has it
    asked: tuple[str, ...]  # the names of the question that it holds
    entities: tuple[str, ...]  # the ids of those in the facts that it names
    citations: tuple[str, ...]
    is_cut: bool


@dataclass(frozen=True)
class Piece:
    """One connected piece of evidence, which becomes one Document."""

    kind: str  # docs/retrieval.md lists them
    facts: tuple[Fact, ...]
    text: str
    passage: Excerpt | None = None
    entity: str | None = None  # the id of the one that a description is of
    table: ResultTable | None = None  # the cells of "records"


@dataclass(frozen=True)
class Findings:
    """All that a result holds, without its ways to show itself."""

    question: str
    text: str = ""
    pieces: list[Piece] = field(default_factory=list)
    anchors: list[Anchor] = field(default_factory=list)
    hints: list[str] = field(default_factory=list)  # the words that were matched to relations
    trees: list[Tree] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)  # seconds, by stage
    answers: list[Answer] = field(default_factory=list)  # all of them, if a reading is trusted
    complete: bool = False  # there are answers, or surely none, and the context names every one
    query: Query | None = None  # that reading
    withheld: str | None = None  # why no answer is stated
    not_found: list[NameNotFound] = field(default_factory=list)
    paths: list[list[Triple]] = field(default_factory=list)  # if a connection is asked; best first
    table: ResultTable | None = None  # if the answer has rows and columns
    sql: str | None = None  # the statement that gave the table
    reading: str = ""  # how the question was understood, in words; empty for SQL

    is_plain_data: InitVar[bool] = False  # the other arguments are as `_asdict` gave them

    def __post_init__(self, is_plain_data: bool) -> None:
        if is_plain_data:
            from pydantic import TypeAdapter

            for name, wanted in get_type_hints(Findings).items():
                if name not in ("query", "is_plain_data"):  # a query is plain data anyway
                    restored = TypeAdapter(wanted).validate_python(getattr(self, name))
                    object.__setattr__(self, name, restored)

    def _asdict(self) -> dict[str, Any]:
        """What LangGraph stores in a checkpoint, and later passes to the constructor.

        It is plain data, so that a result is the only type that the checkpointer must allow.
        """
        return {**asdict(self), "is_plain_data": True}

    @property
    def triples(self) -> list[Triple]:
        """Every (head id, relation, tail id) of the context, once, in the order of the text."""
        facts = (fact for piece in self.pieces for fact in piece.facts)
        return list(dict.fromkeys(triple for fact in facts for triple in fact.triples))
