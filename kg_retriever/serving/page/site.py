"""All the views of one index, each chosen by its address."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from kg_retriever.context.facts import FactNamer
from kg_retriever.context.findings import Fact
from kg_retriever.errors import KGRetrieverError
from kg_retriever.index.document_names import indexed_files
from kg_retriever.query.table import ResultTable
from kg_retriever.result import SearchResult, answer_table
from kg_retriever.serving.arguments import parsed
from kg_retriever.serving.entity_facts import entity_named
from kg_retriever.serving.page.answer import answer_values, in_order
from kg_retriever.serving.page.entity import entity_values
from kg_retriever.serving.page.examples import example_questions
from kg_retriever.serving.page.freshness import InputWatch
from kg_retriever.serving.page.rendering import ROWS_PER_PAGE, View, render
from kg_retriever.serving.tools import CONNECTION_QUESTION, ToolResponse, Tools
from kg_retriever.serving.type_list import main_types_first, type_record

_IS_SQL = re.compile(r"\s*(SELECT\s|WITH\s|(?i:select\s.*[*(),=_].*\b(?:from|where|by)\b))", re.S)
_FACTS = "SELECT head_label AS subject, tail_label AS object FROM triples"
_MOST_CELLS = 500_000


class Site:
    """The templates read its attributes. It shows only what the tools may see."""

    def __init__(
        self, tools: Tools, title: str, inputs: Sequence[Path], started: float, has_sign_in: bool
    ) -> None:
        self.tools, self._retriever, index = tools, tools.retriever, tools.retriever.index
        self._graph = tools.linker().index.graph
        self.title, self.has_sign_in = title, has_sign_in
        self.is_saved, self.has_facts = not inputs, self._graph.columns.n_entities > 0
        # An open page compares this with the server's, to learn that the data has changed.
        self.version = index.address.checksum if index.address else str(started)
        self.changed_inputs = InputWatch(index, inputs, started).changed

    @cached_property
    def files(self) -> list[str]:
        return [file.name for file in indexed_files(self._graph) if file.n_passages]

    @cached_property
    def examples(self) -> list[str]:
        return example_questions(self.tools.without_a_model(), self.tools.linker())

    @cached_property
    def _relations(self) -> list[tuple[int, Fact]]:
        """For each relation, commonest first: its number of facts, and one of them."""
        linker, graph = self.tools.linker(), self._graph
        _, firsts, counts = np.unique(
            graph.columns.relations, return_index=True, return_counts=True
        )
        namer = FactNamer(graph, linker.relations, firsts.tolist())
        pairs = zip(counts.tolist(), map(namer.fact, firsts.tolist()), strict=True)
        return sorted(pairs, key=lambda pair: -pair[0])

    @cached_property
    def schema_text(self) -> str:
        return self._retriever.schema_text()

    def call(self, name: str, given: bytes) -> ToolResponse:
        """`name` is "page", "download" or "version", and `given` is a View as JSON."""
        if name == "version":
            return ToolResponse(200, self.version.encode())
        show = self._page if name == "page" else self._download
        return ToolResponse.guarding(lambda: show(parsed(View, given)))

    def _page(self, view: View) -> ToolResponse:
        if not view.sql and _IS_SQL.match(view.question):
            view = view.model_copy(update={"sql": view.question, "question": ""})
        try:
            if (view.entity or view.value) and not view.to:
                values = entity_values(self.tools.linker(view.source or None), view)
                html = render("entity", site=self, view=view, **values)
            elif view.question.strip() or view.sql or view.type or view.relation or view.to:
                heading, result = self._result(view)
                values = answer_values(result, view, self._graph)
                html = render("answer", site=self, view=view, heading=heading, **values)
            else:
                html = render("overview", site=self, view=view, **self._overview(view))
        except KGRetrieverError as error:
            heading = "That SQL did not run" if view.sql else "That could not be shown"
            html = render("message", site=self, view=view, heading=heading, message=str(error))
            return ToolResponse(400, html.encode())
        return ToolResponse(200, html.encode())

    def _download(self, view: View) -> ToolResponse:
        """Every row of the view's answer, in the view's order."""
        if (table := answer_table(self._result(view)[1])) is None:
            raise KGRetrieverError("That question has no answer to download.")
        ordered = ResultTable(table.columns, [table.rows[row] for row in in_order(table, view)])
        # Without the byte-order mark, Excel would misread everything but ASCII.
        return ToolResponse(200, ordered.to_csv().encode("utf-8-sig", "replace"))

    def _result(self, view: View) -> tuple[str, SearchResult]:
        """A heading, and the result of what the view asks."""
        search, sources = self._retriever.search, view.source or None
        if view.sql:
            result = search(view.question, sql=view.sql, sources=sources)
            return view.question or "Your SQL", result
        if view.type:
            return view.type, self._members(view.type, sources)
        if view.relation:
            name = view.relation.replace("'", "''")
            sql = f"{_FACTS} WHERE relation = '{name}'"
            return view.relation, search("", sql=sql, sources=sources)
        options: dict[str, Any] = {"avoid": view.avoid, "exclude_relations": view.exclude}
        options = {name: value for name, value in options.items() if value}
        options |= {"sources": sources} | ({"max_hops": view.max_hops} if view.max_hops else {})
        if view.to:
            linker = self.tools.linker(sources)
            start = linker.index.graph.columns.label(entity_named(linker, view.entity))
            result = search(CONNECTION_QUESTION, keywords=[view.entity, view.to], **options)
            return f"How are {start} and {view.to} connected?", result
        history = [(*view.after, "")[:2]] if view.after else None
        return view.question, search(view.question, chat_history=history, **options)

    def _members(self, type: str, sources: list[str] | None) -> SearchResult:
        """As the type's table. Without one, or past a size, only their names are listed."""
        from kg_retriever.query.sql.schema_text import identifier

        retriever = self._retriever
        request = retriever._request("", {})
        for table in self.tools.graph(sources).schema_text(request).tables:
            is_its_table = table.type == type and table.role in ("source", "type")
            if is_its_table and table.n_rows * len(table.listed_columns) <= _MOST_CELLS:
                columns = [c for c in table.listed_columns if c.name not in ("_id", "_label")]
                names = [identifier(column.name) for column in columns]
                if not any(column.holds_names and not column.refers_to for column in columns):
                    names.insert(0, f"_label AS {identifier(type)}")
                sql = f"SELECT {', '.join(names)} FROM {identifier(table.name)}"
                return retriever.search("", sql=sql, sources=sources)
        return retriever.search(type, query={"type": type}, sources=sources)

    def _overview(self, view: View) -> dict[str, Any]:
        """What overview.html shows. Its lists share one page number."""
        graph, page = self._graph, slice((view.page - 1) * ROWS_PER_PAGE, view.page * ROWS_PER_PAGE)
        linker = self.tools.linker()
        types = main_types_first(linker)
        # Types that were only inferred have no names, so their relations say more.
        relations = self._relations if any(each.origin == "inferred" for each in types) else []
        types = [each for each in types if each.origin in ("declared", "table")]
        return {
            "sizes": [
                (len(self.files), "file", "files"),
                (len(graph.passages), "passage", "passages"),
                (graph.columns.n_entities, "entity", "entities"),
                (len(graph), "fact", "facts"),
            ],
            "types": [type_record(linker, each) for each in types[page]],
            "relations": relations[page],
            "n_rows": max(len(types), len(relations), len(self.files)),
            "files": self.files[page],
            "skipped": {file.name: file.problem for file in indexed_files(graph) if file.problem},
        }
