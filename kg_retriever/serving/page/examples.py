"""Questions to start from. They are made from the schema, and kept only if the answer is right."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import PurePath

import numpy as np

from kg_retriever.context.findings import Fact
from kg_retriever.context.text import as_sentence
from kg_retriever.graph.passages import Passage
from kg_retriever.query.answers import comparable
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.values import NUMBER
from kg_retriever.question.language.english import content_words, singular
from kg_retriever.question.language.phrasing import plural
from kg_retriever.question.linking.linker import Linker
from kg_retriever.result import SearchResult
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.lookups import main_types_first

Example = tuple[str, Callable[[SearchResult], bool]]  # a question, and a test of its result

_TRIES = 4  # for each question that is wanted
_LONGEST_QUESTION = 90


def example_questions(retriever: KGRetriever, linker: Linker) -> list[str]:
    """One or two of each shape that works, and some about the documents."""
    schema, passages = linker.schema, linker.index.graph.passages
    types = [t for t in main_types_first(linker) if t.origin != "record" and len(t.members)]
    # People ask about things that have names, and not about keys.
    fields = [
        field
        for each in sorted(types, key=lambda each: not schema.has_names(each))
        for field in sorted(schema.fields_of[each], key=lambda field: -len(field.triples))
        if not (field.is_label or field.is_key or field.name.lower().endswith(" id"))
    ]
    named = [field for field in fields if _noun(field)]
    # A number with only two values is a yes or no.
    measures = [field for field in named if field.form == NUMBER and len(field.ends) > 2]

    def working(examples: Iterable[Example], count: int = 1) -> Iterator[str]:
        short = (example for example in examples if len(example[0]) <= _LONGEST_QUESTION)
        tried = islice(short, count * _TRIES)
        return islice((text for text, is_right in tried if is_right(retriever.search(text))), count)

    questions = [
        *working(_lookup(field) for field in fields if not _predicate(field)),
        *working((_list(field) for field in fields if field.has_repeats), 2),
        *working(map(_count, {field.entity_type: field for field in named}.values())),
        *working(map(_superlative, measures)),
        *working(_connection(f) for f in fields if f.targets and len(f.triples) > 1),
    ]
    topics = (_topic(passages[row]) for row in range(0, len(passages), 1 + len(passages) // 8))
    return list(dict.fromkeys([*questions, *working(topics, 2 if questions else 4)]))


def _lookup(field: Field) -> Example:
    columns, triples = field.store.columns, field.triples
    head = columns.heads.item(triples[0])
    tails = map(columns.label, columns.tails[triples[columns.heads[triples] == head]].tolist())
    return _expecting(f"What is the {field.name} of {columns.label(head)}?", tails)


def _list(field: Field) -> Example:
    """About the relation's commonest end."""
    columns, noun = field.store.columns, _noun(field)
    tail = int(np.bincount(columns.tails[field.triples]).argmax())
    asked = f"Which {plural(noun or 'thing')} have the {field.name}"
    if predicate := _predicate(field):
        asked = f"Which {noun} {predicate}" if noun else f"Who or what {predicate}"
    return _expecting(f"{asked} {columns.label(tail)}?", _subjects(field, tail))


def _count(field: Field) -> Example:
    return _expecting(
        f"How many {plural(_noun(field))} are there?", [len(field.entity_type.members)]
    )


def _superlative(field: Field) -> Example:
    subjects = _subjects(field, field.ends[field.values.numbers == field.extent[1]])
    return _expecting(f"Which {_noun(field)} has the highest {field.name}?", subjects)


def _connection(field: Field) -> Example:
    columns = field.store.columns
    # The rows that a table refers to are likelier to have names than its own.
    side = columns.tails if field.entity_type.origin == "table" else columns.heads
    names = " and ".join(map(columns.label, side[field.triples[[0, -1]]].tolist()))
    return f"How are {names} connected?", lambda result: any(path[1:] for path in result.paths)


def _topic(passage: Passage) -> Example:
    """About the passage's heading, or else its longest words, or else its file's name."""
    longest = sorted(dict.fromkeys(content_words(passage.text[:300])), key=len)[-2:]
    topic = passage.title.rpartition("\n")[2] or " and ".join(longest)
    return (
        f"What does it say about {topic or PurePath(*passage.sources[:1]).stem}?",
        lambda result: any(p.passage and p.passage.id == passage.own_id for p in result.pieces),
    )


def _noun(field: Field) -> str:
    """What one of the field's subjects is called; empty if the data does not say."""
    return "" if field.entity_type.name == "thing" else singular(field.entity_type.name.lower())


def _predicate(field: Field) -> str:
    """The relation as a verb phrase, such as "is part of"; empty if it reads as a noun."""
    sentence = as_sentence(Fact("", "", "", "A", field.name, "B"), cite=False)
    return sentence[2:-3] if sentence.startswith("A ") else ""


def _subjects(field: Field, tails: np.ndarray | int) -> Iterable[str]:
    columns, triples = field.store.columns, field.triples
    heads = columns.heads[triples[np.isin(columns.tails[triples], tails)]]
    return map(columns.label, heads.tolist())


def _expecting(question: str, answers: Iterable[str | int]) -> Example:
    wanted = comparable(answers)
    return question, lambda r: bool(wanted) and comparable(a.value for a in r.answers) == wanted
