"""`kg-retriever connect`: plain keyword search."""

from __future__ import annotations

import inspect
import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Argument, Option

from kg_retriever.cli import options
from kg_retriever.cli.common import check_target, input_paths, open_index, plain, warn, write_file
from kg_retriever.errors import KGRetrieverError, require_count
from kg_retriever.support.choices import ConnectionKind

if TYPE_CHECKING:
    from kg_retriever.index.kg_index import KGIndex
    from kg_retriever.solvers.protocol import Solver

_FEW_GROUPS = 7  # with more, an exact ranking takes minutes on a large graph
_OPERATORS = ("AND", "OR", "(", ")")
_KINDS = ", ".join(("paths", *get_args(ConnectionKind)))
_KIND_FLAGS = {
    "start": (str, "--start", "NAME", "The entity to start from."),
    "end": (str, "--end", "NAME", "Where a route ends."),
    "radius": (float, "--radius", "COST", "The greatest distance."),
    "balance": (float, "--balance", "X", "How much nearness counts: 0 to 1."),
    "budget": (str, "--budget", "PROPERTY=LIMIT", "Bounds a route's sum."),
    "html": (Path, "--html", "FILE", "Draw the best result as a page."),
}
_SOLVER_FLAGS = {
    "max_height": (int, "--max-height", "N", "dpbf: the most edges from the root to a leaf."),
    "directed": (bool, "--directed", None, "dpbf: follow triples from head to tail, outward."),
    "vertex_costs": (Path, "--vertex-costs", "FILE", "dpbf: JSON, from entity ids to costs."),
    "edge_factor": (float, "--edge-factor", "X", "dpbf: weighs edges against vertex costs."),
    "alpha": (float, "--alpha", "X", "hb: from 0 (cohesion alone) to 1 (salience alone)."),
    "vertex_weights": (Path, "--vertex-weights", "FILE", "hb: JSON, from entity ids to weights."),
    "vectors": (Path, "--vectors", "FILE", "hb: JSON, from entity ids to vectors."),
    "seed": (int, "--seed", "N", "sketch, sketch-ls: draws the landmarks."),
    "effort": (float, "--effort", "X", "auto: scales its work; 1 by default."),
    "bound": (float, "--bound", "X", "auto: prove this share of the cost, such as 0.9."),
    "deadline": (float, "--deadline", "SECONDS", "auto, exact: settle for the best by then."),
}


def command(
    graph: options.GraphArgument,
    keywords: Annotated[
        list[str], Argument(metavar="KEYWORD", help="Names or ids. Quote those with spaces.")
    ],
    read_options: options.ReadOptions,
    limits: options.PathOptions,
    of_kind: Annotated[dict[str, Any], options.FlagGroup("Other kinds of result", _KIND_FLAGS)],
    of_solver: Annotated[dict[str, Any], options.FlagGroup("Solver options", _SOLVER_FLAGS)],
    top_k: Annotated[
        int | None, Option("--top-k", "-k", help="How many to seek: 1 tree, or else 5.")
    ] = None,
    kind: Annotated[str, Option(metavar="NAME", help=f"{_KINDS}.")] = "tree",
    solver: Annotated[
        str | None, Option(metavar="NAME", help="By default the first that has the options given.")
    ] = None,
    weights: options.WeightsOption = "auto",
    distances: Annotated[str, Option(help="The distance back end.")] = "auto",
    as_json: options.JsonOption = False,
) -> None:
    """Find the cheapest trees that connect some keywords, or another --kind of result.

    --kind paths gives the most telling paths between two names, best first.
    Each keyword stands for the entities whose names match it best, or for a type.
    AND, OR and brackets, each as an argument of its own, say which keywords a tree needs.
    """
    from kg_retriever.keyword_search import by_name

    names, query = _parsed(keywords)
    if query is not None:
        of_solver["query"] = query
    if "max_hops" in limits and kind != "paths":
        raise KGRetrieverError("--max-hops needs --kind paths.")
    if kind == "tree":
        if of_kind:
            raise KGRetrieverError(f"--{next(iter(of_kind))} needs another --kind than tree.")
        top_k = require_count("--top-k", 1 if top_k is None else top_k)
        chosen = _solver(solver, of_solver, top_k, len(names))
    elif of_solver or solver:
        raise KGRetrieverError("A solver, its options and OR are for --kind tree.")
    if html := of_kind.pop("html", None):
        check_target(html, input_paths(graph, read_options))
    if "budget" in of_kind:
        of_kind["budget"] = _budget(of_kind["budget"])
    index = open_index(graph, weights=weights, distances=distances, **read_options)
    if kind == "paths":
        if of_kind:
            raise KGRetrieverError(f"--kind paths takes no --{next(iter(of_kind))}.")
        return _show_paths(index, names, top_k, limits, as_json, html)

    index, found = _limited(index, limits), list[Any]()
    if kind == "tree":
        groups = by_name.matched(index, names)
        if not (found := index.connect_top(groups, top_k or 1, chosen)):
            raise KGRetrieverError("No tree obeys the options. Loosen --directed or --max-height.")
        texts = ["\n".join(by_name.tree_lines(index, *pair)) for pair in enumerate(found, 1)]
    else:
        groups, found = by_name.searched(index, kind, names, top_k, **of_kind)
        if not found:
            raise KGRetrieverError("Nothing meets that. Loosen any --radius or --budget.")
        if html is not None:
            write_file(html, found[0].to_html())
        texts = [result.text for result in found]
    pairs = list(zip(names, groups, strict=False))
    if as_json:
        matches = [{"keyword": name, "entities": group} for name, group in pairs]
        records = list(map(by_name.record_of, found))
        print(json.dumps({"keywords": matches, "trees" if kind == "tree" else "results": records}))
        return
    heading = "\n".join(by_name.group_line(index, *pair) for pair in pairs)
    print(plain("\n\n".join(filter(None, [heading, *texts]))))
    if kind == "tree":  # the other kinds have their warnings in their text
        warn(found[0].warnings)


