"""The arguments of each tool. The docstrings and descriptions are what an agent reads."""

import json
from inspect import cleandoc
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator
from pydantic.json_schema import SkipJsonSchema

from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.support.choices import ConnectionKind

MOST_TRIPLES = 1_000
HOW_TO_SEARCH = (
    "Look up facts in the user's own data. Ask one whole question in plain words, with names as "
    "you have them. It follows and connects entities, lists a type, filters, counts, ranks and "
    "negates, and searches any text. Returns facts, one a line, as `head -[relation]-> tail`. A "
    'line may state how the question was read, with its result: check that reading. "All shown" '
    'means that a list is whole, and "10 of 47 shown" that it is not. Without such a line the '
    "facts are only a part, so count nothing from them."
)

Budget = Annotated[
    int | None,
    Field(ge=0, le=MOST_TRIPLES, description="The most facts or rows. Raise it if a list was cut."),
]


class Arguments(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    def values(self, *left_out: str) -> dict[str, Any]:
        """The arguments that were given, except those named."""
        return self.model_dump(exclude=set(left_out), exclude_none=True)

    @classmethod
    def description(cls, about: str | None = None) -> str:
        """`about` says what the data is. It opens the description of the tool to start with."""
        subject = f"The data: {about}\n\n" if about and cls is SearchArguments else ""
        return subject + cleandoc(cls.__doc__ or "")

    @classmethod
    def input_schema(cls) -> dict[str, Any]:
        """Without titles or "anyOf", which cost tokens and which some models' APIs refuse."""
        schema = cls.model_json_schema()
        for argument in schema["properties"].values():
            argument.update(argument.pop("anyOf", [{}])[0])
            argument.pop("title", None)
            if argument.get("default") is None:
                argument.pop("default", None)
        return {key: value for key, value in schema.items() if key not in ("title", "description")}


class _Searching(Arguments):
    max_triples: Budget = None
    as_of: str | None = Field(None, description="An ISO date: only facts that held then.")
    sources: list[str] | None = Field(None, description="Only these documents, by file name or id.")
    where: dict[str, Any] | None = Field(None, description="Only documents with this metadata.")


class _Connecting(_Searching):
    avoid: list[str] | None = Field(None, description="Names or ids that no path may go through.")
    max_hops: int | None = Field(None, ge=1, description="The most steps in a path.")
    include_relations: list[str] | None = Field(None, description="Use only these relations.")
    exclude_relations: list[str] | None = Field(None, description="Use none of these relations.")


class SearchArguments(_Connecting):
    __doc__ = f"Start here. {HOW_TO_SEARCH} If it misreads, call `schema` and then `sql`."

    question: str = Field(description='For example "Which teams own a service with no host?"')
    max_passages: int | None = Field(None, ge=0, le=50, description="The most passages of text.")
    # An agent writes whole questions itself, so only programs are told of this.
    chat_history: SkipJsonSchema[list[Any] | None] = None


class PathsArguments(_Connecting):
    """How one entity is connected to another: the most telling paths, best first, each with its
    facts in order. Use it for "why", "how", "through whom" and "what depends on what"."""

    start: str = Field(description="A name or an id.")
    end: str = Field(description="Another.")


class SchemaArguments(Arguments):
    """What the data holds, as tables: their columns, types, keys and common values, for `sql`.
    It also gives the names of the types and relations, which the other tools take."""

    type: str | None = Field(None, description="Only this type's relations are named.")
    question: str | None = Field(None, description="Chooses among tables too many to show.")


class EntityArguments(Arguments):
    """Everything about one entity: its type, description and facts in both directions, with the
    number of facts of each relation. Use it to see whether the graph knows something at all."""

    name: str = Field(description="A name or an id. If several have that name, they are listed.")
    relation: str | None = Field(None, description='Only this one; "^r" for those that lead to it.')
    offset: int = Field(0, ge=0, description="Skip so many facts of each relation, to page on.")
    max_triples: Budget = None


class ConnectArguments(Arguments):
    """How some entities are connected, by facts in either direction. Each keyword is a name, an id
    or a type ("type:T"), and stands for any of the entities that it matches. The kinds:
    - tree (the default): the smallest trees of facts that join all keywords, for "what has A to do
      with B";
    - nearest: the k entities of the keywords that are nearest to `start`;
    - relevant: those whose names or descriptions hold the keywords' words, and are near `start`;
    - diversified: k of them, near `start` and far from each other;
    - collective: one for each keyword, near `start` and each other;
    - route: the cheapest way from `start` to `end` past one for each keyword;
    - cliques: one for each keyword, each two within `radius`;
    - communities: one for each keyword, within `radius` of one centre;
    - radius_graphs: all that are within `radius` of one centre;
    - walk_subgraphs: one for each keyword, tied by many paths;
    - truss: the most tightly knit subgraph that touches them all.
    Distances are the graph's own costs if it has any. Otherwise a fact costs about 1 to 10, and
    most at a hub.
    """

    keywords: list[str] = Field(min_length=1, max_length=12)
    kind: ConnectionKind = "tree"
    k: int | None = Field(None, ge=1, le=50, description="How many: by default 1 tree, or else 5.")
    start: str | None = Field(None, description="One entity's name or id.")
    end: str | None = Field(None, description="Where a route ends.")
    radius: float | None = Field(None, description="The greatest distance. By default, any.")
    balance: float | None = Field(None, description="How much nearness to start counts: 0 to 1.")
    budget: dict[str, float] | None = Field(
        None, description='Bounds the sum of an edge property on a route: {"minutes": 30}.'
    )


class QueryArguments(_Searching):
    """Run an exact query over the whole graph. Take the names of types and relations from `schema`,
    or change the query that `search` returned.

    A query is a set. Its keys, all optional, apply in this order:
    - "type": T, "entities": [names or ids], or "of": another query;
    - "where": [conditions], which must all hold;
    - "top": {"path": PATH, "aggregate": "count", "order": "descending", "n": 3}, with ties;
    - "select": PATH, to go on from the members to what is asked for;
    - "aggregate": "count", "sum", "mean", "min" or "max".
    A PATH is a list of steps: "r" goes from head to tail, "^r" goes back, {"repeat": ["r"]} goes to
    any depth, and {"relation": "r", "to": QUERY} keeps only some ends.
    A condition is {"path": PATH, "op": OP, "value": V}. OP is =, !=, <, <=, >, >=, between,
    contains, starts_with, ends_with, or "in" with a query as V. With only a path, it says that
    there is such a fact. Add "not": true to negate, or "aggregate": "count" to compare a number of
    facts. {"any": [conditions]} is "or". Descriptions are no relation: `search` finds those.

    Examples, with made-up names:
    {"type": "Book", "where": [{"path": ["pages"], "op": ">", "value": 300}], "aggregate": "count"}
    {"type": "Author", "where": [{"path": ["wrote"], "not": true}]}
    {"type": "Book", "where": [{"path": ["^wrote"], "value": "Ann Lee"}], "select": ["year"]}
    {"entities": ["Dune"], "select": [{"repeat": ["^cites"]}]}
    """

    query: dict[str, Any]

    @field_validator("query", mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        """Some clients send an object as its JSON."""
        return json.loads(given[:100_000]) if isinstance(given, str) else given


class SqlArguments(_Searching):
    """Run one read-only SQL statement, in DuckDB's dialect, over the data seen as tables. Use it
    for whatever can be computed: groups, several columns, joins, averages, yes or no. Call `schema`
    first for the tables, their columns and common values. The result says if it shows all rows."""

    sql: str = Field(description="One SELECT statement.")


def parsed(model: type[BaseModel], text: bytes | str) -> Any:
    try:
        return model.model_validate_json(text)
    except RecursionError:
        raise KGRetrieverError("The arguments are nested too deep.") from None
    except ValidationError as error:
        problems = error.errors(include_input=False)
    for problem in problems:
        if problem["type"] == "extra_forbidden":
            raise unknown_choice("argument", str(problem["loc"][0])[:100], model.model_fields)
    said = "; ".join(f"{'.'.join(map(str, p['loc'])) or 'JSON'}: {p['msg']}" for p in problems[:5])
    raise KGRetrieverError(f"Wrong arguments. {said}. They are: {', '.join(model.model_fields)}.")
