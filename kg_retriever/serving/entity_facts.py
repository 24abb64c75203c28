"""One entity's facts, with a fair share for each relation and the true size of each."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from kg_retriever.context.assembly import FactContext
from kg_retriever.context.findings import Anchor, Match, Piece
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import as_note, quoted
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.evidence.items import Evidence
from kg_retriever.keyword_search.by_name import labels
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED
from kg_retriever.result import SearchResult

_MOST_NAMED, _MOST_PARTIAL = 20, 100


def entity_named(linker: Linker, name: str) -> int:
    graph = linker.index.graph
    columns = graph.columns
    if 0 <= (vertex := graph.vertices([name]).item()) < columns.n_entities:
        return int(vertex)
    group = linker.matcher.match(name)
    is_sure = bool(group.vertices) and group.scores[0] >= RESPACED
    near = group.front if is_sure else linker.nearest_names(name)
    found = [vertex for vertex in near if vertex < columns.n_entities]
    if is_sure and len(found) == 1:
        return found[0]
    ids = [columns.ids[vertex] for vertex in found[:_MOST_NAMED]]
    types = (columns.types.get(vertex) for vertex in found)
    listed = "; ".join(
        f"{label}{f', a {kind}' * bool(kind)}"
        for label, kind in zip(labels(linker.index, ids), types, strict=False)
    )
    if is_sure and found:
        raise KGRetrieverError(f"Several are called {name[:200]!r}. Give one's id: {listed}.")
    advice = f"The nearest names are: {listed}." if found else "Try `search` with what it is."
    raise KGRetrieverError(f"The name {name[:200]!r} was not found. {advice}")


def facts_of(
    linker: Linker, vertex: int, settings: SearchSettings, only: str | None, offset: int
) -> tuple[SearchResult, list[dict[str, Any]]]:
    """A page of the entity's facts, and for each relation how many exist and are shown."""
    graph, runs = linker.index.graph, triples_by_step(linker, vertex)
    if only is not None:
        if not (kept := [name for name in runs if only in (name, name.removeprefix("^"))]):
            raise unknown_choice("relation of this entity:", only[:200], runs)
        runs = {name: runs[name] for name in kept}
    most = settings.max_triples
    pages = {name: run[offset : offset + most].tolist() for name, run in runs.items()}
    in_turn = (triple for triple in chain(*zip_longest(*pages.values())) if triple is not None)
    chosen = set(islice(in_turn, most))
    triples = [triple for triple in chain(*pages.values()) if triple in chosen]
    evidence = [
        Evidence("description", [], vertex=vertex),
        *(Evidence("path", [t]) for t in triples),
    ]
    roomy = replace(settings, max_triples=3 * most + 1)  # a link table's row brings both its ends
    context = FactContext(linker, roomy, evidence).pack()
    is_cut = bool(context.cut_warnings)
    said = {t for piece in context.pieces for fact in piece.facts for t in fact.triples}
    shown = {t for t in triples if not is_cut or graph.columns.triple(t) in said}
    counts = [
        (name, len(runs[name]), len(shown.intersection(page))) for name, page in pages.items()
    ]
    partial = [f"{quoted(name)} {n} of {total:,}" for name, total, n in counts if n != total]
    note = f"These are all its facts{f' of {quoted(only)}' if only else ''}."
    note = f"Shown in part: {', '.join(partial[:_MOST_PARTIAL])}." if partial else note
    pieces = [*context.pieces, Piece("note", (), as_note(note, settings.style))]
    label = graph.columns.label(vertex)
    anchor = Anchor(label, (Match(graph.columns.ids[vertex], label, 1.0),))
    result = SearchResult(label, "\n".join(piece.text for piece in pieces), pieces, [anchor])
    return result, [{"relation": name, "facts": total, "shown": n} for name, total, n in counts]


def triples_by_step(linker: Linker, vertex: int) -> dict[str, np.ndarray]:
    """The vertex's triples by relation: first those that start there as "r", then "^r"."""
    graph = linker.index.graph
    offsets, steps, _, triples = graph.incidence
    row = slice(offsets[vertex], offsets[vertex + 1])
    found, starts = np.unique(steps[row], return_index=True)
    runs = zip(found.tolist(), np.split(triples[row], starts[1:]), strict=False)
    return {
        "^" * (step & 1) + graph.columns.relation_ids[step >> 1]: run
        for step, run in sorted(runs, key=lambda pair: pair[0] & 1)
        if step >> 1 not in linker.barred
    }
