"""What each tool does. MCP, HTTP and the LangChain toolkit all call these."""

from __future__ import annotations

import json
import logging
from collections.abc import Callable
from copy import copy
from typing import Any, NamedTuple

from kg_retriever.answer.given import given_reading
from kg_retriever.context.text import quoted
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.index.filters import Filter
from kg_retriever.question.language.moments import given_period
from kg_retriever.question.linking.linker import Linker
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving import arguments
from kg_retriever.serving.connecting import connections
from kg_retriever.serving.entity_facts import entity_named, entity_reply
from kg_retriever.serving.replies import Connections, Facts, Outline, SearchReply, search_reply
from kg_retriever.serving.type_list import main_types_first, type_record, why_empty
from kg_retriever.stages.state import Searchable

# With the two names as its keywords, this question asks for their paths.
CONNECTION_QUESTION = "How are they connected?"
_MOST_TYPES, _MOST_NAMES = 30, 200
_log = logging.getLogger(__name__)


class ToolResponse(NamedTuple):
    status: int  # as in HTTP
    body: bytes

    @classmethod
    def of_error(cls, status: int, message: str) -> ToolResponse:
        return cls(status, json.dumps({"error": message}).encode())

    @classmethod
    def guarding(cls, respond: Callable[[], ToolResponse]) -> ToolResponse:
        """The response, or the error that it raises as one."""
        try:
            return respond()
        except KGRetrieverError as error:
            return cls.of_error(400, str(error))
        except Exception:
            _log.exception("A call failed.")
            return cls.of_error(500, "The server failed on this call. Its log has the cause.")


class Tools:
    """They see only what the retriever's own filters allow."""

    def __init__(self, retriever: KGRetriever) -> None:
        self.retriever = retriever

    def run(self, name: str, given: bytes) -> dict[str, Any]:
        """The reply of the tool `name`, whose arguments are `given` as JSON."""
        if name not in arguments.TOOLS:
            raise unknown_choice("tool", name[:100], arguments.TOOLS)
        return dict(getattr(self, name)(arguments.parsed(arguments.TOOLS[name], given)))

    def call(self, name: str, given: bytes) -> ToolResponse:
        def respond() -> ToolResponse:
            return ToolResponse(200, json.dumps(self.run(name, given), default=str).encode())

        return ToolResponse.guarding(respond)

    def graph(self, sources: list[str] | None = None) -> Searchable:
        """The part of the graph that a search with these `sources` would see."""
        retriever = self.retriever
        return retriever._wired().graph_for(Filter.of(sources, None), retriever._settings({}))

    def linker(self, sources: list[str] | None = None) -> Linker:
        """Over that part, at the retriever's date."""
        graph, as_of = self.graph(sources), self.retriever.as_of
        if as_of is None or not graph.timeline.dated_relations:
            return graph.linker
        linker = copy(graph.linker)
        linker.index = graph.timeline.at(given_period(as_of)).index
        return linker

    def without_a_model(self) -> KGRetriever:
        """For our own questions, which the user should not pay for."""
        return self.retriever.model_copy(
            update={"llm": None, "extractor": None, "model": None, "terms": None}
        )

    def warm_up(self) -> None:
        """Loads the kernels and the schema, which the first question would wait for."""
        columns, retriever = self.linker().index.graph.columns, self.without_a_model()
        names = [columns.label(end)[:100] for end in (*columns.heads[:1], *columns.heads[-1:])]
        for question in (" and ".join(names), f"how many are there of {''.join(names[:1])}"):
            retriever.search(question or "text")

    def search(self, given: arguments.SearchArguments) -> SearchReply:
        return search_reply(self.retriever.search(**given.model_dump(exclude_none=True)), True)

    def paths(self, given: arguments.PathsArguments) -> SearchReply:
        options = given.model_dump(exclude={"start", "end"}, exclude_none=True)
        names = [given.start, given.end]
        return search_reply(self.retriever.search(CONNECTION_QUESTION, keywords=names, **options))

    def sql(self, given: arguments.SqlArguments) -> SearchReply:
        return search_reply(self.retriever.search("", **given.model_dump(exclude_none=True)))

    def query(self, given: arguments.QueryArguments) -> SearchReply:
        reply = search_reply(self.retriever.search("query", **given.model_dump(exclude_none=True)))
        if all(answer["value"] == 0 for answer in reply["answers"]):
            linker = self.linker(given.sources)
            hints = why_empty(linker, given_reading(given.query, linker).select)
            reply["text"] = "\n".join([reply["text"], *hints])
        return reply

    def schema(self, given: arguments.SchemaArguments) -> Outline:
        linker, wanted = self.linker(), given.type
        graph, known = linker.index.graph, main_types_first(linker)
        types = [t for t in known if wanted is None or t.id.casefold() == wanted.casefold()]
        if wanted is not None and not types:
            raise unknown_choice("type", wanted[:200], [t.id for t in known])
        records = [type_record(linker, entity_type) for entity_type in types[:_MOST_TYPES]]
        relations = dict.fromkeys(r["relation"] for record in records for r in record["relations"])
        lines = [self.retriever.schema_text(given.question or wanted)] if known else []
        for what, names in (("types", [t.id for t in types]), ("relations", list(relations))):
            listed = ", ".join(map(quoted, names[:_MOST_NAMES])) + ", ..." * (
                len(names) > _MOST_NAMES
            )
            lines += [f"Outside SQL, the {what} are called: {listed}"] if names else []
        if graph.passages or not known:
            lines.append(f"Passages of text, which `search` finds: {len(graph.passages):,}")
        return Outline(
            text="\n".join(lines),
            entities=graph.columns.n_entities,
            triples=len(graph),
            passages=len(graph.passages),
            types=records,
        )

    def entity(self, given: arguments.EntityArguments) -> Facts:
        budget = given.model_dump(include={"max_triples"}, exclude_none=True)
        linker, settings = self.linker(), self.retriever._settings(budget)
        vertex = entity_named(linker, given.name)
        return entity_reply(linker, vertex, settings, given.relation, given.offset)

    def connect(self, given: arguments.ConnectArguments) -> Connections:
        return connections(self.linker().index, given)
