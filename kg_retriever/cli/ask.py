"""`kg-retriever ask`."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

from typer import Argument, Option

from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn, write_file
from kg_retriever.cli.embeddings_option import EmbeddingsOption
from kg_retriever.cli.read_options import with_read_options
from kg_retriever.cli.search_options import (
    CiteOption,
    GraphArgument,
    MaxTokensOption,
    MaxTriplesOption,
    PassagesOption,
    SourceOption,
    WhereOption,
    wanted_metadata,
)
from kg_retriever.cli.small_inputs import interprets, is_saved
from kg_retriever.errors import KGRetrieverError

if TYPE_CHECKING:
    from kg_retriever.result import SearchResult

_MATCHES_SHOWN = 5


@with_read_options
def command(
    graph: GraphArgument,
    question: Annotated[str, Argument(metavar="QUESTION", help="In plain words.")],
    *,
    read_options: dict[str, Any],
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
    explain: Annotated[bool, Option("--explain", help="Show matches, centre and times.")] = False,
    html: Annotated[Path | None, Option(metavar="FILE", help="Draw the result as a page.")] = None,
    llm: Annotated[
        str | None, Option(metavar="MODEL", help="Let a model find the anchors, and answer.")
    ] = None,
    base_url: Annotated[
        str | None, Option(metavar="URL", help="The OpenAI-compatible server of that model.")
    ] = None,
    embeddings: EmbeddingsOption = None,
    max_triples: MaxTriplesOption = 30,
    max_tokens: MaxTokensOption = None,
    passages: PassagesOption = None,
    source: SourceOption = None,
    where: WhereOption = None,
    solver: Annotated[str, Option(help="auto, gctkg, gctkg+, exact, dpbf, ...")] = "auto",
    weights: Annotated[str, Option(help="Edge costs: auto, unit, degree or given.")] = "auto",
    style: Annotated[str, Option(help="triples, sentences or json.")] = "triples",
    cite: CiteOption = False,
    tree_only: Annotated[bool, Option("--tree-only", help="Leave out other evidence.")] = False,
    notes: Annotated[bool, Option(help="State the result, and names that were not found.")] = True,
    as_of: Annotated[str | None, Option(metavar="DATE", help="Only facts that held then.")] = None,
    query: Annotated[str | None, Option(metavar="JSON", help="Run this reading of it.")] = None,
) -> None:
    """Print the answer to a question, and its evidence."""
    inputs = input_paths(graph, read_options)
    if solver == "auto" and embeddings is None and interprets(*inputs) and not is_saved(graph):
        read_options = {**read_options, "distances": "search"}  # a table would take longest

    from kg_retriever.retriever import KGRetriever

    reading = None if query is None else _reading(query)
    if html is not None:
        check_target(html, inputs)
    model = None
    if llm is not None:
        from kg_retriever.llms.models import served_model

        model = served_model(llm, base_url)
    elif base_url is not None:
        raise KGRetrieverError("--base-url needs --llm MODEL.")
    result = KGRetriever(
        index=open_index(graph, weights=weights, **read_options),
        llm=model,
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
    ).search(question, query=reading, sources=source or None, where=wanted_metadata(where or []))
    if html is not None:
        write_file(html, result.to_html())
    if as_json:
        answer = {} if model is None else _answering(result, model).invoke(question)
        extra = {name: answer[name] for name in ("answer", "citations") if name in answer}
        print(json.dumps(_record(result) | extra))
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


def _record(result: SearchResult) -> dict[str, Any]:
    shown = ("triples", "nodes", "centre", "cost", "lower_bound", "optimal")
    return {
        "question": result.question,
        "text": result.text,
        "answers": [asdict(answer) for answer in result.answers],
        "complete": result.complete,
        "query": result.query,
        "triples": result.triples,
        "sources": [own for document in result.documents for own in document.metadata["sources"]],
        "passages": [
            {"id": own.id, "title": own.title, "sources": own.citations, "links": own.links}
            for piece in result.pieces
            if (own := piece.passage)
        ],
        "anchors": [asdict(anchor) for anchor in result.anchors],
        "hints": result.hints,
        "trees": [{name: getattr(tree, name) for name in shown} for tree in result.trees],
        "warnings": result.warnings,
        "timings": result.timings,
    }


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
    lines.append(f"Query: {json.dumps(result.query) if result.query else 'none is trusted'}")
    for tree in result.trees:
        quality = "optimal" if tree.optimal else f"no tree costs under {tree.lower_bound:.4g}"
        lines.append(f"Centre: {named(tree.centre)}")
        lines.append(f"Tree: {len(tree.edges)} edges, cost {tree.cost:.4g} ({quality})")
    times = (f"{stage} {1000 * seconds:.1f} ms" for stage, seconds in result.timings.items())
    lines.append(f"Timings, with the loading of kernels: {', '.join(times)}")
    return "\n".join(lines)
