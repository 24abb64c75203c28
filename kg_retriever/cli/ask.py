"""`kg-retriever ask`."""

from __future__ import annotations

import json
import sys
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from kg_retriever.cli import search_options as shared
from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn, write_file
from kg_retriever.cli.embeddings_option import EmbeddingsOption
from kg_retriever.cli.read_options import with_read_options
from kg_retriever.cli.small_inputs import interprets, is_saved
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.result import SearchResult

_MATCHES_SHOWN = 5


@with_read_options
def command(
    graph: shared.GraphArgument,
    question: Annotated[
        str, Argument(metavar="QUESTION", help="In plain words. With --sql it may be left out.")
    ] = "",
    *,
    read_options: dict[str, Any],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print all rows of the answer, as CSV.")] = False,
    sql: Annotated[str | None, Option(metavar="SELECT", help="Run this SQL on the data.")] = None,
    explain: Annotated[bool, Option("--explain", help="Show matches, centre and times.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Draw the result as a page.")] = None,
    llm: Annotated[
        str | None, Option(metavar="MODEL", help="Let a model read the question, and answer.")
    ] = None,
    base_url: shared.BaseUrlOption = None,
    terms: shared.TermsOption = None,
    sample_values: shared.SampleValuesOption = True,
    history: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="For a follow-up: an earlier question, its answer, and so on."),
    ] = None,
    embeddings: EmbeddingsOption = None,
    max_triples: shared.MaxTriplesOption = 30,
    max_tokens: shared.MaxTokensOption = None,
    passages: shared.PassagesOption = None,
    source: shared.SourceOption = None,
    where: shared.WhereOption = None,
    solver: Annotated[str, Option(help="auto, gctkg, gctkg+, exact, dpbf, ...")] = "auto",
    weights: Annotated[str, Option(help="Edge costs: auto, unit, degree or given.")] = "auto",
    style: Annotated[str, Option(help="triples, sentences or json.")] = "triples",
    cite: shared.CiteOption = False,
    tree_only: Annotated[bool, Option("--tree-only", help="Leave out other evidence.")] = False,
    notes: Annotated[bool, Option(help="State the result, and names that were not found.")] = True,
    as_of: Annotated[str | None, Option(metavar="DATE", help="Only facts that held then.")] = None,
    query: Annotated[str | None, Option(metavar="JSON", help="Run this reading of it.")] = None,
    avoid: shared.AvoidOption = None,
    max_hops: shared.MaxHopsOption = None,
    include_relation: shared.IncludeOption = None,
    exclude_relation: shared.ExcludeOption = None,
) -> None:
    """Print the answer to a question, and its evidence."""
    if not question and sql is None:
        raise KGRetrieverError("Give a question, or --sql.")
    if as_csv and (as_json or explain):
        raise KGRetrieverError("--csv prints nothing but the rows. Leave out --json and --explain.")
    shared.check_model_options(llm, base_url, terms)
    inputs = input_paths(graph, read_options)
    if solver == "auto" and embeddings is None and interprets(*inputs) and not is_saved(graph):
        read_options = {**read_options, "distances": "search"}  # a table would take longest

    from kg_retriever.retriever import KGRetriever
    from kg_retriever.serving.replies import full_record

    reading = None if query is None else _reading(query)
    if html is not None:
        check_target(html, inputs)
    model = None
    if llm is not None:
        from kg_retriever.llms.models import served_model

        model = served_model(llm, base_url)
    retriever = KGRetriever(
        index=open_index(graph, weights=weights, **read_options),
        llm=model,
        terms=terms,
        sample_values=sample_values,
        embeddings=embeddings,
        notes=notes,
        max_triples=max_triples,
        max_tokens=max_tokens,
        solver=cast(Any, solver),
        style=cast(Any, style),
        cite_sources=cite,
        evidence=not tree_only,
        as_of=as_of,
        max_passages=passages,
    )
    result = retriever.search(
        question,
        query=reading,
        sql=sql,
        chat_history=list(zip(cycle(("human", "ai")), history or ())),
        sources=source or None,
        where=shared.wanted_metadata(where or []),
        **shared.path_settings(avoid, max_hops, include_relation, exclude_relation),
    )
    model = model if question else None  # bare SQL leaves it nothing to answer
    if html is not None:
        write_file(html, result.to_html())
    if as_csv:
        return _print_csv(result)
    if as_json:
        answer = {} if model is None else _answering(result, model).invoke(question)
        extra = {name: answer[name] for name in ("answer", "citations") if name in answer}
        print(json.dumps(full_record(result) | extra, default=str))
        return
    if explain:
        print(plain(_explanation(result)), end="\n\n")
    if result.text:
        print(plain(result.text))
    warn(result.warnings)
    if model is not None:
        _print_answer(result, model)


