"""The LangChain adapter."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, Self

from langchain_core.callbacks import (
    AsyncCallbackManagerForRetrieverRun,
    CallbackManagerForRetrieverRun,
)
from langchain_core.documents import Document
from langchain_core.retrievers import BaseRetriever
from langchain_core.runnables import RunnableConfig
from langchain_core.runnables.config import ensure_config, patch_config, run_in_executor
from pydantic import ConfigDict, Field, PrivateAttr, SkipValidation, ValidationError

from kg_retriever.context import settings
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.fact_search import Request, timed
from kg_retriever.index.filters import Filter, Sources, Where
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.knowledge_graph import KnowledgeGraph
from kg_retriever.language.moments import Moment
from kg_retriever.language.parse import Parse
from kg_retriever.queries.form import Query
from kg_retriever.result import SearchResult
from kg_retriever.wiring import WIRED, Wiring, index_from

PASSAGES_OF_DOCUMENTS = 5
# LangChain hands a retriever only the callbacks of a call's config.
_CONFIG: ContextVar[RunnableConfig | None] = ContextVar("config", default=None)


class KGRetriever(BaseRetriever):
    """Finds the entities that a question names, connects them, and returns the evidence.

    The settings are described in docs/retrieval.md. Those from `k` to `where` can also be
    given to one call: `retriever.invoke(question, max_triples=10)`.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")

    index: SkipValidation[KGIndex]

    k: SkipValidation[int | None] = None
    max_triples: SkipValidation[int] = 30
    max_tokens: SkipValidation[int | None] = None
    token_counter: SkipValidation[Callable[[str], Any] | None] = Field(None, repr=False)
    solver: Any = "auto"
    evidence: SkipValidation[bool] = True
    style: SkipValidation[str] = "triples"
    cite_sources: SkipValidation[bool] = False
    notes: SkipValidation[bool] = True
    as_of: SkipValidation[Moment | None] = None
    max_passages: SkipValidation[int] = 0
    sources: SkipValidation[Sources | None] = None
    where: SkipValidation[Where | None] = None

    include_relations: SkipValidation[Sequence[str] | None] = None
    exclude_relations: SkipValidation[Sequence[str] | None] = None
    relation_costs: SkipValidation[Mapping[str, float] | None] = None

    # These may hold a key, so they stay out of the repr and of dumps.
    llm: Any = Field(None, repr=False, exclude=True)
    extractor: Any = Field(None, repr=False, exclude=True)
    embeddings: Any = Field(None, repr=False, exclude=True)
    model: str | None = None
    strict: bool = False

    _wiring: Wiring | None = PrivateAttr(None)

    def __init__(self, **fields: Any) -> None:
        self._check_names(fields)
        fields.setdefault("index", None)  # for the plainer message that wiring gives
        if fields.get("max_passages") is None:
            index = fields["index"]
            is_of_documents = isinstance(index, KGIndex) and index.graph.passages.has_documents
            fields["max_passages"] = PASSAGES_OF_DOCUMENTS * is_of_documents
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problem = error.errors()[0]
            raise KGRetrieverError(f"Wrong {problem['loc'][0]}: {problem['msg']}.") from None
        self._settings({})
        self._wired()

    @classmethod
    def from_file(cls, path: Any, nodes: Any = None, **settings: Any) -> Self:
        """From a saved index, or anything that `load_graph` reads.

        `settings` may also hold `weights` and `distances`, and the options of `load_graph`.
        """
        own = {name: settings.pop(name) for name in list(settings) if name in cls.model_fields}
        return cls(index=index_from(path, nodes, settings, list(cls.model_fields)), **own)

    @classmethod
    def from_documents(
        cls,
        documents: Any,
        *,
        llm: Any = None,
        model: str | None = None,
        cache: str | os.PathLike[str] | None = None,
        max_concurrency: int = 4,
        progress: bool | None = None,
        **settings: Any,
    ) -> Self:
        """From LangChain Documents, taken as they are, or from a folder of files.

        An `llm` only extracts triples here, as in `KnowledgeGraph.from_documents`, and is not
        called for questions.
        """
        cls._check_names(settings)
        graph = KnowledgeGraph.from_documents(
            documents,
            llm=llm,
            model=model,
            cache=cache,
            max_concurrency=max_concurrency,
            progress=progress,
        )
        return cls(
            index=KGIndex.build(graph), **{"max_passages": PASSAGES_OF_DOCUMENTS, **settings}
        )

    def search(
        self,
        question: str,
        *,
        keywords: Sequence[str] | None = None,
        entities: Sequence[str] | None = None,
        query: Query | None = None,
        sources: Sources | None = None,
        where: Where | None = None,
        config: RunnableConfig | None = None,
        **settings: Any,
    ) -> SearchResult:
        """The context and the answers, with how they were found.

        `keywords` or entity ids replace extraction. A `query` replaces the reading of the question.
        """
        wiring = self._wired()
        request = Request(Parse(question), self._settings(settings), keywords, entities, query)
        pipeline = wiring.pipeline_for(Filter.of(sources, where))
        if wiring.extractor is not None and pipeline.needs_anchors(request):
            with timed(request.timings, "anchors"):
                relations = pipeline.shortlist(request.question)
                request.extraction = wiring.extractor.extract(question, relations, config)
        return pipeline.search(request)

    async def asearch(
        self,
        question: str,
        *,
        keywords: Sequence[str] | None = None,
        entities: Sequence[str] | None = None,
        query: Query | None = None,
        sources: Sources | None = None,
        where: Where | None = None,
        config: RunnableConfig | None = None,
        **settings: Any,
    ) -> SearchResult:
        """`search`, without blocking the event loop."""
        wiring = self._wired()
        request = Request(Parse(question), self._settings(settings), keywords, entities, query)
        pipeline = await run_in_executor(None, wiring.pipeline_for, Filter.of(sources, where))
        if wiring.extractor is not None and pipeline.needs_anchors(request):
            with timed(request.timings, "anchors"):
                relations = await run_in_executor(None, pipeline.shortlist, request.question)
                request.extraction = await wiring.extractor.aextract(question, relations, config)
        return await run_in_executor(None, pipeline.search, request)

    def fit(self, examples: Iterable[Any]) -> Self:
        """Adapt the ranker to this graph and its users, from (question, answers) pairs.

        `self.index` becomes an index that holds what was learned, and saves it.
        """
        from kg_retriever.ranking.fitting import fitted

        self.index = fitted(self.index, examples)
        return self

    def embed_entities(self) -> Self:
        """Embed every entity, so that a question can find one by meaning alone.

        Only a small graph's are embedded unasked. `self.index.save` keeps the vectors.
        """
        if (vectors := self._wired().pipeline.ranker.vectors) is None:
            raise KGRetrieverError("embed_entities needs a retriever made with embeddings=.")
        vectors.embed_entities()
        return self

    def invoke(
        self, input: str, config: RunnableConfig | None = None, **kwargs: Any
    ) -> list[Document]:
        token = _CONFIG.set(config)
        try:
            return super().invoke(input, config, **kwargs)
        finally:
            _CONFIG.reset(token)

    async def ainvoke(
        self, input: str, config: RunnableConfig | None = None, **kwargs: Any
    ) -> list[Document]:
        token = _CONFIG.set(config)
        try:
            return await super().ainvoke(input, config, **kwargs)
        finally:
            _CONFIG.reset(token)

    # The question has no keyword here, so that `invoke` can take a `query=`.
    def _get_relevant_documents(  # type: ignore[override]
        self, query: str, /, *, run_manager: CallbackManagerForRetrieverRun, **settings: Any
    ) -> list[Document]:
        settings.pop("verbose", None)  # LangChain's own
        return self.search(query, config=self._child_config(run_manager), **settings).documents

    async def _aget_relevant_documents(  # type: ignore[override]
        self, query: str, /, *, run_manager: AsyncCallbackManagerForRetrieverRun, **settings: Any
    ) -> list[Document]:
        settings.pop("verbose", None)
        config = self._child_config(run_manager)
        return (await self.asearch(query, config=config, **settings)).documents

    def _child_config(self, run_manager: Any) -> RunnableConfig | None:
        if self.llm is None and self.extractor is None:
            return None
        return patch_config(ensure_config(_CONFIG.get()), callbacks=run_manager.get_child())

    def _settings(self, changes: Mapping[str, Any]) -> settings.SearchSettings:
        for name in changes:
            if name not in settings.NAMES:
                raise unknown_choice(
                    "setting for one call", name, (*settings.NAMES, "sources", "where")
                )
        own = {name: vars(self)[name] for name in settings.NAMES}
        return settings.SearchSettings(**own | {**changes})

    def _wired(self) -> Wiring:
        """Made again whenever a field that it rests on has been replaced."""
        fields, wiring = {name: getattr(self, name) for name in WIRED}, self._wiring
        if wiring is None or any(wiring.fields[name] is not fields[name] for name in WIRED):
            wiring = self._wiring = Wiring(fields)
        return wiring

    @classmethod
    def _check_names(cls, names: Iterable[str]) -> None:
        for name in names:
            if name not in cls.model_fields:
                raise unknown_choice("setting", name, cls.model_fields)

    def __getstate__(self) -> dict[Any, Any]:
        """Another process wires its own."""
        return {**super().__getstate__(), "__pydantic_private__": {"_wiring": None}}