def _show_paths(
    index: KGIndex, names: list[str], k: int | None, limits: Any, as_json: bool, html: Path | None
) -> None:
    from kg_retriever.retriever import KGRetriever
    from kg_retriever.serving.replies import full_record
    from kg_retriever.serving.tools import CONNECTION_QUESTION

    if len(names) != 2:
        raise KGRetrieverError("--kind paths takes two names. A tree connects any number.")
    result = KGRetriever(index=index, k=k).search(CONNECTION_QUESTION, keywords=names, **limits)
    result = replace(result, question=f"How are {' and '.join(names)} connected?")
    if html is not None:
        write_file(html, result.to_html())
    if as_json:
        return print(json.dumps(full_record(result), default=str))
    print(plain("\n\n".join(piece.text for piece in result.pieces)))
    warn(result.warnings)


def _budget(text: str) -> tuple[str, float] | float:
    name, _, limit = text.rpartition("=")
    try:
        return (name, float(limit)) if name else float(limit)
    except ValueError:
        raise KGRetrieverError(f"--budget is written as minutes=30, not {text!r}.") from None


def _limited(index: KGIndex, limits: dict[str, Any]) -> KGIndex:
    """Without the entities and relations that the user leaves out."""
    if not limits:
        return index
    from kg_retriever.retriever import KGRetriever
    from kg_retriever.serving.tools import Tools

    return Tools(KGRetriever(index=index, **limits)).linker().index


def _parsed(arguments: list[str]) -> tuple[list[str], str | None]:
    """The distinct keywords, and the query over their positions if there is an OR."""
    from kg_retriever.solvers.dpbf import parse_query

    names = list(dict.fromkeys(word for word in arguments if word not in _OPERATORS))
    tokens: list[str] = []
    for before, word in zip(["(", *arguments], arguments, strict=False):
        if before not in ("AND", "OR", "(") and word not in ("AND", "OR", ")"):
            tokens.append("AND")
        tokens.append(word if word in _OPERATORS else str(names.index(word)))
    if set(arguments).intersection(_OPERATORS):
        try:
            parse_query(" ".join(tokens))
        except KGRetrieverError:
            raise KGRetrieverError(
                "AND and OR need a keyword on each side, and brackets must pair up, "
                "as in: '(' Paris OR Rome ')' AND film."
            ) from None
    return names, " ".join(tokens) if "OR" in tokens else None


def _solver(name: str | None, given: dict[str, Any], top_k: int, n_groups: int) -> Solver:
    from kg_retriever.solvers.registry import SOLVERS, resolve_solver

    def takes(solver: str, option: str) -> bool:
        return option in inspect.signature(SOLVERS[solver]).parameters

    if name is None:
        order = ["auto", "dpbf", "hb", "sketch-ls"]
        if top_k > 1:
            order = ["exact" if n_groups <= _FEW_GROUPS else "banks", "dpbf", "sketch"]
        name = max(order, key=lambda solver: sum(takes(solver, option) for option in given))
    resolve_solver(name)
    for option in given:
        if not takes(name, option):
            flag = "OR" if option == "query" else "--" + option.replace("_", "-")
            able = " or ".join(solver for solver in SOLVERS if takes(solver, option))
            raise KGRetrieverError(f"The {name} solver cannot honour {flag}, which is for {able}.")
    files = {option: _json(value) for option, value in given.items() if isinstance(value, Path)}
    return SOLVERS[name](**given | files)


def _json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise KGRetrieverError(
            f"Cannot read {path} ({error}). It must be a JSON object whose keys are entity ids."
        ) from None
