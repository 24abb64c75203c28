"""`kg-retriever ask`."""

from __future__ import annotations

import json
import sys
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from kg_retriever.cli import options
from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn, write_file
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.result import SearchResult

_MATCHES_SHOWN = 5


def command(
    *,
    graph: options.GraphArgument,
    question: Annotated[str, Argument(metavar="QUESTION", help="Optional with --sql.")] = "",
    as_json: options.JsonOption = False,
    as_csv: Annotated[bool, Option("--csv", help="Print all rows of the answer, as CSV.")] = False,
    sql: Annotated[str | None, Option(metavar="SELECT", help="Run this SQL on the data.")] = None,
    query: Annotated[str | None, Option(metavar="JSON", help="Run this query instead.")] = None,
    explain: Annotated[bool, Option("--explain", help="Show matches, centre and times.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Draw the result as a page.")] = None,
    llm: Annotated[str | None, Option(metavar="MODEL", help="Let it read and answer.")] = None,
    base_url: options.BaseUrlOption = None,
    history: Annotated[
        list[str] | None,
        Option(metavar="TEXT", help="For a follow-up: an earlier question, its answer, and so on."),
    ] = None,
    embeddings: options.EmbeddingsOption = None,
    solver: options.SolverOption = "auto",
    weights: options.WeightsOption = "auto",
    style: Annotated[str, Option(help="triples, sentences or json.")] = "triples",
    tree_only: Annotated[bool, Option("--tree-only", help="Leave out other evidence.")] = False,
    notes: Annotated[bool, Option(help="State the result, and names that were not found.")] = True,
    as_of: Annotated[str | None, Option(metavar="DATE", help="Only facts that held then.")] = None,
    settings: options.SearchOptions,
    limits: options.PathOptions,
    read_options: options.ReadOptions,
) -> None:
    """Print the answer to a question, and its evidence."""
    if not question and sql is None:
        raise KGRetrieverError("Give a question, or --sql.")
    if as_csv and (as_json or explain):
        raise KGRetrieverError("--csv prints nothing but the rows. Leave out --json and --explain.")
    settings = options.retriever_settings(settings, llm, base_url)
    settings.update(solver=solver, style=style, evidence=not tree_only, notes=notes, as_of=as_of)
    inputs = input_paths(graph, read_options)

    from kg_retriever.index.storage import is_index
    from kg_retriever.retriever import KGRetriever
    from kg_retriever.serving.replies import full_record

    if query is not None:
        from kg_retriever.evaluation.questions import parsed_json

        limits["query"] = parsed_json(query, "--query")
    if html is not None:
        check_target(html, inputs)
    model = None
    if llm is not None:
        from kg_retriever.llms.models import served_model

        model = served_model(llm, base_url)
    if not is_index(graph):
        read_options["distances"] = "search"  # one question never repays building a table
    index = open_index(graph, weights=weights, **read_options)
    retriever = KGRetriever(index=index, llm=model, embeddings=embeddings, **settings)
    turns = list(zip(cycle(("human", "ai")), history or ()))
    result = retriever.search(question, sql=sql, chat_history=turns, **limits)
    if html is not None:
        write_file(html, result.to_html())
    if as_csv:
        return _print_csv(result)

    chain = _qa_chain(result, model) if model is not None and question else None
    if as_json:
        record = full_record(result)
        if chain is not None:
            reply = chain.invoke(question)
            record.update(answer=reply["answer"], citations=reply["citations"])
        return print(json.dumps(record, default=str))
    if explain:
        print(plain(_explanation(result)), end="\n\n")
    if result.text:
        print(plain(result.text))
    warn(result.warnings)
    if chain is not None:
        print("\nAnswer: ", end="")
        citations = []
        for chunk in chain.stream(question):
            print(plain(chunk.get("answer", "")), end="", flush=True)
            citations += chunk.get("citations", [])
        print(*(plain(f"\n  [{each['number']}] {each['text']}") for each in citations), sep="")


def _qa_chain(result: SearchResult, model: Any) -> Any:
    """A chain that answers from the result, and does not search again."""
    from langchain_core.runnables import RunnableLambda

    from kg_retriever.integrations.chains import qa_chain

    return qa_chain(RunnableLambda(lambda _: result.documents), model)


def _print_csv(result: SearchResult) -> None:
    from kg_retriever.result import answer_table
    from kg_retriever.serving.replies import why_withheld

    warn(warning for warning in result.warnings if "cut to fit" not in warning)  # no row is cut
    if (table := answer_table(result)) is None:
        raise KGRetrieverError(f"There are no rows to print. {why_withheld(result)}")
    if sys.stdout.isatty():
        print(plain(table.to_csv().replace("\r\n", "\n")), end="")
    else:  # as UTF-8, and with its own line ends, whatever the platform
        sys.stdout.buffer.write(table.to_csv().encode(errors="replace"))


def _explanation(result: SearchResult) -> str:
    from kg_retriever.serving.replies import why_withheld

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
    query = json.dumps(result.query, default=str) if result.query else "none is trusted"
    lines.append(f"SQL: {result.sql}" if result.sql else f"Query: {query}")
    if result.withheld:
        lines.append(f"Withheld: {result.withheld}. {why_withheld(result)}")
    for tree in result.trees:
        quality = "optimal" if tree.optimal else f"no tree costs under {tree.lower_bound:.4g}"
        lines.append(f"Centre: {named(tree.centre)}")
        lines.append(f"Tree: {len(tree.edges)} edges, cost {tree.cost:.4g} ({quality})")
    times = (f"{stage} {1000 * seconds:.1f} ms" for stage, seconds in result.timings.items())
    lines.append(f"Timings, with the loading of kernels: {', '.join(times)}")
    return "\n".join(lines)
