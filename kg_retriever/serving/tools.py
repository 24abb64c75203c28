"""The tools over one retriever, from JSON to JSON."""

from __future__ import annotations

import json
import logging
from dataclasses import asdict
from typing import Any, NamedTuple

from kg_retriever.answer.given import given_reading
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.index.filters import Filter
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving import arguments, page
from kg_retriever.serving.connecting import connections
from kg_retriever.serving.entity_facts import entity_named, facts_of
from kg_retriever.serving.outline import outline, why_empty
from kg_retriever.serving.replies import Connections, Facts, Outline, SearchReply, found

_log = logging.getLogger(__name__)


class ToolResponse(NamedTuple):
    status: int  # as in HTTP
    body: bytes  # JSON, on one line

    @classmethod
    def of_error(cls, status: int, message: str) -> ToolResponse:
        return cls(status, json.dumps({"error": message}).encode())


class Tools:
    """They see only what the retriever's own filter allows."""

    def __init__(self, retriever: KGRetriever) -> None:
        self.retriever = retriever
        self._linker = retriever._wired().graph_for(Filter.of(None, None)).linker

    def call(self, name: str, given: bytes) -> ToolResponse:
        kinds: dict[str, type[arguments.Arguments]] = {
            **arguments.TOOLS,
            "view": arguments.ViewArguments,
        }
        try:
            if name not in kinds:
                raise unknown_choice("tool", name[:100], arguments.TOOLS)
            reply = getattr(self, name)(arguments.parsed(kinds[name], given))
            return ToolResponse(200, json.dumps(reply).encode())
        except KGRetrieverError as error:
            return ToolResponse.of_error(400, str(error))
        except Exception:
            _log.exception("The tool %r failed.", name)
            return ToolResponse.of_error(
                500, "The server failed on this call. Its log has the cause."
            )

    def warm_up(self) -> None:
        """Loads the kernels and the schema, which the first question would wait for."""
        columns = self._linker.index.graph.columns
        names = [columns.label(end)[:100] for end in (*columns.heads[:1], *columns.heads[-1:])]
        for question in (" and ".join(names), f"how many are there of {''.join(names[:1])}"):
            self.retriever.search(question or "text")

    def search(self, given: arguments.SearchArguments) -> SearchReply:
        return found(self.retriever.search(**given.model_dump(exclude_none=True)), True, [])

    def query(self, given: arguments.QueryArguments) -> SearchReply:
        result = self.retriever.search("query", **given.model_dump(exclude_none=True))
        is_empty = all(answer.value == 0 for answer in result.answers)
        select = given_reading(given.query, self._linker).select if is_empty else None
        return found(result, False, why_empty(self._linker, select) if select else [])

    def schema(self, given: arguments.SchemaArguments) -> Outline:
        return outline(self._linker, given.type)

    def entity(self, given: arguments.EntityArguments) -> Facts:
        graph, vertex = self._linker.index.graph, entity_named(self._linker, given.name)
        settings = self.retriever._settings(
            given.model_dump(include={"max_triples"}, exclude_none=True)
        )
        result, counts = facts_of(self._linker, vertex, settings, given.relation, given.offset)
        return Facts(
            text=result.text,
            entity=asdict(graph.entity(graph.columns.ids[vertex])),
            relations=counts,
            triples=list(map(list, result.triples)),
        )

    def connect(self, given: arguments.ConnectArguments) -> Connections:
        return connections(self._linker.index, given)

    def view(self, given: arguments.ViewArguments) -> dict[str, Any]:
        if given.entity:
            vertex, settings = (
                entity_named(self._linker, given.entity),
                self.retriever._settings({}),
            )
            return {"html": page.of_entity(facts_of(self._linker, vertex, settings, None, 0)[0])}
        if given.question.strip():
            return {"html": page.of_result(self.retriever.search(given.question))}
        return {"html": page.of_outline(outline(self._linker, None))}