def _answering(result: SearchResult, model: Any) -> Any:
    from langchain_core.runnables import RunnableLambda

    from kg_retriever.integrations.chains import qa_chain

    return qa_chain(RunnableLambda(lambda _: result.documents), model)


def _print_answer(result: SearchResult, model: Any) -> None:
    print("\nAnswer: ", end="")
    citations = []
    for chunk in _answering(result, model).stream(result.question):
        print(plain(chunk.get("answer", "")), end="", flush=True)
        citations += chunk.get("citations", [])
    print()
    for citation in citations:
        print(plain(f"  [{citation['number']}] {citation['text']}"))


def _reading(text: str) -> Any:
    from kg_retriever.evaluation.questions import parsed_json

    return parsed_json(text, "--query")


def _print_csv(result: SearchResult) -> None:
    from kg_retriever.result import answer_table

    if (table := answer_table(result)) is None:
        warn(result.warnings)
        raise KGRetrieverError(f"There are no rows to print. {_why_withheld(result)}")
    text = table.to_csv()
    if sys.stdout.isatty():
        print(plain(text.replace("\r\n", "\n")), end="")
    else:  # as UTF-8, and with its own line ends, whatever the platform
        sys.stdout.buffer.write(text.encode(errors="replace"))
    warn(warning for warning in result.warnings if "cut to fit" not in warning)  # no row was cut


def _why_withheld(result: SearchResult) -> str:
    from kg_retriever.answer.checks import EXPLANATIONS

    return dict[Any, str](EXPLANATIONS).get(result.withheld, "")


def _explanation(result: SearchResult) -> str:
    labels = {match.id: match.label for anchor in result.anchors for match in anchor.matches}
    for fact in (fact for piece in result.pieces for fact in piece.facts):
        labels |= {fact.head: fact.head_label, fact.tail: fact.tail_label}

    def named(entity: str) -> str:
        label = labels.get(entity, entity)
        return " ".join((label if label == entity else f"{label} ({entity})").split())

    lines = []
    for anchor in result.anchors:
        lines.append(f"Anchor {anchor.keyword!r}")
        lines += [f"  {m.score:.2f}  {named(m.id)}" for m in anchor.matches[:_MATCHES_SHOWN]]
        if len(anchor.matches) > _MATCHES_SHOWN:
            lines.append(f"        and {len(anchor.matches) - _MATCHES_SHOWN} more")
    lines.append(f"Relation hints: {', '.join(result.hints) or 'none'}")
    if result.sql:
        lines.append(f"SQL: {result.sql}")
    else:
        query = json.dumps(result.query, default=str) if result.query else "none is trusted"
        lines.append(f"Query: {query}")
    if result.withheld:
        lines.append(f"Withheld: {result.withheld}. {_why_withheld(result)}")
    for tree in result.trees:
        quality = "optimal" if tree.optimal else f"no tree costs under {tree.lower_bound:.4g}"
        lines.append(f"Centre: {named(tree.centre)}")
        lines.append(f"Tree: {len(tree.edges)} edges, cost {tree.cost:.4g} ({quality})")
    times = (f"{stage} {1000 * seconds:.1f} ms" for stage, seconds in result.timings.items())
    lines.append(f"Timings, with the loading of kernels: {', '.join(times)}")
    return "\n".join(lines)
