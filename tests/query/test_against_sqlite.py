"""Random queries give what SQLite gives, and their contexts say only what is true."""

import json
import random
import re
from contextlib import closing
from pathlib import Path

import jsonschema
import pytest
from pydantic import TypeAdapter

from kg_retriever import KGRetriever
from kg_retriever.query.answers import comparable
from kg_retriever.query.form import Query
from tests.query.random_tables import Writer, filled

SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "query.schema.json").read_text("utf-8"))


def json_schema():
    schema = TypeAdapter(Query).json_schema()
    for definition in schema["$defs"].values():
        definition["additionalProperties"] = False
        definition["description"] = definition["description"].partition("\n\nExamples:")[0]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def test_the_published_schema_is_that_of_the_code():
    assert json_schema() == SCHEMA, "write json_schema() to docs/query.schema.json"
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"type": "person", "where": [{"path": ["age"], "op": "~"}]}, SCHEMA)


@pytest.mark.parametrize("seed", range(8))
def test_random_queries(seed, tmp_path):
    rng, validator, n_answered = random.Random(seed), jsonschema.Draft202012Validator(SCHEMA), 0
    with closing(filled(tmp_path / "tables.sqlite", rng)) as database:
        retriever = KGRetriever.from_file(tmp_path / "tables.sqlite")
        triples = set(retriever.index.graph.triples())
        for _ in range(120):
            (query, sql), budget = Writer(rng).query(), rng.choice((3, 10, 200))
            expected = comparable(value for (value,) in database.execute(sql) if value is not None)
            result = retriever.search("", query=query, max_triples=budget)
            assert comparable(answer.value for answer in result.answers) == expected, (query, sql)
            n_answered += bool(expected)

            assert set(result.triples) <= triples and len(result.triples) <= budget
            named = all(
                str(answer.value).removesuffix(".0") in result.text for answer in result.answers
            )
            assert named or not result.complete, (query, result.text)
            assert result.complete or re.search(r"\d+ of \d+ shown", result.text), result.text
            assert result.complete or budget < 200, (query, result.text)

            written = json.loads(json.dumps(result.query))
            validator.validate(written)
            assert retriever.search("", query=written).answers == result.answers
    assert n_answered > 60
