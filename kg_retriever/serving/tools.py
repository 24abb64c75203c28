"""What each tool does. MCP, HTTP and the LangChain toolkit all call these."""

from copy import copy
from typing import Any, get_type_hints

from kg_retriever.answer.given import given_reading
from kg_retriever.context.text import quoted
from kg_retriever.errors import KGRetrieverError, unknown_choice
from kg_retriever.index.filters import Filter
from kg_retriever.keyword_search.by_name import group_line, matched, record_of, searched, tree_lines
from kg_retriever.question.language.moments import given_period
from kg_retriever.question.linking.linker import Linker
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving import arguments, lookups
from kg_retriever.serving.replies import Connections, Facts, Outline, SearchReply, search_reply
from kg_retriever.stages.state import Searchable

# With the two names as its keywords, this question asks for their paths.
CONNECTION_QUESTION = "How are they connected?"
_MOST_TYPES, _MOST_NAMES, _MOST_OF_A_GROUP = 30, 200, 50
_FEW_GROUPS = 5  # beyond so many, ranking several trees exactly takes too long


class Tools:
    """They see only what the retriever's own filters allow."""

    def __init__(self, retriever: KGRetriever) -> None:
        self.retriever = retriever

    def run(self, name: str, given: bytes) -> dict[str, Any]:
        """The reply of the tool `name`, whose arguments are `given` as JSON."""
        return getattr(self, name)(arguments.parsed(TOOLS[name]["given"], given))

    def graph(self, sources: list[str] | None = None) -> Searchable:
        """The part of the graph that a search with these `sources` would see."""
        retriever = self.retriever
        allowed = retriever._wired().allowed
        return allowed.for_call(Filter.of(sources, None), retriever._settings({}))

    def linker(self, sources: list[str] | None = None) -> Linker:
        """The linker of that part, at the retriever's date."""
        graph, as_of = self.graph(sources), self.retriever.as_of
        if as_of is None or not graph.timeline.dated_relations:
            return graph.linker
        linker = copy(graph.linker)
        linker.index = graph.timeline.at(given_period(as_of)).index
        return linker

    def search(self, given: arguments.SearchArguments) -> SearchReply:
        return search_reply(self.retriever.search(**given.values()), shows_query=True)

    def paths(self, given: arguments.PathsArguments) -> SearchReply:
        names, options = [given.start, given.end], given.values("start", "end")
        return search_reply(self.retriever.search(CONNECTION_QUESTION, keywords=names, **options))

    def sql(self, given: arguments.SqlArguments) -> SearchReply:
        return search_reply(self.retriever.search("", **given.values()))

    def query(self, given: arguments.QueryArguments) -> SearchReply:
        reply = search_reply(self.retriever.search("query", **given.values()))
        if all(answer["value"] == 0 for answer in reply["answers"]):
            linker = self.linker(given.sources)
            hints = lookups.why_empty(linker, given_reading(given.query, linker).select)
            reply["text"] = "\n".join([reply["text"], *hints])
        return reply

    def schema(self, given: arguments.SchemaArguments) -> Outline:
        linker, wanted = self.linker(), given.type
        graph, known = linker.index.graph, lookups.main_types_first(linker)
        types = [t for t in known if wanted is None or t.id.casefold() == wanted.casefold()]
        if wanted is not None and not types:
            raise unknown_choice("type", wanted[:200], [t.id for t in known])
        records = [lookups.type_record(linker, each) for each in types[:_MOST_TYPES]]
        relations = dict.fromkeys(r["relation"] for record in records for r in record["relations"])
        lines = [self.retriever.schema_text(given.question or wanted)] if known else []
        for what, names in (("types", [t.id for t in types]), ("relations", list(relations))):
            if listed := ", ".join(map(quoted, names[:_MOST_NAMES])):
                more = ", ..." if len(names) > _MOST_NAMES else ""
                lines.append(f"Outside SQL, the {what} are called: {listed}{more}")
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
        settings = self.retriever._settings(given.values("name", "relation", "offset"))
        return lookups.entity_reply(self.linker(), given, settings)

    def connect(self, given: arguments.ConnectArguments) -> Connections:
        index, options = self.linker().index, given.values("keywords", "kind", "k")
        if given.kind != "tree":
            groups, results = searched(index, given.kind, given.keywords, given.k, **options)
            records, warnings = list(map(record_of, results)), list[str]()
            lines = [line for result in results for line in result.text.split("\n")]
        elif options:
            raise KGRetrieverError(f"A tree takes no {min(options)}. Choose a kind that does.")
        else:
            groups, k = matched(index, given.keywords), given.k or 1
            ranker: Any = "exact" if len(groups) <= _FEW_GROUPS else "banks"
            trees = index.connect_top(groups, k, "auto" if k == 1 else ranker)
            records = [{"entities": t.nodes, "triples": t.triples, "score": t.cost} for t in trees]
            lines = [line for n, tree in enumerate(trees, 1) for line in tree_lines(index, n, tree)]
            warnings = trees[0].warnings if trees else []
        if len(lines) > (most := arguments.MOST_TRIPLES):
            raise KGRetrieverError(f"That has over {most:,} facts. Lower k or the radius.")
        pairs = list(zip(given.keywords, groups, strict=False))
        matches = [group_line(index, name, group) for name, group in pairs if group != [name]]
        lines = lines or ["Nothing meets that. Loosen any radius or budget."]
        text = "\n".join([*matches, *lines, *(f"Warning: {warning}" for warning in warnings)])
        keywords = [
            {"keyword": name, "entities": group[:_MOST_OF_A_GROUP], "count": len(group)}
            for name, group in pairs
        ]
        return Connections(text=text, keywords=keywords, results=records, warnings=warnings)


# For each tool, the class of its arguments as "given", and that of its reply as "return".
TOOLS = {
    name: get_type_hints(getattr(Tools, name))
    for name in ("search", "schema", "entity", "paths", "sql", "connect", "query")
}
