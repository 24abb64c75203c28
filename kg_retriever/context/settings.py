"""The settings that can differ from one question to the next."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence, Sized
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from kg_retriever.context.text import STYLES, estimate_tokens
from kg_retriever.errors import KGRetrieverError, require_count, unknown_choice
from kg_retriever.question.language.moments import Moment, given_period
from kg_retriever.solvers.protocol import Solver
from kg_retriever.solvers.registry import resolve_solver


@dataclass(frozen=True)
class SearchSettings:
    k: int | None = None
    max_triples: int = 30
    max_tokens: int | None = None
    token_counter: Callable[[str], Any] | None = None
    solver: str | Solver = "auto"
    evidence: bool = True
    style: str = "triples"
    cite_sources: bool = False
    notes: bool = True
    as_of: Moment | None = None
    max_passages: int = 0
    max_hops: int | None = None
    avoid: Collection[str] | None = None
    include_relations: Collection[str] | None = None
    exclude_relations: Collection[str] | None = None

    def __post_init__(self) -> None:
        require_count("max_triples", self.max_triples, least=0)
        require_count("max_passages", self.max_passages, least=0)
        for name in ("k", "max_tokens"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), least=0)
        if self.max_hops is not None:
            require_count("max_hops", self.max_hops)
        for name in ("avoid", "include_relations", "exclude_relations"):
            names = getattr(self, name)
            is_a_list = isinstance(names, list | tuple | set | frozenset)
            if names is not None and not (is_a_list and all(isinstance(n, str) for n in names)):
                what = "names" if name == "avoid" else "relations"
                raise KGRetrieverError(f"{name} must be a list of {what}, not {names!r:.80}.")
        for name in ("evidence", "cite_sources", "notes"):
            if not isinstance(getattr(self, name), bool):
                raise KGRetrieverError(
                    f"{name} must be True or False, not {getattr(self, name)!r}."
                )
        if self.token_counter is not None and not callable(self.token_counter):
            raise KGRetrieverError("token_counter must be a function from a text to its tokens.")
        if not isinstance(self.style, str) or self.style not in STYLES:
            raise unknown_choice("style", self.style, STYLES)
        resolve_solver(self.solver)
        if self.as_of is not None:
            given_period(self.as_of)

    def fits(self, texts: Sequence[str]) -> bool:
        """Counted on the whole text, as tokens do not add up, and as chains commonly join it."""
        if (most := self.max_tokens) is None:
            return True
        count = self.count_tokens if self.token_counter else estimate_tokens
        return all(count(gap.join(texts)) <= most for gap in ("\n\n", "\n"))

    def count_tokens(self, text: str) -> float:
        """The user's counter may return a number, or the tokens themselves."""
        tokens = self.token_counter(text) if self.token_counter else None
        if isinstance(tokens, Real):
            return float(tokens)
        if isinstance(tokens, Sized) and not isinstance(tokens, str | Mapping):
            return len(tokens)
        raise KGRetrieverError(
            f"token_counter returned a {type(tokens).__name__}. It must return a number, or a list "
            "of tokens."
        )


NAMES = tuple(setting.name for setting in fields(SearchSettings))
