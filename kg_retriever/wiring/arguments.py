"""A retriever's keyword arguments, as a type checker knows them."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Required

from langchain_core.embeddings import Embeddings
from typing_extensions import TypedDict

from kg_retriever.index.filters import Sources, Where
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.query.form import Query
from kg_retriever.question.extraction.extractor import Extractor
from kg_retriever.question.extraction.terms import Terms
from kg_retriever.question.language.moments import Moment
from kg_retriever.solvers.protocol import Solver
from kg_retriever.support.choices import DistancesName, ReadArguments, SolverName, Style, Weights


class ContextArguments(TypedDict, total=False):
    k: int | None
    max_triples: int
    max_tokens: int | None
    token_counter: Callable[[str], Any] | None
    solver: SolverName | Solver
    evidence: bool
    style: Style
    cite_sources: bool
    notes: bool
    as_of: Moment | None
    max_passages: int | None
    max_hops: int | None
    avoid: Collection[str] | None
    include_relations: Collection[str] | None
    exclude_relations: Collection[str] | None


class _Filtered(ContextArguments, total=False):
    sources: Sources | None
    where: Where | None


class InvokeArguments(_Filtered, total=False):
    keywords: Sequence[str] | None
    entities: Sequence[str] | None
    query: Query | None
    sql: str | None
    chat_history: Any
    verbose: bool


class SettingsWithoutLLM(_Filtered, total=False):
    relation_costs: Mapping[str, float] | None
    extractor: Extractor | None
    embeddings: Embeddings | str | os.PathLike[str] | None
    strict: bool
    terms: Terms | None
    sample_values: bool
    name: str | None
    tags: list[str] | None
    metadata: dict[str, Any] | None


class _Settings(SettingsWithoutLLM, total=False):
    llm: Any
    model: str | None


class RetrieverArguments(_Settings, total=False):
    index: Required[KGIndex]


class FileArguments(_Settings, ReadArguments, total=False):
    documents: Any
    weights: Weights
    distances: DistancesName
