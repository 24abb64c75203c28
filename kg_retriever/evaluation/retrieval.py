"""Putting questions to a retriever, and keeping what it returned in one plain form."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any, NamedTuple, TypeVar

from langchain_core.documents import Document
from langchain_core.runnables import Runnable

from kg_retriever.errors import KGRetrieverError
from kg_retriever.evaluation.questions import Triple
from kg_retriever.query.answers import Answer
from kg_retriever.result import SearchResult
from kg_retriever.retriever import KGRetriever
from kg_retriever.support.progress import tracked

Item = TypeVar("Item")
Result = TypeVar("Result")

_PATIENCE = 5  # so many errors before any success mean that the set-up is wrong


class RetrievedText(NamedTuple):
    """One Document's text, and its triples if it has any."""

    text: str
    triples: tuple[Triple, ...]
    is_a_statement: bool = False  # its words repeat the question's, and its counts name nothing
    id: str | None = None


@dataclass(frozen=True)
class Retrieval:
    """What one question retrieved. `entities` is None if the retriever does not tell them."""

    passages: tuple[RetrievedText, ...] = ()
    entities: tuple[str, ...] | None = None
    seconds: float | None = None
    linking_seconds: float = 0.0
    namesakes: tuple[str, ...] = ()  # every entity that matched a keyword best, ties included
    warnings: tuple[str, ...] = ()
    error: str | None = None
    answers: tuple[Answer, ...] | None = None  # None if the retriever never states any
    rows: Sequence[Sequence[Any]] | None = None  # of its result; None if it states none

    def cut(self, budget: int) -> Retrieval:
        """The first `budget` triples. A passage without triples counts as one."""
        kept = []
        for text, triples, is_a_statement, id in self.passages:
            if budget <= 0:
                break
            if len(triples) > budget:
                lines = text.split("\n")
                text = "\n".join(lines[:budget]) if len(lines) == len(triples) else text
            kept.append(RetrievedText(text, triples[:budget], is_a_statement, id))
            budget -= len(triples) or 1
        return replace(self, passages=tuple(kept))


def retrieve_all(
    retriever: Any, questions: Sequence[str], scheduler: Any, title: str, progress: bool
) -> list[Retrieval]:
    if not isinstance(retriever, Runnable):
        raise KGRetrieverError(
            f"Expected a LangChain retriever, not a {type(retriever).__name__}. For a graph, pass "
            "KGRetriever.from_file(path)."
        )
    if scheduler is not None:
        from kg_retriever.integrations.dask import search_on_cluster

        if type(retriever) is not KGRetriever:
            raise KGRetrieverError("Only a KGRetriever runs on a cluster. Leave scheduler out.")
        results = search_on_cluster(retriever, questions, scheduler, progress)
        return [_from_result(result, sum(result.timings.values())) for result in results]
    # `search` also tells the anchors of an empty context, but a subclass may go round it.
    retrieve = searched if type(retriever) is KGRetriever else _invoked
    contexts = attempts(lambda text: retrieve(retriever, text), questions, title, progress)
    return [Retrieval(error=str(each)) if isinstance(each, Failure) else each for each in contexts]


class Failure(str):
    """The message of an error that one question raised."""


def attempts(
    function: Callable[[Item], Result], items: Sequence[Item], title: str, progress: bool
) -> list[Result | Failure]:
    """One error does not lose a long run; but if the first few all fail, the error is raised."""
    results: list[Result | Failure] = []
    for item in tracked(items, title, len(items), progress):
        try:
            results.append(function(item))
        except Exception as error:
            is_last_chance = len(results) + 1 == min(_PATIENCE, len(items))
            if is_last_chance and all(isinstance(result, Failure) for result in results):
                raise
            results.append(Failure(f"{type(error).__name__}: {error}"))
    return results


def searched(retriever: Any, question: str, entities: Sequence[str] | None = None) -> Retrieval:
    start = perf_counter()
    result = retriever.search(question, entities=entities)
    return _from_result(result, perf_counter() - start)


def _invoked(retriever: Any, question: str) -> Retrieval:
    start = perf_counter()
    documents = retriever.invoke(question)
    return _from_documents(documents, perf_counter() - start)


def _from_result(result: SearchResult, seconds: float) -> Retrieval:
    context = _from_documents(result.documents, seconds)
    return replace(
        context,
        entities=context.entities or tuple(anchor.matches[0].id for anchor in result.anchors),
        linking_seconds=sum(result.timings.get(stage, 0) for stage in ("anchors", "matching")),
        namesakes=tuple(
            m.id for a in result.anchors for m in a.matches if m.score == a.matches[0].score
        ),
        warnings=tuple(result.warnings),
        answers=tuple(result.answers),
        rows=_rows_of(result),
    )


def _rows_of(result: SearchResult) -> Sequence[Sequence[Any]] | None:
    if result.table is not None:
        return result.table.rows
    return [(a.value, a.id) for a in result.answers] if result.answers or result.complete else None


def _from_documents(documents: Any, seconds: float) -> Retrieval:
    if not isinstance(documents, list | tuple) or not all(
        isinstance(document, Document) for document in documents
    ):
        raise KGRetrieverError("The retriever must return a list of Documents for a question.")
    passages = tuple(
        RetrievedText(
            document.page_content,
            tuple(_triples(metadata.get("triples"))),
            metadata.get("kind") == "answer",
            None if (id := document.id or metadata.get("id")) is None else str(id),
        )
        for document in documents
        for metadata in [document.metadata]
    )
    told = [a for doc in documents if isinstance(a := doc.metadata.get("anchors"), list | tuple)]
    entities = tuple(dict.fromkeys(str(entity) for anchors in told for entity in anchors))
    return Retrieval(passages, entities if told else None, seconds)


def _triples(rows: Any) -> Iterable[Triple]:
    for row in rows if isinstance(rows, list | tuple) else filter(None, [rows]):
        if not isinstance(row, list | tuple) or len(row) != 3:
            raise KGRetrieverError(
                f'metadata["triples"] must be a list of [head, relation, tail], but holds '
                f"{row!r:.80}. Mend it, or leave it out to be scored by text."
            )
        yield str(row[0]), str(row[1]), str(row[2])
