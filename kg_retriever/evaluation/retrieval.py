"""Putting questions to a retriever, and keeping what it returned in one plain form."""

from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any, NamedTuple

from langchain_core.documents import Document
from langchain_core.runnables import Runnable

from kg_retriever.errors import KGRetrieverError
from kg_retriever.evaluation.questions import Triple
from kg_retriever.query.answers import Answer
from kg_retriever.result import SearchResult
from kg_retriever.retriever import KGRetriever
from kg_retriever.support.progress import tracked

_PATIENCE = 5  # so many errors before any success mean that the set-up is wrong


class RetrievedText(NamedTuple):
    """One Document's text, and its triples if it has any."""

    text: str
    triples: list[Triple]
    states_an_answer: bool = False  # then most of its words only repeat the question
    id: str | None = None


class Retrieval(NamedTuple):
    """What one question retrieved."""

    texts: Sequence[RetrievedText] = ()
    entities: tuple[str, ...] | None = None  # those linked; None if the retriever does not say
    seconds: float | None = None
    linking_seconds: float = 0.0
    namesakes: Sequence[str] = ()  # every entity that matched a keyword best, ties included
    warnings: Sequence[str] = ()
    error: Exception | None = None
    answers: Sequence[Answer] | None = None  # None if the retriever never states any
    rows: Sequence[Sequence[Any]] | None = None  # of its result; None if it states none

    def cut(self, budget: int) -> "Retrieval":
        """The first `budget` triples. A text without triples counts as one."""
        kept = []
        for each in self.texts:
            if budget <= 0:
                break
            lines = each.text.split("\n")
            text = "\n".join(lines[:budget]) if len(lines) == len(each.triples) else each.text
            kept.append(each._replace(text=text, triples=each.triples[:budget]))
            budget -= len(each.triples) or 1
        return self._replace(texts=kept)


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
    found = attempts(lambda text: retrieve(retriever, text), questions, title, progress)
    return [Retrieval(error=each) if isinstance(each, Exception) else each for each in found]


def attempts(function: Callable[[Any], Any], items: Sequence, title: str, progress: bool) -> list:
    """Each item's result or error. If the first few all fail, the error is raised."""
    results: list[Any] = []
    for item in tracked(items, title, len(items), progress):
        try:
            results.append(function(item))
        except Exception as error:
            results.append(error)
            is_last_chance = len(results) == min(_PATIENCE, len(items))
            if is_last_chance and all(isinstance(result, Exception) for result in results):
                raise
    return results


def searched(retriever: Any, question: str, **settings: Any) -> Retrieval:
    start = perf_counter()
    return _from_result(retriever.search(question, **settings), perf_counter() - start)


def _invoked(retriever: Any, question: str) -> Retrieval:
    start = perf_counter()
    return _from_documents(retriever.invoke(question), perf_counter() - start)


def _from_result(result: SearchResult, seconds: float) -> Retrieval:
    rows = [(a.value, a.id) for a in result.answers] if result.answers or result.complete else None
    groups = [anchor.matches for anchor in result.anchors]
    return _from_documents(result.documents, seconds)._replace(
        entities=tuple(dict.fromkeys(match.id for match in result.chosen_matches)),
        linking_seconds=sum(result.timings.get(stage, 0) for stage in ("anchors", "matching")),
        namesakes=[m.id for matches in groups for m in matches if m.score == matches[0].score],
        warnings=result.warnings,
        answers=result.answers,
        rows=rows if result.table is None else result.table.rows,
    )


def _from_documents(documents: Any, seconds: float) -> Retrieval:
    is_a_list = isinstance(documents, list | tuple)
    if not (is_a_list and all(isinstance(document, Document) for document in documents)):
        raise KGRetrieverError("The retriever must return a list of Documents for a question.")
    told = [a for doc in documents if isinstance(a := doc.metadata.get("anchors"), list | tuple)]
    entities = tuple(dict.fromkeys(str(entity) for anchors in told for entity in anchors))
    return Retrieval(list(map(_text_of, documents)), entities if told else None, seconds)


def _text_of(document: Document) -> RetrievedText:
    metadata = document.metadata
    rows, id = metadata.get("triples") or (), document.id or metadata.get("id")
    for row in rows if isinstance(rows, list | tuple) else [rows]:
        if not isinstance(row, list | tuple) or len(row) != 3:
            raise KGRetrieverError(
                f'metadata["triples"] must be a list of [head, relation, tail], but holds '
                f"{row!r:.80}. Mend it, or leave it out to be scored by text."
            )
    triples = [(str(head), str(relation), str(tail)) for head, relation, tail in rows]
    id = None if id is None else str(id)
    return RetrievedText(document.page_content, triples, metadata.get("kind") == "answer", id)
