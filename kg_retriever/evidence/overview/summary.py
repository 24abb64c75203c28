"""What a whole graph is about: its community reports, or else its main types and entities."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Piece
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import STYLES, as_description, as_members, as_passage
from kg_retriever.evidence.passages.chains import mention_text
from kg_retriever.index.parts import IndexParts
from kg_retriever.index.passage_names import WHOLE
from kg_retriever.question.linking.linker import Linker
from kg_retriever.readers.documents.notes import is_only_about_text

_MOST_REPORTS, _MOST_LISTED, _MOST_DESCRIBED = 12, 10, 5
_LONGEST_NAME, _SHORT_DESCRIPTION = 80, 300
_FACTS_READ = 5_000  # of one hub


def overview(linker: Linker, index: IndexParts, settings: SearchSettings) -> Iterator[Piece]:
    """The most informative pieces first. `index` has only the facts of the question's time."""
    if linker.index.graph.summaries:
        return _reports(linker.index, settings)
    return _outline(linker, index, settings)


def _reports(index: IndexParts, settings: SearchSettings) -> Iterator[Piece]:
    reports = index.graph.summaries
    count = min(len(reports), _MOST_REPORTS)
    length = LONGEST_DESCRIPTION
    if settings.max_tokens is not None:  # several themes in brief tell more than one in full
        length = min(length, max(2 * settings.max_tokens // count, 60))
    for report in map(reports.__getitem__, range(count)):
        line = as_passage(
            "Report", report.title, (), shortened(report.text, length), (), settings.style
        )
        yield Piece("report", (), line)


def _outline(linker: Linker, index: IndexParts, settings: SearchSettings) -> Iterator[Piece]:
    graph, style = linker.index.graph, settings.style
    columns = graph.columns

    def listed(title: str, counts: list[tuple[str, int]]) -> Iterator[Piece]:
        if names := [
            f"{shortened(name, _LONGEST_NAME)} ({count:,})" for name, count in counts[:_MOST_LISTED]
        ]:
            yield Piece("overview", (), as_members(names, style, title))

    if len(graph) and not (graph.passages and is_only_about_text(columns, "")):
        is_shown = np.zeros(len(columns.heads), np.bool_)
        is_shown[index.graph.incidence.triples] = True
        is_shown &= ~np.isin(columns.relations, [*linker.barred])
        is_edge = is_shown & (columns.tails < columns.n_entities)
        ends = np.concatenate((columns.heads[is_edge], columns.tails[is_edge]))
        degrees = np.bincount(ends, minlength=columns.n_entities)
        hubs = [
            v for v in np.argsort(-degrees, kind="stable")[:_MOST_LISTED].tolist() if degrees[v]
        ]
        yield from listed(
            "The best-connected entities, with their numbers of facts,",
            [(columns.label(v), degrees.item(v)) for v in hubs],
        )
        kinds = [kind for kind in linker.schema.kinds if kind.origin in ("declared", "table")]
        counts = sorted(
            ((kind.name, len(kind.members)) for kind in kinds), key=lambda pair: -pair[1]
        )
        yield from listed("The main types, with their numbers of entities,", counts)
        uses = np.bincount(columns.relations[is_shown], minlength=len(columns.relation_ids))
        relations = [r for r in np.argsort(-uses, kind="stable").tolist() if uses[r]]
        yield from listed(
            "The main relations, with their numbers of facts,",
            [(linker.relations.names[r], uses.item(r)) for r in relations[:_MOST_LISTED]],
        )
        for hub in hubs[:_MOST_DESCRIBED]:
            if said := shortened(columns.descriptions.get(hub), _SHORT_DESCRIPTION):
                line = as_description(columns.label(hub), columns.types.get(hub), said, (), style)
                yield Piece("description", (), line, entity=columns.ids[hub])
        yield from _facts_of(hubs, is_edge, degrees, linker, settings)
    elif graph.passages:
        yield from listed(
            "The most mentioned names, with their numbers of passages,", _main_names(linker.index)
        )
        titles = Counter(title.partition("\n")[0] for title in graph.passages.titles if title)
        yield from listed(
            "The titles, with their numbers of passages,", titles.most_common(_MOST_LISTED)
        )


def _facts_of(
    hubs: list[int],
    is_edge: np.ndarray,
    degrees: np.ndarray,
    linker: Linker,
    settings: SearchSettings,
) -> Iterator[Piece]:
    """For each hub, its two facts with the best-connected ends."""
    graph, chosen = linker.index.graph, []
    offsets, _, ends, triples = graph.incidence
    for hub in hubs:
        row = np.arange(offsets[hub], min(offsets[hub + 1], offsets[hub] + _FACTS_READ))
        row = row[is_edge[triples[row]]]
        chosen += triples[row[np.argsort(-degrees[ends[row]], kind="stable")[:2]]].tolist()
    namer = FactNamer(graph, linker.relations, chosen)
    for triple in dict.fromkeys(chosen):
        fact = namer.fact(triple, _SHORT_DESCRIPTION)
        yield Piece("fact", (fact,), STYLES[settings.style](fact, settings.cite_sources))


def _main_names(index: IndexParts) -> list[tuple[str, int]]:
    """The most mentioned names with their passage counts. Names of several words rank higher."""
    names = index.passage_index.names
    whole = (names.roles == WHOLE).nonzero()[0]
    numbers, firsts = np.unique(names.names[whole], return_index=True)
    mentions, holders = whole[firsts], np.diff(names.holder_offsets)[numbers]
    rows = names.offsets.searchsorted(mentions, "right") - 1
    scores = (
        np.minimum(holders, np.bincount(names.names[whole])[numbers])
        * np.minimum(names.lengths[mentions], 2) ** 2
    )
    best = np.argsort(-scores, kind="stable")[:_MOST_LISTED].tolist()
    return [
        (mention_text(index, rows.item(at), mentions.item(at)), holders.item(at)) for at in best
    ]
