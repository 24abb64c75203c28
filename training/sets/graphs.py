"""The public databases and graphs rebuilt as property graphs, under other names."""

import random
from dataclasses import dataclass, field

import networkx as nx

from kg_retriever import KGIndex, KnowledgeGraph, load_graph
from kg_retriever.query.schema.entity_types import EntityType
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.schema import Schema, schema_of
from kg_retriever.query.schema.values import DATE, NUMBER
from training.phrases import Wording
from training.sets.vocabulary import DATES, FLAGS, HIERARCHIES, MEASURES, PEOPLE, THINGS, Dimension
from training.small_graphs import COMMON_WORDS, snake_case
from training.wordings import NOUNS, VERBS, Verb, verb_of

_MOST_MEMBERS = 120
_YES_AND_NO = (("yes", "no"), ("true", "false"), ("Y", "N"), ("True", "False"))


@dataclass
class WordedGraph:
    """A graph to generate questions on, with words for its parts."""

    index: KGIndex
    # By entity id: the noun for its type, and synonyms.
    nouns: dict[str, list[str]] = field(default_factory=dict)
    wordings: dict[str, Wording] = field(default_factory=dict)  # by relation id, as are the next
    dimensions: dict[str, Dimension] = field(default_factory=dict)
    hierarchies: dict[str, tuple[Verb, str, str]] = field(default_factory=dict)
    words: dict[str, str] = field(default_factory=dict)

    @property
    def schema(self) -> Schema:
        return schema_of(self.index.graph)


def renamed_graph(source: KnowledgeGraph, names: list[str], rng: random.Random) -> WordedGraph:
    schema, graph, worded = schema_of(source), nx.MultiDiGraph(), WordedGraph(None)
    style = rng.choice([str, snake_case, snake_case, snake_case, lambda n: snake_case(n).upper()])
    entity_types = [each for each in schema.types if not schema.is_link(each)]
    nouns = [*rng.sample(PEOPLE, 2), *rng.sample(THINGS, len(entity_types))]
    rng.shuffle(nouns)
    links = _links(schema, entity_types)
    wordings = Wording.drawn(len(links) + 1, rng)
    # The subject of a verb may be named after it, as "suppliers" are after "supply".
    for (_, rows), wording in zip(links, wordings, strict=False):
        agent = wording.word_class == "verb" and not wording.is_flipped and wording.word.agent
        if agent and rows and rng.random() < 0.5 and all(agent not in group for group in nouns):
            base = schema.types[schema.bases[rows[0][0]]]
            nouns[entity_types.index(base) if base in entity_types else -1] = [agent]
    labels: dict[int, str] = {}
    for entity_type, group in zip(entity_types, nouns, strict=False):
        group, make = (
            rng.sample(group, len(group)),
            _name_maker(group[0], group in PEOPLE, names, rng),
        )
        group = [word for word in group if word != "people"]
        for vertex in entity_type.members[:_MOST_MEMBERS].tolist():
            label = make()
            while label in graph:
                label = f"{label} {rng.randrange(99)}"
            graph.add_node(label, type=group[0].title())
            labels[vertex], worded.nouns[label] = label, group

    for number, (is_loop, rows) in enumerate(links):
        wording = wordings[rng.randrange(number + 1) if rng.random() < 0.12 else number]
        name = next((n for n, other in worded.wordings.items() if other is wording), None)
        name = name or style(wording.relation_name(rng))
        if is_loop and rng.random() < 0.75:
            choices, above, below = rng.choices(HIERARCHIES, (3, 1, 1))[0]
            name = style(words := rng.choice(choices.split("|")))
            wording = _wording_of(words)
            worded.hierarchies[name] = (wording.word, above, below)
        worded.wordings.setdefault(name, wording)
        is_turned = name not in worded.hierarchies and rng.random() < 0.25
        for head, tail, facts in rows:
            if head in labels and tail in labels:
                ends = (labels[head], labels[tail])[:: -1 if is_turned else 1]
                graph.add_edge(*ends, relation=name, **{style(k): v for k, v in facts.items()})
    for entity_type in entity_types:
        _add_columns(graph, worded, _plain_columns(schema, entity_type), labels, style, rng)
        if rng.random() < 0.4:
            word = rng.choice(FLAGS.split("|"))
            name, texts = style(rng.choice((word, f"is {word}"))), rng.choice(_YES_AND_NO)
            worded.words[name] = word
            for vertex in labels.keys() & entity_type.members.tolist():
                graph.nodes[labels[vertex]][name] = rng.choice(texts)
    worded.index = KGIndex.build(_in_some_form(graph, rng), distances="search")
    return worded


