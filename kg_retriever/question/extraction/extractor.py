"""What every anchor extractor offers."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from langchain_core.messages import BaseMessage
    from langchain_core.runnables import RunnableConfig


@dataclass(frozen=True)
class Extraction:
    """What an extractor adds to the rules' own reading of a question.

    Attributes:
        keywords: Names of entities.
        hints: Words for, or names of, the relations that it asks about.
        warnings: To pass on to the result.
        sql: A SELECT statement whose rows answer the question. It is checked as a model's is.

    Raises:
        KGRetrieverError: For a single text where a list belongs.

    Examples:
        >>> Extraction(keywords=["Jaws"], sql="SELECT head FROM directed WHERE tail = 'Jaws'").hints
        ()
    """

    keywords: tuple[str, ...] | list[str] = ()
    hints: tuple[str, ...] | list[str] = ()
    warnings: tuple[str, ...] | list[str] = ()
    sql: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.sql, str | None):
            raise KGRetrieverError(f"An Extraction's sql must be text, not {self.sql!r:.60}.")
        for name in ("keywords", "hints", "warnings"):
            given = getattr(self, name)
            is_a_list = isinstance(given, Collection) and not isinstance(given, str)
            if not (is_a_list and all(isinstance(each, str) for each in given)):
                raise KGRetrieverError(
                    f"An Extraction's {name} must be a list of texts, as in "
                    f'Extraction({name}=["one text"]), not {given!r:.60}.'
                )


@dataclass(frozen=True)
class Briefing:
    """What an extractor is given besides the question, if its methods take `briefing=`."""

    relations: Sequence[str] = ()  # the graph's, the likeliest first
    schema: str = ""  # the tables; the same for every question
    details: str = ""  # the tables and the stored values that this question may mean
    terms: Mapping[str, str] = field(default_factory=dict)
    chat_history: Sequence[BaseMessage] = ()
    earlier_reply: Extraction | None = None  # in a second call, the one whose SQL failed
    problem: str = ""  # and why it did


@runtime_checkable
class Extractor(Protocol):
    """Anything with these two methods can be passed as `extractor=`.

    Examples:
        >>> class Nicknames:
        ...     def extract(self, question, relations=(), config=None):
        ...         return Extraction(keywords=["Alan Turing"] if "the prof" in question else [])
        ...
        ...     async def aextract(self, question, relations=(), config=None):
        ...         return self.extract(question)
        >>> retriever = KGRetriever(index=index, extractor=Nicknames())
        >>> "London" in retriever.search("Where was the prof born?").text
        True
    """

    def extract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        """Find what a question is about.

        Args:
            question: As it was asked.
            relations: The names of the graph's relations, the likeliest first, for its hints.
            config: LangChain's, to pass on to a model.

        Returns:
            What was found; `Extraction()` for nothing.
        """

    async def aextract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        """As `extract`, without blocking the event loop."""


def checked(found: Any) -> Extraction:
    """What an extractor returned."""
    if isinstance(found, Extraction):
        return found
    raise KGRetrieverError(
        f"The extractor returned {found!r:.60}, and must return an Extraction: "
        'Extraction(keywords=["a name"]), or Extraction() if it finds none.'
    )
