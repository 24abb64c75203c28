"""From retrieved contexts to a report."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, partial
from itertools import compress
from typing import Any, NamedTuple

from langchain_core.documents import Document
from langchain_core.runnables import RunnableLambda

from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import estimate_tokens, is_note
from kg_retriever.errors import KGRetrieverError
from kg_retriever.evaluation import metrics
from kg_retriever.evaluation.questions import Question, Questions, load_questions
from kg_retriever.evaluation.report import Outcome, Report
from kg_retriever.evaluation.retrieval import Retrieval, attempts, retrieve_all
from kg_retriever.evaluation.stubs import chat_model, stubs_called
from kg_retriever.integrations.chains import qa_chain
from kg_retriever.question.language.folding import fold
from kg_retriever.readers.knowledge_graph import KnowledgeGraph
from kg_retriever.retriever import KGRetriever

_CITATION = re.compile(r"\[[\d\s,–-]+\]")  # [3] is not the answer 3
_FELL_BACK = "rules were used instead"


class _Told(NamedTuple):
    """What a retriever tells beside its text, for any question of a run."""

    triples: bool
    entities: bool
    answers: bool


def evaluate(
    retriever: Any,
    questions: Questions,
    *,
    graph: KnowledgeGraph | None = None,
    reader: Any = None,
    model: str | None = None,
    token_counter: Callable[[str], Any] | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Report:
    """Put each question to a retriever, and score what it returns.

    Args:
        retriever: Any LangChain retriever. Supported recall needs `metadata["triples"]` on its
            Documents, and entity linking `metadata["anchors"]`; without them, text is scored.
        questions: Anything that `load_questions` takes.
        graph: Gives the names of answers that are ids. A KGRetriever brings its own.
        reader: A chat model. It answers from each context through `qa_chain`, and is scored too.
        model: The model's name, if `reader` is an `openai` client.
        token_counter: Counts tokens. By default the retriever's own, or a cautious estimate.
        scheduler: The address of a Dask scheduler, or a Client, to retrieve on a cluster.
        progress: Show a bar on standard error.

    Returns:
        The metrics, and what happened to each question.

    Raises:
        KGRetrieverError: For bad questions or arguments. One that a question causes is that
            question's failure.

    Examples:
        >>> questions = [("Who directed Jaws?", "Steven Spielberg")]
        >>> report = evaluate(KGRetriever(index=index), questions)
        >>> report.metrics["answer_recall"]
        1.0
    """
    if isinstance(retriever, KGRetriever):
        graph = retriever.index.graph if graph is None else graph
        token_counter = token_counter or retriever.token_counter
    scorer = Scorer(load_questions(questions), graph, reader, model, token_counter, progress)
    name = getattr(retriever, "name", None) or type(retriever).__name__
    return scorer.report(name, *scorer.retrieve(retriever, name, scheduler))


class Scorer:
    """Scores any number of runs over one set of questions."""

    def __init__(
        self,
        questions: Sequence[Question],
        graph: KnowledgeGraph | None,
        reader: Any,
        model: str | None,
        token_counter: Callable[[str], Any] | None,
        progress: bool,
    ) -> None:
        if graph is not None and not isinstance(graph, KnowledgeGraph):
            raise KGRetrieverError(
                f"graph must be a KnowledgeGraph, not a {type(graph).__name__}. Pass "
                "load_graph(path), or index.graph."
            )
        self._questions, self._graph, self._progress = questions, graph, progress
        self._reader = chat_model(reader, model)
        self._names_of = cache(partial(metrics.names_of, graph))
        counting = SearchSettings(token_counter=token_counter or estimate_tokens)
        self._count_tokens = counting.count_tokens
        self._ids = {name for question in questions for name in question.ids}
        if graph is not None:
            names = list(self._ids.union(*(question.answers for question in questions)))
            self._ids = set(compress(names, graph.vertices(names) >= 0))

    def retrieve(self, retriever: Any, title: str, scheduler: Any) -> tuple[list[Retrieval], set]:
        """What it finds for each question, and the names of the stubs that it called."""
        texts = [question.text for question in self._questions]
        with stubs_called() as stubs:
            return retrieve_all(retriever, texts, scheduler, title, self._progress), stubs

    def report(self, name: str, contexts: Sequence[Retrieval], stubs: Iterable[str]) -> Report:
        pairs = list(zip(self._questions, contexts, strict=True))
        texts = [text for context in contexts for text in context.texts]
        told = _Told(
            triples=not texts or any(text.triples for text in texts),
            entities=any(context.entities is not None for context in contexts),
            answers=any(context.answers is not None for context in contexts),
        )
        # An empty context never reaches the reader, so it says nothing of whether that works.
        read = [pair for pair in pairs if pair[1].texts and self._reader is not None]
        with stubs_called() as readers:
            replies = iter(attempts(self._reply, read, "Reading", self._progress and bool(read)))
        outcomes = []
        for question, context in pairs:
            reply = None if self._reader is None else next(replies) if context.texts else ""
            if isinstance(reply, Exception):
                context = context._replace(error=reply)
                reply = ""
            outcomes.append(self._outcome(question, context, reply, told))
        warnings = self._warnings(outcomes)
        if not told.triples and any(q.paths or q.triples or q.chains for q in self._questions):
            warnings.append('The Documents have no metadata["triples"], so only text is scored.')
        return Report(name, outcomes, tuple(sorted({*stubs, *readers})), tuple(warnings))

    def _reply(self, pair: tuple[Question, Retrieval]) -> str:
        question, context = pair
        documents = [Document(t.text, metadata={"triples": t.triples}) for t in context.texts]
        chain = qa_chain(RunnableLambda(lambda _: documents), self._reader)
        return str(chain.invoke(question.text)["answer"])

    def _outcome(
        self, question: Question, context: Retrieval, reply: str | None, told: _Told
    ) -> Outcome:
        answers, text = question.answers, "\n".join(each.text for each in context.texts)
        triples = list(dict.fromkeys(triple for each in context.texts for triple in each.triples))
        scores = {"tokens": float(self._count_tokens(text))}
        if context.seconds is not None:
            scores["latency_ms"] = 1000 * context.seconds
        found = self._answers_in(context, question, told)
        if answers:
            scores["answer_recall"] = len(found) / len(answers)
        if told.triples:
            scores |= metrics.evidence_scores(question, triples) | {"triples": len(triples)}
            if question.paths and answers:
                found = metrics.supported_answers(question, triples)
                scores["supported_recall"] = len(found) / len(answers)
        missed = [answer for answer in answers if answer not in found]
        if question.passages:
            shown = {each.id for each in context.texts}
            missed = [id for id in question.passages if id not in shown]
            scores["passage_recall"] = len(shown & set(question.passages)) / len(question.passages)
        elif told.answers:
            scores |= _stated_scores(question, context)
        if told.entities and question.entities:
            linked = self._among(question.entities, context.entities or (), question)
            scores["linking_accuracy"] = float(len(linked) == len(question.entities))
        if reply is not None and answers:
            named = self._named_in(_CITATION.sub(" ", reply), answers)
            scores.update(reply_accuracy=float(bool(named)), reply_recall=len(named) / len(answers))
        errors = [f"{type(context.error).__name__}: {context.error}"] if context.error else []
        return Outcome(
            question=question.text,
            answers=answers,
            scores=scores,
            missed=tuple(missed),
            failure="error" if errors else _failure(scores, context),
            context=text,
            triples=tuple(triples),
            entities=context.entities or (),
            reply=reply,
            warnings=(*errors, *context.warnings),
            stated=tuple(answer.value for answer in context.answers or ()),
            kinds=question.kinds,
        )

    def _answers_in(self, context: Retrieval, question: Question, told: _Told) -> set[str]:
        ends = {end for each in context.texts for triple in each.triples for end in triple[::2]}
        found = self._among(question.answers, ends, question)
        # Where a retriever states its answers, a "no" elsewhere in its text is just a word.
        sought = set() if told.answers and question.yes_or_no is not None else set(question.answers)
        for text, triples, states_an_answer, _ in context.texts:
            if states_an_answer:
                found.update(answer for answer in question.answers if metrics.states(text, answer))
            elif triples or is_note(text):  # an id counts only as an end of a triple
                found |= self._named_in(text, sought - found - self._ids)
            else:
                found |= self._named_in(text, sought - found)
        return found

    def _among(self, wanted: Iterable[str], ids: Collection[str], question: Question) -> set[str]:
        """Those of `wanted` that are one of `ids` or, if the question has no paths, its name."""
        names = set() if question.paths else {name for id in ids for name in self._names_of(id)}
        return {name for name in wanted if name in ids or fold(name) in names}

    def _named_in(self, text: str, wanted: Collection[str]) -> set[str]:
        """Those of `wanted` whose label or alias stands in `text` as whole words."""
        holds = partial(metrics.holds_words, fold(text) if wanted else "")
        return {name for name in wanted if any(map(holds, self._names_of(name)))}

    def _warnings(self, outcomes: Sequence[Outcome]) -> list[str]:
        """Whatever would make the figures mean something other than they seem to."""
        questions = self._questions
        row_of = self._graph.passages.row_of if self._graph is not None else lambda id: 0
        errors = [outcome.warnings for outcome in outcomes if outcome.failure == "error"]
        troubles: dict[str, Sequence[Sequence[str]]] = {
            "name passages that the index lacks": [
                [repr(id) for id in q.passages if row_of(id) < 0] for q in questions
            ],
            "name ids that the graph lacks, so it may be the wrong graph": [
                [repr(name) for name in q.ids if name not in self._ids] for q in questions
            ],
            "raised an error, which scores 0": errors,
            "were linked by the rules, as the LLM failed": [
                [warning for warning in o.warnings if _FELL_BACK in warning] for o in outcomes
            ],
        }
        return [
            f"{len(cases):,} of {len(outcomes):,} questions {what}. The first: {cases[0][0]}"
            for what, by_question in troubles.items()
            if (cases := list(filter(None, by_question)))
        ]


def _stated_scores(question: Question, context: Retrieval) -> dict[str, float]:
    """Of the retriever's own answer. One that it withholds is not right, and not stated."""
    scores, stated = {}, context.answers
    if question.has_answers_to_score:
        is_right = stated is not None and metrics.is_exact(question.answers, stated)
        scores["exact_answers"] = float(is_right)
        scores |= {"right_where_stated": float(is_right)} if stated else {}
        scores |= {} if question.answers or stated is None else {"abstention": float(is_right)}
        scores |= {} if question.yes_or_no is None else {"yes_or_no": float(is_right)}
    if question.rows is not None:
        is_right = context.rows is not None and metrics.has_rows(question.rows, context.rows)
        scores["exact_rows"] = float(is_right)
        scores |= {} if context.rows is None else {"right_where_stated": float(is_right)}
    return scores


def _failure(scores: dict[str, float], context: Retrieval) -> str | None:
    if 0 in (scores.get("exact_rows"), scores.get("yes_or_no")):
        return "wrong answer stated" if "right_where_stated" in scores else "no answer stated"
    if scores.get("chain_recall", scores.get("triple_recall", 1)) < 1:
        return "no whole chain" if "chain_recall" in scores else "some triples missing"
    if (recall := scores.get("passage_recall", 1)) < 1:
        return "some passages missing" if recall else "no needed passage"
    if "passage_recall" in scores:
        return "wrong reply" if scores.get("reply_accuracy") == 0 else None
    if scores.get("supported_recall", scores.get("answer_recall", 1)) == 1:
        if scores.get("reply_accuracy") == 0:
            return "wrong reply"
        return "wrong answer stated" if scores.get("right_where_stated") == 0 else None
    if context.entities == ():
        return "no entity linked"
    if context.entities and scores.get("linking_accuracy") == 0:
        return "wrong entity linked"
    if not context.texts:
        return "empty context"
    if scores["answer_recall"] == 1:
        return "answer without its evidence"
    return "some answers missing" if scores["answer_recall"] else "no answer retrieved"
