"""From retrieved contexts to a report."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from langchain_core.documents import Document
from langchain_core.runnables import RunnableLambda

from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import estimate_tokens, is_note
from kg_retriever.errors import KGRetrieverError
from kg_retriever.evaluation.metrics import (
    AnswerNames,
    evidence_scores,
    has_rows,
    is_exact,
    states,
    supported_answers,
)
from kg_retriever.evaluation.questions import Question, Questions, load_questions
from kg_retriever.evaluation.report import Outcome, Report
from kg_retriever.evaluation.retrieval import Failure, Retrieval, attempts, retrieve_all
from kg_retriever.evaluation.stubs import chat_model, stubs_called
from kg_retriever.integrations.chains import Retriever, qa_chain
from kg_retriever.readers.knowledge_graph import KnowledgeGraph
from kg_retriever.retriever import KGRetriever

_CITATION = re.compile(r"\[[\d\s,–-]+\]")  # [3] is not the answer 3
_FELL_BACK = "rules were used instead"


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
    reader = chat_model(reader, model)
    scorer = Scorer(load_questions(questions), graph, reader, token_counter, progress)
    name = getattr(retriever, "name", None) or type(retriever).__name__
    with stubs_called() as stubs:
        contexts = retrieve_all(retriever, scorer.texts, scheduler, name, progress)
    return scorer.report(name, contexts, stubs)


class Scorer:
    """Scores any number of runs over one set of questions."""

    def __init__(
        self,
        questions: Sequence[Question],
        graph: KnowledgeGraph | None,
        reader: Any,
        token_counter: Callable[[str], Any] | None,
        progress: bool,
    ) -> None:
        if graph is not None and not isinstance(graph, KnowledgeGraph):
            raise KGRetrieverError(
                f"graph must be a KnowledgeGraph, not a {type(graph).__name__}. Pass "
                "load_graph(path), or index.graph."
            )
        self.questions, self._graph = questions, graph
        self.texts = [question.text for question in questions]
        self._names = AnswerNames(graph, questions)
        self._count = (
            SearchSettings(token_counter=token_counter).count_tokens
            if token_counter
            else estimate_tokens
        )
        self._documents: list[Document] = []  # those that the reader is about to see
        held: Retriever = RunnableLambda(lambda _: self._documents)
        self._chain = None if reader is None else qa_chain(held, reader)
        self._progress = progress

    def report(self, name: str, contexts: Sequence[Retrieval], stubs: Iterable[str]) -> Report:
        pairs = list(zip(self.questions, contexts, strict=True))
        passages = [passage for context in contexts for passage in context.passages]
        has_triples = not passages or any(passage.triples for passage in passages)
        has_links = any(context.entities is not None for context in contexts)
        states_answers = any(context.answers is not None for context in contexts)
        with stubs_called() as readers:
            replies = self._replies(pairs)
        outcomes = [
            self._outcome(*pair, reply, has_triples, has_links, states_answers)
            for pair, reply in zip(pairs, replies, strict=True)
        ]
        warnings = self._warnings(outcomes)
        if not has_triples and any(q.paths or q.triples or q.chains for q in self.questions):
            warnings.append('The Documents have no metadata["triples"], so only text is scored.')
        return Report(name, outcomes, tuple(sorted({*stubs, *readers})), tuple(warnings))

    def _replies(self, pairs: Sequence[tuple[Question, Retrieval]]) -> Sequence[str | None]:
        if (chain := self._chain) is None:
            return [None] * len(pairs)

        def reply(pair: tuple[Question, Retrieval]) -> str:
            self._documents = [
                Document(text, metadata={"triples": triples})
                for text, triples, *_ in pair[1].passages
            ]
            return str(chain.invoke(pair[0].text)["answer"])

        # An empty context never reaches the model, so it says nothing of whether the model works.
        asked = [pair for pair in pairs if pair[1].passages]
        replies = iter(attempts(reply, asked, "Reading", self._progress))
        return [next(replies) if context.passages else "" for _, context in pairs]

    def _outcome(
        self,
        question: Question,
        context: Retrieval,
        reply: str | None,
        has_triples: bool,
        has_links: bool,
        states_answers: bool,
    ) -> Outcome:
        names, answers = self._names, question.answers
        text = "\n".join(passage.text for passage in context.passages)
        triples = list(dict.fromkeys(t for passage in context.passages for t in passage.triples))
        scores = {"tokens": float(self._count(text))}
        if context.seconds is not None:
            scores["latency_ms"] = 1000 * context.seconds

        ends = {end for head, _, tail in triples for end in (head, tail)}
        found = names.among(answers, ends, question)
        # Where a retriever states its answers, a "no" elsewhere in its text is just a word.
        sought = () if states_answers and question.yes_or_no is not None else answers
        facts = "\n".join(
            passage.text for passage in context.passages if not passage.is_a_statement
        )
        found |= names.in_text(set(sought) - found - names.ids, facts)
        for line in (passage.text for passage in context.passages if passage.is_a_statement):
            found |= {answer for answer in answers if states(line, answer)}
        # A note repeats the question's own words, and is no evidence.
        if prose := [
            p.text
            for p in context.passages
            if not (p.triples or p.is_a_statement or is_note(p.text))
        ]:
            found |= names.in_text(set(sought) - found, "\n".join(prose))
        if answers:
            scores["answer_recall"] = len(found) / len(answers)
        ids = {passage.id for passage in context.passages}
        if question.passages:
            scores["passage_recall"] = len(ids.intersection(question.passages)) / len(
                question.passages
            )
        elif states_answers:
            scores |= _stated_scores(question, context)
        if has_triples:
            scores |= evidence_scores(question, triples) | {"triples": len(triples)}
            if question.paths and answers:
                found = supported_answers(question, triples)
                scores["supported_recall"] = len(found) / len(answers)
        if has_links and question.entities:
            linked = names.among(question.entities, context.entities or (), question)
            scores["linking_accuracy"] = float(len(linked) == len(question.entities))

        error = context.error
        if isinstance(reply, Failure):
            error, reply = str(reply), ""
        if reply is not None and answers:
            named = names.in_text(answers, _CITATION.sub(" ", reply))
            scores |= {
                "reply_accuracy": float(bool(named)),
                "reply_recall": len(named) / len(answers),
            }
        missed = [answer for answer in answers if answer not in found]
        return Outcome(
            question=question.text,
            answers=answers,
            scores=scores,
            missed=tuple(
                [id for id in question.passages if id not in ids] if question.passages else missed
            ),
            failure="error" if error else _failure(scores, context),
            context=text,
            triples=tuple(triples),
            entities=context.entities or (),
            reply=reply,
            warnings=(error, *context.warnings) if error else context.warnings,
            stated=tuple(answer.value for answer in context.answers or ()),
            kinds=question.kinds,
        )

    def _warnings(self, outcomes: Sequence[Outcome]) -> list[str]:
        """Whatever would make the figures mean something other than they seem to."""
        unknown = [
            repr(absent[0])
            for q in self.questions
            if (absent := [name for name in q.ids if name not in self._names.ids])
        ]
        rows = self._graph.passages.row_of if self._graph is not None else lambda id: 0
        troubles = {
            "name passages that the index lacks": [
                repr(lost[0])
                for q in self.questions
                if (lost := [p for p in q.passages if rows(p) < 0])
            ],
            "name ids that the graph lacks, so it may be the wrong graph": unknown,
            "raised an error, which scores 0": [
                o.warnings[0] for o in outcomes if o.failure == "error"
            ],
            "were linked by the rules, as the LLM failed": [
                warning for o in outcomes for warning in o.warnings if _FELL_BACK in warning
            ],
        }
        return [
            f"{len(cases):,} of {len(outcomes):,} questions {what}. The first: {cases[0]}"
            for what, cases in troubles.items()
            if cases
        ]


def _stated_scores(question: Question, context: Retrieval) -> dict[str, float]:
    """Of the retriever's own answer. One that it withholds is not right, and not stated."""
    scores, stated = {}, context.answers
    if question.has_answers_to_score:
        is_right = stated is not None and is_exact(question.answers, stated)
        scores["exact_answers"] = float(is_right)
        scores |= {"right_where_stated": float(is_right)} if stated else {}
        scores |= {} if question.answers or stated is None else {"abstention": float(is_right)}
        scores |= {} if question.yes_or_no is None else {"yes_or_no": float(is_right)}
    if question.rows is not None:
        is_right = context.rows is not None and has_rows(question.rows, context.rows)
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
    if not context.passages:
        return "empty context"
    if scores["answer_recall"] == 1:
        return "answer without its evidence"
    return "some answers missing" if scores["answer_recall"] else "no answer retrieved"
