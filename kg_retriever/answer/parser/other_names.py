"""Names that are not spelled as the data has them: "order 10248" for a row, "the US" for USA."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from kg_retriever.answer.parser.word_classes import WORD_CLASSES
from kg_retriever.query.plan import Hop
from kg_retriever.query.runner import Runner
from kg_retriever.query.schema.schema import Schema
from kg_retriever.question.language.english import singular
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.phrasing import PREPOSITIONS
from kg_retriever.question.language.schema_names import KEY_WORDS
from kg_retriever.question.linking.matcher import Matcher
from kg_retriever.question.linking.mentions import Mention
from kg_retriever.question.linking.schema_matches import SchemaMatch
from kg_retriever.question.linking.schema_terms import Element
from kg_retriever.question.linking.values import Value

_SAME_COUNTRY = [sorted(names) for key, names in WORD_CLASSES.items() if key.startswith("country")]


def other_names(question: Parse, matcher: Matcher) -> Iterator[Mention]:
    """The countries that the question calls by one of their names, and the data by another."""
    for names in _SAME_COUNTRY:
        for name, span in ((name, span) for name in names if (span := question.locate(name))):
            before = question.words[span[0] - 1]
            is_whole = before == "the" or (name != "us" and before in PREPOSITIONS)
            found = matcher.exact([name, *names]) if is_whole else [{}]
            if scores := {} if found[0] else {v: 1.0 for vertices in found for v in vertices}:
                yield Mention(question.written(*span), matcher.group(scores, name), span, "name")


def rows_by_key(
    schema: Schema,
    words: Sequence[str],
    values: Sequence[Value],
    matches: Mapping[Element, list[SchemaMatch]],
) -> list[Value]:
    """Each key that follows the name of its table, as a name of its row."""
    found = []
    for value in values:
        if not (value.field and value.field.is_key and value.score == 1):
            continue
        start = value.span[0] - (words[value.span[0] - 1] in KEY_WORDS)
        nouns = (noun for noun in matches.get(value.kind, ()) if noun.cover == 1)
        if (
            any(noun.stop == start for noun in nouns)
            and singular(words[start - 1]) == words[start - 1]
        ):
            back = (Hop(2 * value.field.relation + 1),)
            rows = Runner(schema).ends(np.array(value.vertices, np.int32), back)
            rows = rows[schema.bases[rows] == value.kind.number]
            found.append(
                Value((start, value.span[1]), value.kind, None, tuple(rows.tolist()), 1, "name")
            )
    return found
