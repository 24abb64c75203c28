"""What a graph holds, for the tools and the page: its types, and one entity's facts."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict
from itertools import chain, zip_longest
from typing import Any, TypeVar

import numpy as np

from kg_retriever.context.facts import LONGEST_DESCRIPTION, FactNamer, shortened
from kg_retriever.context.findings import Fact
from kg_retriever.context.rows import RowFolder
from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import STYLES, as_description, as_note, quoted
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.keyword_search.by_name import labels
from kg_retriever.query.plan import Select, Test, parts_of, relations_of
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.question.linking.linker import Linker
from kg_retriever.question.linking.matcher import RESPACED
from kg_retriever.serving.arguments import EntityArguments
from kg_retriever.serving.replies import Facts

_EXAMPLES, _MOST_NAMED, _MOST_PARTIAL = 3, 20, 100
_LONGEST_NAME = 60
_Item = TypeVar("_Item")


def main_types_first(linker: Linker) -> list[EntityType]:
    """Types that others refer to, or that refer to others, go first; then the largest."""
    if not linker.index.graph.columns.n_entities:
        return []
    links = [field for field in linker.schema.fields if field.targets]
    linked = {end for field in links for end in (field.entity_type, *field.targets)}
    return sorted(linker.schema.types, key=lambda each: (each not in linked, -len(each.members)))


def type_record(linker: Linker, entity_type: EntityType) -> dict[str, Any]:
    """Its size, its members with the most facts, and its relations, commonest first."""
    schema, members = linker.schema, entity_type.members
    columns, offsets = schema.store.columns, schema.store.incidence.offsets
    is_a_base = schema.fields_of[entity_type] or not len(members)
    bases = [entity_type] if is_a_base else schema.bases_of(entity_type)
    fields = [field for base in bases for field in schema.fields_of[base]]
    best = members[np.argsort(offsets[members] - offsets[members + 1], kind="stable")[:_EXAMPLES]]
    return {
        "type": entity_type.id,
        "count": len(members),
        "examples": [
            {"id": columns.ids[vertex], "label": shortened(columns.label(vertex), _LONGEST_NAME)}
            for vertex in (best.tolist() if entity_type.origin != "record" else ())
        ],
        "relations": [
            {
                "relation": field.store.relation_ids[field.relation],
                "label": field.name,
                "facts": len(field.triples),
                "to": [target.id for target in field.targets],
            }
            for field in sorted(fields, key=lambda field: -len(field.triples))
            if field.relation not in linker.barred
        ],
    }


def why_empty(linker: Linker, select: Select) -> list[str]:
    """What an empty result most often comes from: a step the wrong way, or a value misspelt."""
    lines, label = [], linker.index.graph.columns.label
    for relation in sorted(relations_of(select)):
        for field in linker.schema.fields_by_relation[relation][:_EXAMPLES]:
            ends = " or ".join(quoted(end.id) for end in field.targets) or f"a value ({field.form})"
            name = quoted(field.store.relation_ids[relation])
            lines.append(f"{quoted(field.entity_type.id)} has {name} -> {ends}")
    for test in parts_of(select):
        if isinstance(test, Test) and test.operator == "=" and isinstance(test.value, str):
            near = list(map(label, linker.matcher.match(test.value).vertices[:_EXAMPLES]))
            if near and test.value.casefold() not in map(str.casefold, near):
                names = ", ".join(quoted(shortened(name, _LONGEST_NAME)) for name in near)
                lines.append(f"Nothing is called {quoted(test.value)}. The nearest: {names}")
    return lines and ["If you expected more, check each step's direction and each value:", *lines]


def entity_named(linker: Linker, name: str) -> int:
    """The one entity with that id or name. The error lists the nearest names, or the namesakes."""
    columns = linker.index.graph.columns
    if 0 <= (vertex := linker.index.graph.vertices([name]).item()) < columns.n_entities:
        return int(vertex)
    group = linker.matcher.match(name)
    is_sure = bool(group.vertices) and group.scores[0] >= RESPACED
    near = group.front if is_sure else linker.nearest_names(name)
    found = [vertex for vertex in near if vertex < columns.n_entities][:_MOST_NAMED]
    if is_sure and len(found) == 1:
        return found[0]
    names = labels(linker.index, columns.ids.take(found))
    pairs = zip(names, map(columns.types.get, found), strict=True)
    listed = "; ".join(f"{label}, a {type}" if type else label for label, type in pairs)
    if is_sure and found:
        raise KGRetrieverError(f"Several are called {name[:200]!r}. Give one's id: {listed}.")
    advice = f"The nearest names are: {listed}." if found else "Try `search` with what it is."
    raise KGRetrieverError(f"The name {name[:200]!r} was not found. {advice}")


def entity_reply(linker: Linker, given: EntityArguments, settings: SearchSettings) -> Facts:
    """A page of facts with a fair share for each relation, and how many of each there are."""
    graph, vertex, only = linker.index.graph, entity_named(linker, given.name), given.relation
    steps = triples_by_step(linker, vertex)
    if only is not None:
        if not (kept := [step for step in steps if only in (step, step.removeprefix("^"))]):
            raise unknown_choice("relation of this entity:", only[:200], steps)
        steps = {step: steps[step] for step in kept}
    entity, style = graph.entity(graph.columns.ids[vertex]), settings.style
    page = slice(given.offset, given.offset + settings.max_triples)
    chosen = in_turn([(s, t) for t in steps[s][page]] for s in steps)[: settings.max_triples]
    facts = facts_at(linker, vertex, [int(triple) for _, triple in chosen])
    description = shortened(entity.description, LONGEST_DESCRIPTION)
    sources = graph.passages.cited(entity.sources) if settings.cite_sources else ()
    heading = as_description(shortened(entity.label, 200), entity.type, description, sources, style)

    def reply(count: int) -> Facts:
        """With the first `count` of the chosen facts."""
        shown = Counter(step for step, _ in chosen[:count])
        counts = [{"relation": s, "facts": len(steps[s]), "shown": shown[s]} for s in steps]
        note = f"These are all its facts{f' of {quoted(only)}' if only else ''}."
        if cut := [step for step in steps if shown[step] < len(steps[step])][:_MOST_PARTIAL]:
            shares = (f"{quoted(step)} {shown[step]} of {len(steps[step]):,}" for step in cut)
            note = f"Shown in part: {', '.join(shares)}."
        listed = sorted(facts[:count], key=lambda fact: (fact.head != entity.id, fact.relation))
        lines = (STYLES[style](fact, settings.cite_sources) for fact in listed)
        text = "\n".join([heading, *lines, as_note(note, style)])
        triples = [list(triple) for fact in listed for triple in fact.triples]
        return Facts(text=text, entity=asdict(entity), relations=counts, triples=triples)

    counts = range(1, len(facts) + 1)
    return reply(bisect_left(counts, True, key=lambda n: not settings.fits([reply(n)["text"]])))


def facts_at(linker: Linker, vertex: int, triples: list[int]) -> list[Fact]:
    """A fact for each of the vertex's `triples`. A link table's row leads to its other end."""
    graph, folder = linker.index.graph, RowFolder(linker.schema, linker.barred)
    namer, facts = FactNamer(graph, linker.relations, folder.completed(triples)), []
    for triple in triples:
        fact = next(folder.facts(folder.completed([triple]), namer, LONGEST_DESCRIPTION))
        is_at_vertex = graph.columns.ids[vertex] in (fact.head, fact.tail)
        facts.append(fact if is_at_vertex else namer.fact(triple))
    return facts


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
    # A step is twice its relation's number, plus 1 if it goes from tail to head.
    return {
        ("^" if step % 2 else "") + graph.columns.relation_ids[step // 2]: run
        for step, run in sorted(runs, key=lambda pair: pair[0] % 2)
        if step // 2 not in linker.barred
    }