def _links(
    schema: Schema, entity_types: list[EntityType]
) -> list[tuple[bool, list[tuple[int, int, dict]]]]:
    """Each relation between entities: whether it stays within one type, and its edges."""
    columns, found = schema.store.columns, []

    def by_head(column: Field) -> dict[int, int]:
        return dict(
            zip(
                columns.heads[column.triples].tolist(),
                columns.tails[column.triples].tolist(),
                strict=True,
            )
        )

    for entity_type in schema.types:
        ends = [column for column in schema.fields_of[entity_type] if column.targets]
        if entity_type in entity_types:
            for column in ends:
                pairs = zip(
                    columns.heads[column.triples].tolist(),
                    columns.tails[column.triples].tolist(),
                    strict=True,
                )
                found.append((column.targets[0] is entity_type, [(*pair, {}) for pair in pairs]))
        else:
            heads, tails = map(by_head, ends)
            facts = {c.name: by_head(c) for c in _plain_columns(schema, entity_type)[:2]}
            rows = [
                (
                    head,
                    tails[row],
                    {
                        name: columns.label(cells[row])
                        for name, cells in facts.items()
                        if row in cells
                    },
                )
                for row, head in heads.items()
                if row in tails
            ]
            found.append((ends[0].targets[0] is ends[1].targets[0], rows))
    return found


def _plain_columns(schema: Schema, entity_type: EntityType) -> list[Field]:
    named = ("name", "id", "type", "description", "title", "label", "weight", "cost", "source")
    plain = [c for c in schema.fields_of[entity_type] if not (c.targets or c.is_key or c.is_label)]
    return [c for c in plain if c.name.split()[-1] not in named][:5]


def _add_columns(
    graph, worded: WordedGraph, fields: list[Field], labels: dict, style, rng: random.Random
) -> None:
    for column in fields:
        words, columns = column.name, column.store.columns
        if column.form == DATE or column.is_year:
            words = rng.choice(DATES)
        elif column.form == NUMBER:
            dimension = rng.choice(MEASURES)
            words = rng.choice(dimension.names)
        elif rng.random() < 0.5:
            words = rng.choice(rng.choice(NOUNS))
        name = style(words)
        if column.form == NUMBER and not column.is_year:
            unit = rng.choice([*dimension.units, "", ""])
            name = style(f"{words} {unit}".strip())
            worded.dimensions[name] = dimension._replace(units=[unit])
        if name in worded.wordings or words in ("type", "title", "label", "source", "weight"):
            continue
        worded.words[name] = words
        for triple in column.triples.tolist():
            if (head := columns.heads.item(triple)) in labels:
                graph.nodes[labels[head]][name] = columns.label(columns.tails.item(triple))


def _in_some_form(graph: nx.MultiDiGraph, rng: random.Random) -> KnowledgeGraph:
    """With declared types, or as bare triples, in which types are triples too or are not given."""
    if rng.random() < 0.6:
        return load_graph(graph)
    kept = rng.choice(("", "", "", "type", "instance_of"))
    rows = [(head, data["relation"], tail) for head, tail, data in graph.edges(data=True)]
    for node, data in graph.nodes(data=True):
        rows += [
            (node, kept if k == "type" else k, v) for k, v in data.items() if kept or k != "type"
        ]
    return KnowledgeGraph.from_triples(rows or [("a", "b", "c")])


def _name_maker(noun: str, is_person: bool, names: list[str], rng: random.Random):
    stems, ends = rng.sample(COMMON_WORDS, 12), rng.sample(COMMON_WORDS, 5)
    makers = [
        lambda: rng.choice(names),
        lambda: f"{noun.title()} {rng.choice(names).split()[-1]}",
        lambda: f"{rng.choice(stems)}-{rng.choice(ends)}",
        lambda: f"{stems[0][:3]}-{rng.choice(ends[:2])}-{rng.randrange(70):02}",
        lambda: rng.choice(names).split()[-1],
        lambda: f"{rng.choice(COMMON_WORDS).title()} {rng.choice(COMMON_WORDS).title()}",
        lambda: f"{noun[:3].upper()}-{rng.randrange(100, 999)}",
    ]
    return makers[0] if is_person else rng.choice(makers)


def _wording_of(name: str) -> Wording:
    first, *rest = name.split()
    if first.endswith("s") and first not in ("is", "subclass"):
        verb = verb_of("+".join((first.replace("ies", "ys").removesuffix("s"), *rest)))
        return Wording("verb", next((group for group in VERBS if verb in group), [verb]), verb)
    if rest == ["by"]:
        verb = verb_of(first.removesuffix("d"))
        return Wording("verb", [verb], verb, is_flipped=True)
    noun = {"is": "class", "broader": "category"}.get(first, first)
    return Wording("noun", [noun], noun, is_flipped=rest == ["of"])
