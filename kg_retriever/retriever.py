"""The LangChain adapter."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, Self, Unpack

from langchain_core.callbacks import (
    AsyncCallbackManagerForRetrieverRun,
    CallbackManagerForRetrieverRun,
)
from langchain_core.documents import Document
from langchain_core.retrievers import BaseRetriever
from langchain_core.runnables import RunnableConfig
from langchain_core.runnables.config import (
    ensure_config,
    get_config_list,
    patch_config,
    run_in_executor,
)
from pydantic import ConfigDict, Field, PrivateAttr, SkipValidation, ValidationError

from kg_retriever import pipeline
from kg_retriever.context import settings
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.index.filters import Filter, Sources, Where
from kg_retriever.index.kg_index import KGIndex
from kg_retriever.llms.prompts import turns_of
from kg_retriever.query.form import Query
from kg_retriever.question.extraction.terms import Terms
from kg_retriever.question.language.moments import Moment
from kg_retriever.question.language.parse import Parse
from kg_retriever.readers.knowledge_graph import KnowledgeGraph
from kg_retriever.result import SearchResult
from kg_retriever.solvers.protocol import Solver
from kg_retriever.stages.state import Request
from kg_retriever.support.choices import SolverName, Style
from kg_retriever.wiring.arguments import (
    ContextArguments,
    FileArguments,
    InvokeArguments,
    RetrieverArguments,
    SettingsWithoutLLM,
)
from kg_retriever.wiring.components import WIRED, Components, index_from

PASSAGES_OF_DOCUMENTS = 5
# LangChain hands a retriever only the callbacks of a call's config.
_CONFIG: ContextVar[RunnableConfig | None] = ContextVar("config", default=None)


class KGRetriever(BaseRetriever):
    """Finds what a question names or describes, connects it, and returns the evidence.

    It is a LangChain retriever, and safe across threads. The settings from `k` to
    `exclude_relations` can also be given to one call.

    Attributes:
        index: The graph or documents to search.
        k: The most Documents.
        max_triples: The most triples in the whole context.
        max_tokens: The most tokens in it.
        token_counter: From a text to its tokens, or their number. The default errs high.
        solver: A solver's name, or a solver.
        evidence: False gives the bare tree.
        style: How a fact is written.
        cite_sources: Put each fact's sources on its line.
        notes: State the result, and the names that were not found, in the context.
        as_of: Only the facts that held at this date.
        max_passages: The most passages: by default 5 for an index of documents, and else 0.
        sources: Only these documents, by name or id.
        where: Only documents with these metadata values.
        max_hops: The most steps of a path.
        avoid: Entities to leave out, by name or id.
        include_relations: Only these relations. A call can narrow the retriever's, not widen them.
        exclude_relations: None of these.
        relation_costs: A factor on the cost of some relations.
        llm: A chat model or an `openai` client, to find the anchors and write SQL.
        model: The model's name, for an `openai` client.
        strict: Raise where `llm` fails, instead of using the rules.
        terms: Your definitions, for the model: a dict, or the path of a YAML file.
        sample_values: False keeps the data's values out of `schema_text` and the model's prompt.
        extractor: Your own `Extractor`, in place of `llm`.
        embeddings: "local", a model's folder or name, or LangChain Embeddings.

    Raises:
        KGRetrieverError: For a misspelt or invalid setting.

    Examples:
        >>> retriever = KGRetriever(index=KGIndex.build(demo_graph()), max_triples=10)
        >>> retriever.invoke("Who directed Jaws?")[0].page_content
        'Steven Spielberg -[directed]-> Jaws'
    """

    model_config = ConfigDict(arbitrary_types_allowed=True, extra="forbid")

    index: SkipValidation[KGIndex]

    k: SkipValidation[int | None] = None
    max_triples: SkipValidation[int] = 30
    max_tokens: SkipValidation[int | None] = None
    token_counter: SkipValidation[Callable[[str], Any] | None] = Field(None, repr=False)
    solver: SkipValidation[SolverName | Solver] = "auto"
    evidence: SkipValidation[bool] = True
    style: SkipValidation[Style] = "triples"
    cite_sources: SkipValidation[bool] = False
    notes: SkipValidation[bool] = True
    as_of: SkipValidation[Moment | None] = None
    max_passages: SkipValidation[int] = 0
    sources: SkipValidation[Sources | None] = None
    where: SkipValidation[Where | None] = None
    max_hops: SkipValidation[int | None] = None
    avoid: SkipValidation[Sequence[str] | None] = None
    include_relations: SkipValidation[Sequence[str] | None] = None
    exclude_relations: SkipValidation[Sequence[str] | None] = None

    relation_costs: SkipValidation[Mapping[str, float] | None] = None

    # These may hold a key, so they stay out of the repr and of dumps.
    llm: Any = Field(None, repr=False, exclude=True)
    extractor: Any = Field(None, repr=False, exclude=True)
    embeddings: Any = Field(None, repr=False, exclude=True)
    model: str | None = None
    strict: bool = False
    terms: SkipValidation[Terms | None] = None
    sample_values: bool = True

    _wiring: Components | None = PrivateAttr(None)

    def __init__(self, **settings: Unpack[RetrieverArguments]) -> None:
        fields: dict[str, Any] = dict(settings)
        self._check_names(fields)
        fields.setdefault("index", None)  # for the plainer message that wiring gives
        if fields.get("max_passages") is None:
            index = fields["index"]
            is_of_documents = isinstance(index, KGIndex) and index.graph.passages.has_documents
            fields["max_passages"] = PASSAGES_OF_DOCUMENTS if is_of_documents else 0
        try:
            super().__init__(**fields)
        except ValidationError as error:
            problem = error.errors()[0]
            raise KGRetrieverError(f"Wrong {problem['loc'][0]}: {problem['msg']}.") from None
        self._settings({})
        self._wired()

    @classmethod
    def from_file(cls, path: Any, nodes: Any = None, **settings: Unpack[FileArguments]) -> Self:
        """Read and index a graph, or open a saved index.

        Args:
            path: A saved index, or anything that `load_graph` reads.
            nodes: A table of the entities.
            **settings: A retriever's; also `weights` and `distances`, and the options of
                `load_graph`.

        Returns:
            A retriever over it.

        Raises:
            KGRetrieverError: As `load_graph` does, and for a reading option with a saved index.

        Examples:
            >>> rows = [("Ada", "born_in", "London")]
            >>> KGRetriever.from_file(rows).search("Where was Ada born?").text
            'Ada -[born in]-> London'
        """
        rest: dict[str, Any] = dict(settings)
        fields = {name: rest.pop(name) for name in settings if name in cls.model_fields}
        return cls(index=index_from(path, nodes, rest, list(cls.model_fields)), **fields)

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
        **settings: Unpack[SettingsWithoutLLM],
    ) -> Self:
        """Index documents, whose passages are linked by the names that they share.

        Args:
            documents: LangChain Documents, taken as they are, or the path of a folder of files.
            llm: A chat model or an `openai` client, to extract triples too. Questions do not call
                it.
            model: The model's name, for an `openai` client.
            cache: A file that keeps each passage's triples, so that a stopped run resumes.
            max_concurrency: The most calls to `llm` at a time.
            progress: Show a bar on standard error. By default, only in a terminal.
            **settings: A retriever's.

        Returns:
            A retriever that gives up to five passages, with their own ids and metadata.

        Raises:
            KGRetrieverError: For what is no document, or a wrong setting.

        Examples:
            >>> from langchain_core.documents import Document
            >>> texts = [Document("The ferry leaves at noon.", id="a")]
            >>> KGRetriever.from_documents(texts).invoke("When does the ferry leave?")[0].id
            'a'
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
        settings.setdefault("max_passages", PASSAGES_OF_DOCUMENTS)
        return cls(index=KGIndex.build(graph), **settings)

    def search(
        self,
        question: str,
        *,
        keywords: Sequence[str] | None = None,
        entities: Sequence[str] | None = None,
        query: Query | None = None,
        sql: str | None = None,
        chat_history: Any = None,
        sources: Sources | None = None,
        where: Where | None = None,
        config: RunnableConfig | None = None,
        **settings: Unpack[ContextArguments],
    ) -> SearchResult:
        """Find the context and the answers for a question.

        Args:
            question: In plain words.
            keywords: Names to match, in place of those in the question.
            entities: Ids to start from, likewise.
            query: A reading to run, in place of reading the question.
            sql: A SELECT statement over the tables of `schema_text`, likewise.
            chat_history: Earlier turns, as messages or (question, answer) pairs, for a follow-up.
            sources: Only these documents, within the retriever's own filter.
            where: Only documents with these metadata values, likewise.
            config: LangChain's, for the extractor's model.
            **settings: Those from `k` to `exclude_relations`, for this call.

        Returns:
            The result. If nothing matches it is empty, and its `warnings` say why.

        Raises:
            KGRetrieverError: For a wrong setting, id, query or SQL, or a question past the limit.

        Examples:
            >>> result = KGRetriever(index=index).search("How many films did Tom Hanks act in?")
            >>> result.answers, result.complete
            ([Answer(value=12, id=None)], True)
        """
        wiring = self._wired()
        request = self._request(question, settings, keywords, entities, query, chat_history, sql)
        graph = wiring.allowed.for_call(Filter.of(sources, where), request.settings)
        if wiring.extractor is not None and request.needs_anchors and graph.has_entities:
            from kg_retriever.stages.extraction import extracted

            request = extracted(wiring.extractor, graph, request, config)
        return pipeline.search(graph, request)

    async def asearch(
        self,
        question: str,
        *,
        keywords: Sequence[str] | None = None,
        entities: Sequence[str] | None = None,
        query: Query | None = None,
        sql: str | None = None,
        chat_history: Any = None,
        sources: Sources | None = None,
        where: Where | None = None,
        config: RunnableConfig | None = None,
        **settings: Unpack[ContextArguments],
    ) -> SearchResult:
        """As `search`, with the same arguments, result and errors, without blocking the event
        loop."""
        wiring, allowed = self._wired(), Filter.of(sources, where)
        request = self._request(question, settings, keywords, entities, query, chat_history, sql)
        graph = await run_in_executor(None, wiring.allowed.for_call, allowed, request.settings)
        if wiring.extractor is not None and request.needs_anchors and graph.has_entities:
            from kg_retriever.stages.extraction import aextracted

            request = await aextracted(wiring.extractor, graph, request, config)
        return await run_in_executor(None, pipeline.search, graph, request)

    def schema_text(
        self,
        question: str | None = None,
        *,
        sources: Sources | None = None,
        where: Where | None = None,
        **settings: Unpack[ContextArguments],
    ) -> str:
        """Describe the tables that SQL sees, as a model is shown them.

        Args:
            question: Adds the stored values that it may name, and its tables if not all fit.
            sources: Only these documents, within the retriever's own filter.
            where: Only documents with these metadata values, likewise.
            **settings: As for `search`. Those that narrow the graph, such as `as_of`, apply.

        Returns:
            Each table with its columns, their types and, if `sample_values`, some of their values.

        Raises:
            KGRetrieverError: For a wrong setting.

        Examples:
            >>> "born_in" in KGRetriever(index=index).schema_text()
            True
        """
        from kg_retriever.stages.extraction import named_values

        request = self._request("" if question is None else question, settings)
        graph = self._wired().allowed.for_call(Filter.of(sources, where), request.settings)
        named = named_values(graph, request.question)
        return graph.schema_text(request).whole(request.question.words, named)

    def fit(self, examples: Iterable[Any]) -> Self:
        """Adapt the ranker to this graph and its users' words.

        `self.index` becomes a new index that holds what was learned, in place of any earlier fit.
        Nothing is written to disk: call `self.index.save(folder)` to keep it.

        Args:
            examples: (question, answers) pairs, or dicts with those keys. An answer is an id, a
                name or a value.

        Returns:
            This retriever.

        Raises:
            KGRetrieverError: If nothing can be learned from the examples.

        Examples:
            >>> examples = [("Who helmed Jaws?", ["Steven Spielberg"])] * 3
            >>> retriever = KGRetriever(index=index).fit(examples)
            >>> retriever.invoke("Who helmed Unforgiven?")[0].page_content
            'Clint Eastwood -[directed]-> Unforgiven'
        """
        from kg_retriever.learning.fit.learners import fitted

        self.index = fitted(self.index, examples)
        return self

    def embed_entities(self) -> Self:
        """Embed every entity, so that a question can find one by meaning alone.

        Only a small graph's are embedded unasked. `self.index.save` keeps the vectors.

        Returns:
            This retriever.

        Raises:
            KGRetrieverError: Without `embeddings`, or past 500,000 entities.

        Examples:
            >>> from langchain_core.embeddings import DeterministicFakeEmbedding
            >>> retriever = KGRetriever(index=index, embeddings=DeterministicFakeEmbedding(size=8))
            >>> retriever.embed_entities().index.save("films")
        """
        if (vectors := self._wired().graph.linker.vectors) is None:
            raise KGRetrieverError("embed_entities needs a retriever made with embeddings=.")
        vectors.embed_entities()
        return self

    def invoke(  # type: ignore[override]
        self, input: str, config: RunnableConfig | None = None, **kwargs: Unpack[InvokeArguments]
    ) -> list[Document]:
        """Find the evidence for a question.

        Args:
            input: The question.
            config: LangChain's.
            **kwargs: The arguments of `search`.

        Returns:
            A Document for each piece of the context, best first.

        Raises:
            KGRetrieverError: As `search` does.

        Examples:
            >>> KGRetriever(index=index).invoke("Who directed Jaws?", k=2)[0].page_content
            'Steven Spielberg -[directed]-> Jaws'
        """
        token = _CONFIG.set(config)
        try:
            return super().invoke(input, config, **kwargs)
        finally:
            _CONFIG.reset(token)

    async def ainvoke(  # type: ignore[override]
        self, input: str, config: RunnableConfig | None = None, **kwargs: Unpack[InvokeArguments]
    ) -> list[Document]:
        """As `invoke`, with the same arguments, result and errors, without blocking the event
        loop."""
        token = _CONFIG.set(config)
        try:
            return await super().ainvoke(input, config, **kwargs)
        finally:
            _CONFIG.reset(token)

    def batch(self, inputs: list[str], config: Any = None, **kwargs: Any) -> list[list[Document]]:
        """As `invoke`, for each of the questions.

        A search is mostly Python, so threads only slow it down. They are used only where there
        is a model to wait for, or a solver other than "auto", which may run long in compiled code.
        """
        may_wait = self._wired().extractor or self.embeddings is not None or self.solver != "auto"
        if may_wait or not inputs:
            return super().batch(inputs, config, **kwargs)
        batch, pairs = super().batch, zip(inputs, get_config_list(config, len(inputs)), strict=True)
        return [batch([question], its_config, **kwargs)[0] for question, its_config in pairs]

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
        defaults = {name: vars(self)[name] for name in settings.NAMES}
        if changes.get("max_passages", 0) is None:
            changes = {**changes, "max_passages": self.max_passages}
        return settings.SearchSettings(**defaults | {**changes})

    def _request(
        self,
        question: str,
        changes: Mapping[str, Any],
        keywords: Sequence[str] | None = None,
        entities: Sequence[str] | None = None,
        query: Query | None = None,
        history: Any = None,
        sql: str | None = None,
    ) -> Request:
        if query is not None and sql is not None:
            raise KGRetrieverError("Pass query or sql, not both.")
        given = (keywords, entities, query, turns_of(history), sql)
        terms = self._wired().terms
        return Request(Parse(question), self._settings(changes), *given, terms, self.sample_values)

    def _wired(self) -> Components:
        """Made again whenever a field that it rests on has been replaced."""
        fields, wiring = vars(self), self._wiring
        if wiring is None or any(wiring.fields[name] is not fields[name] for name in WIRED):
            wiring = self._wiring = Components({name: fields[name] for name in WIRED})
        return wiring

    @classmethod
    def _check_names(cls, names: Iterable[str]) -> None:
        for name in names:
            if name not in cls.model_fields:
                raise unknown_choice("setting", name, cls.model_fields)

    def __deepcopy__(self, memo: dict[int, Any] | None = None) -> Self:
        """The settings are copied. The index never changes, and models hold connections, so the
        copy shares those."""
        shared = (self.index, self.llm, self.extractor, self.embeddings, self._wiring)
        return super().__deepcopy__({**(memo or {}), **{id(part): part for part in shared}})

    def __getstate__(self) -> dict[Any, Any]:
        """A pickle leaves out the components, and the process that loads it makes them again."""
        return {**super().__getstate__(), "__pydantic_private__": {"_wiring": None}}
