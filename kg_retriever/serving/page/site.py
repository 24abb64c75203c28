"""All the views of one index, each chosen by its address."""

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
from kg_retriever.serving.lookups import entity_named, main_types_first, type_record
from kg_retriever.serving.page.examples import example_questions
from kg_retriever.serving.page.freshness import InputWatch
from kg_retriever.serving.page.rendering import View, render
from kg_retriever.serving.page.views import answer_values, entity_values, in_order
from kg_retriever.serving.tools import CONNECTION_QUESTION, Tools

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
        # For our own questions, which the user should not pay for.
        self._without_a_model = self._retriever.model_copy(update={"llm": None, "terms": None})

    def warm_up(self) -> None:
        """Loads the kernels and the schema, which the first question would wait for."""
        columns = self._graph.columns
        names = [columns.label(end)[:100] for end in (*columns.heads[:1], *columns.heads[-1:])]
        for question in (" and ".join(names), f"how many are there of {''.join(names[:1])}"):
            self._without_a_model.search(question or "text")

    @cached_property
    def files(self) -> list[str]:
        return [file.name for file in indexed_files(self._graph) if file.n_passages]

    @cached_property
    def examples(self) -> list[str]:
        return example_questions(self._without_a_model, self.tools.linker())

    @cached_property
    def _relations(self) -> list[tuple[int, Fact]]:
        """For each relation, commonest first: its number of facts, and one of them."""
        relations = self._graph.columns.relations
        _, firsts, counts = np.unique(relations, return_index=True, return_counts=True)
        namer = FactNamer(self._graph, self.tools.linker().relations, firsts.tolist())
        pairs = zip(counts.tolist(), map(namer.fact, firsts.tolist()), strict=True)
        return sorted(pairs, key=lambda pair: -pair[0])

    @cached_property
    def schema_text(self) -> str:
        return self._retriever.schema_text()

    def call(self, name: str, query: bytes) -> tuple[int, bytes]:
        """An HTTP status and a body. `name` is "page", "download" or "version"."""
        if name == "version":
            return 200, self.version.encode()
        view = View.of_query(query)
        if not view.sql and _IS_SQL.match(view.question):
            view.sql, view.question = view.question, ""
        if name == "download":
            return 200, self._download(view)
        try:
            return 200, self._page(view).encode()
        except KGRetrieverError as error:
            heading = "That SQL did not run" if view.sql else "That could not be shown"
            html = render("message", site=self, view=view, heading=heading, message=str(error))
            return 400, html.encode()

    def _page(self, view: View) -> str:
        if (view.entity or view.value) and not view.to:
            values = entity_values(self.tools.linker(view.source or None), view)
            return render("entity", site=self, view=view, **values)
        if view.question.strip() or view.sql or view.type or view.relation or view.to:
            heading, result = self._result(view)
            values = answer_values(result, view, self._graph)
            return render("answer", site=self, view=view, heading=heading, **values)
        return render("overview", site=self, view=view, **self._overview(view))

    def _download(self, view: View) -> bytes:
        """Every row of the view's answer, in the view's order."""
        if (table := answer_table(self._result(view)[1])) is None:
            raise KGRetrieverError("That question has no answer to download.")
        ordered = ResultTable(table.columns, [table.rows[row] for row in in_order(table, view)])
        # Without the byte-order mark, Excel would misread everything but ASCII.
        return ordered.to_csv().encode("utf-8-sig", "replace")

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
        limits = {"avoid": view.avoid, "exclude_relations": view.exclude, "max_hops": view.max_hops}
        options: dict[str, Any] = {name: value for name, value in limits.items() if value}
        options["sources"] = sources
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
        graph, linker = self._graph, self.tools.linker()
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
            "types": [type_record(linker, each) for each in types[view.rows]],
            "relations": relations[view.rows],
            "n_rows": max(len(types), len(relations), len(self.files)),
            "files": self.files[view.rows],
            "skipped": {file.name: file.problem for file in indexed_files(graph) if file.problem},
        }
