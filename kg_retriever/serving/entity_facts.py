"""One entity's facts, with a fair share for each relation and the true size of each."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from itertools import chain, zip_longest
from typing import TypeVar

import numpy as np

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Fact
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import STYLES, as_description, as_note, quoted
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.keyword_search.by_name import labels
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED
from kg_retriever.serving.replies import Facts

_MOST_NAMED, _MOST_PARTIAL = 20, 100
_Item = TypeVar("_Item")


def entity_named(linker: Linker, name: str) -> int:
    """The one entity with that id or name. The error lists the nearest names, or the namesakes."""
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
        f"{label}, a {type}" if type else label
        for label, type in zip(labels(linker.index, ids), types, strict=False)
    )
    if is_sure and found:
        raise KGRetrieverError(f"Several are called {name[:200]!r}. Give one's id: {listed}.")
    advice = f"The nearest names are: {listed}." if found else "Try `search` with what it is."
    raise KGRetrieverError(f"The name {name[:200]!r} was not found. {advice}")


def entity_reply(
    linker: Linker, vertex: int, settings: SearchSettings, only: str | None, offset: int
) -> Facts:
    """A page of the entity's facts, and for each relation how many exist and are shown."""
    graph, steps = linker.index.graph, triples_by_step(linker, vertex)
    if only is not None:
        if not (kept := [step for step in steps if only in (step, step.removeprefix("^"))]):
            raise unknown_choice("relation of this entity:", only[:200], steps)
        steps = {step: steps[step] for step in kept}
    entity, style = graph.entity(graph.columns.ids[vertex]), settings.style
    pages = [[(step, t) for t in steps[step][offset:][: settings.max_triples]] for step in steps]
    chosen = in_turn(pages)[: settings.max_triples]
    facts = facts_at(linker, vertex, [int(triple) for _, triple in chosen])

    def reply(count: int) -> Facts:
        """With the first `count` of the chosen facts."""
        shown = Counter(step for step, _ in chosen[:count])
        counts = [{"relation": s, "facts": len(steps[s]), "shown": shown[s]} for s in steps]
        cut = [
            f"{quoted(s)} {shown[s]} of {len(steps[s]):,}"
            for s in steps
            if shown[s] < len(steps[s])
        ]
        note = f"These are all its facts{f' of {quoted(only)}' if only else ''}."
        note = f"Shown in part: {', '.join(cut[:_MOST_PARTIAL])}." if cut else note
        listed = sorted(facts[:count], key=lambda fact: (fact.head != entity.id, fact.relation))
        description = shortened(entity.description, LONGEST_DESCRIPTION)
        sources = graph.passages.cited(entity.sources) if settings.cite_sources else ()
        lines = [
            as_description(shortened(entity.label, 200), entity.type, description, sources, style),
            *(STYLES[style](fact, settings.cite_sources) for fact in listed),
            as_note(note, style),
        ]
        triples = [list(triple) for fact in listed for triple in fact.triples]
        return Facts(
            text="\n".join(lines), entity=asdict(entity), relations=counts, triples=triples
        )

    counts = range(1, len(facts) + 1)
    return reply(bisect_left(counts, True, key=lambda n: not settings.fits([reply(n)["text"]])))


def facts_at(linker: Linker, vertex: int, triples: list[int]) -> list[Fact]:
    """A fact for each of the vertex's `triples`. One of a link table's row leads straight to the
    row's other end."""
    graph, folder = linker.index.graph, RowFolder(linker.schema, linker.barred)
    namer, id = (
        FactNamer(graph, linker.relations, folder.completed(triples)),
        graph.columns.ids[vertex],
    )
    folded = (
        next(folder.facts(folder.completed([t]), namer, LONGEST_DESCRIPTION)) for t in triples
    )
    return [
        fact if id in (fact.head, fact.tail) else namer.fact(triple)
        for triple, fact in zip(triples, folded, strict=True)
    ]


def in_turn(lists: Iterable[list[_Item]]) -> list[_Item]:
    """The first of each list, then the second of each, and so on."""
    return [item for item in chain(*zip_longest(*lists)) if item is not None]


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
