"""What every anchor extractor offers."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from langchain_core.runnables import RunnableConfig


@dataclass(frozen=True)
class Extraction:
    """What an extractor adds to the rules' own reading of a question.

    Attributes:
        keywords: Names of entities.
        hints: Words for, or names of, the relations that it asks about.
        warnings: To pass on to the result.

    Raises:
        KGRetrieverError: For a single text where a list belongs.
    """

    keywords: tuple[str, ...] | list[str] = ()
    hints: tuple[str, ...] | list[str] = ()
    warnings: tuple[str, ...] | list[str] = ()

    def __post_init__(self) -> None:
        for name in ("keywords", "hints", "warnings"):
            given = getattr(self, name)
            is_a_list = isinstance(given, Collection) and not isinstance(given, str)
            if not (is_a_list and all(isinstance(each, str) for each in given)):
                raise KGRetrieverError(
                    f"An Extraction's {name} must be a list of texts, as in "
                    f'Extraction({name}=["one text"]), not {given!r:.60}.'
                )


@runtime_checkable
class Extractor(Protocol):
    """Anything with these two methods can be passed as `extractor=`."""

    def extract(
        self, question: str, relations: Sequence[str] = (), config: RunnableConfig | None = None
    ) -> Extraction:
        """Find what a question is about.

        Args:
            question: As it was asked.
            relations: A shortlist of the graph's relation names, to draw hints from.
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
