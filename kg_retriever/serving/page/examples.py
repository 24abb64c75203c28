"""Questions to start from. They are made from the schema, and kept only if the answer is right."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import PurePath

import numpy as np

from kg_retriever.context.findings import Fact
from kg_retriever.context.text import as_sentence
from kg_retriever.query.answers import comparable
from kg_retriever.query.schema.fields import Field
from kg_retriever.query.schema.values import NUMBER
from kg_retriever.question.language.english import content_words, singular
from kg_retriever.question.language.phrasing import plural
from kg_retriever.question.linking.linker import Linker
from kg_retriever.result import SearchResult
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.type_list import main_types_first

# A question, and a test of its result.
Candidates = Iterator[tuple[str, Callable[[SearchResult], bool]]]

_TRIES_PER_SHAPE = 4
_LONGEST_QUESTION = 90


def example_questions(retriever: KGRetriever, linker: Linker) -> list[str]:
    """One or two of each shape that works, and some about the documents."""
    schema = linker.schema
    # People ask about things that have names, and not about keys.
    types = [
        each for each in main_types_first(linker) if each.origin != "record" and len(each.members)
    ]
    fields = [
        field
        for each in sorted(types, key=lambda each: not schema.has_names(each))
        for field in sorted(schema.fields_of[each], key=lambda field: -len(field.triples))
        if not (field.is_label or field.is_key or field.name.lower().endswith(" id"))
    ]

    def working(candidates: Candidates, count: int) -> Iterator[str]:
        short = (pair for pair in candidates if len(pair[0]) <= _LONGEST_QUESTION)
        tried = islice(short, count * _TRIES_PER_SHAPE)
        return islice((text for text, is_right in tried if is_right(retriever.search(text))), count)

    shapes = {_lookups: 1, _lists: 2, _counts: 1, _superlatives: 1, _connections: 1}
    questions = [text for shape, count in shapes.items() for text in working(shape(fields), count)]
    return list(dict.fromkeys([*questions, *working(_topics(linker), 2 if questions else 4)]))


def _lookups(fields: list[Field]) -> Candidates:
    for field in (field for field in fields if not _predicate(field)):
        columns, triples = field.store.columns, field.triples
        head = columns.heads.item(triples[0])
        tails = columns.tails[triples[columns.heads[triples] == head]]
        yield f"What is the {field.name} of {columns.label(head)}?", _gives(field, tails)


def _lists(fields: list[Field]) -> Candidates:
    """About the relation's commonest end."""
    for field in (field for field in fields if len(field.ends) < len(field.triples)):
        columns, triples = field.store.columns, field.triples
        tail = int(np.bincount(columns.tails[triples]).argmax())
        if predicate := _predicate(field):
            asked = f"{f'Which {_noun(field)}' if _noun(field) else 'Who or what'} {predicate}"
        else:
            asked = f"Which {plural(_noun(field) or 'thing')} have the {field.name}"
        heads = columns.heads[triples[columns.tails[triples] == tail]]
        yield f"{asked} {columns.label(tail)}?", _gives(field, heads)


def _counts(fields: list[Field]) -> Candidates:
    for entity_type, noun in {f.kind: _noun(f) for f in fields if _noun(f)}.items():
        yield f"How many {plural(noun)} are there?", _answers_are([len(entity_type.members)])


def _superlatives(fields: list[Field]) -> Candidates:
    measures = (field for field in fields if _noun(field) and field.form == NUMBER)
    for field in (field for field in measures if len(field.ends) > 2):  # or it is a yes or no
        columns, triples = field.store.columns, field.triples
        highest = field.ends[field.values.numbers == field.extent[1]]
        heads = columns.heads[triples[np.isin(columns.tails[triples], highest)]]
        yield f"Which {_noun(field)} has the highest {field.name}?", _gives(field, heads)


def _connections(fields: list[Field]) -> Candidates:
    for field in (field for field in fields if field.targets and len(field.triples) > 1):
        columns = field.store.columns
        # The rows that a table refers to are likelier to have names than its own.
        side = columns.tails if field.kind.origin == "table" else columns.heads
        ends = side[field.triples[[0, -1]]].tolist()
        names = " and ".join(map(columns.label, ends))
        yield f"How are {names} connected?", lambda result: any(path[1:] for path in result.paths)


def _topics(linker: Linker) -> Candidates:
    """A passage's heading, or else its file's name, or else its longest words."""
    passages = linker.index.graph.passages
    for passage in map(passages.__getitem__, range(0, len(passages), 1 + len(passages) // 8)):
        longest = sorted(dict.fromkeys(content_words(passage.text[:300])), key=len)[-2:]
        topic = passage.title.rpartition("\n")[2] or " and ".join(longest)
        topic = topic or PurePath(*passage.sources[:1]).stem
        yield f"What does it say about {topic}?", _shows(passage.own_id)


def _noun(field: Field) -> str:
    """What one of the field's subjects is called; empty if the data does not say."""
    return "" if field.kind.name == "thing" else singular(field.kind.name.lower())


def _predicate(field: Field) -> str:
    """The relation as a verb phrase, such as "is part of"; empty if it reads as a noun."""
    sentence = as_sentence(Fact("", "", "", "A", field.name, "B"), cite=False)
    return sentence[2:-3] if sentence.startswith("A ") else ""


def _gives(field: Field, vertices: np.ndarray) -> Callable[[SearchResult], bool]:
    return _answers_are(list(map(field.store.columns.label, vertices.tolist())))


def _answers_are(values: list[str] | list[int]) -> Callable[[SearchResult], bool]:
    wanted = comparable(values)
    return lambda result: bool(wanted) and comparable(a.value for a in result.answers) == wanted


def _shows(id: str) -> Callable[[SearchResult], bool]:
    return lambda result: any(piece.passage and piece.passage.id == id for piece in result.pieces)
