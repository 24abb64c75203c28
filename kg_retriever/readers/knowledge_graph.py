"""The graph as users hold it."""

from __future__ import annotations

import os
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Unpack

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.graph import Graph
from kg_retriever.graph.origin import Origin
from kg_retriever.graph.passages import Passages
from kg_retriever.support.choices import ReadArguments

if TYPE_CHECKING:
    import networkx as nx

    from kg_retriever.readers.reading import Reading


@dataclass(frozen=True)
class Entity:
    """An entity's names.

    Attributes:
        id: As the input spelled it.
        label: Its name; its id where the input gave none.
        aliases: Its other names.
        description: What the input says of it.
        type: Its type or table, if it has one.
        sources: The documents or chunks that it came from.

    Examples:
        >>> graph = KnowledgeGraph.from_triples([("Ada", "born_in", "London")])
        >>> graph.entity("Ada").label
        'Ada'
    """

    id: str
    label: str
    aliases: tuple[str, ...] = ()
    description: str = ""
    type: str = ""
    sources: tuple[str, ...] = ()


class KnowledgeGraph(Graph):
    """An immutable set of triples, with the names of their entities. `len()` counts the triples.

    Make one with `load_graph`, or with a method that starts with `from_`.

    Attributes:
        report (ReadReport): How the input was read.

    Examples:
        >>> graph = KnowledgeGraph.from_triples([("Ada", "born_in", "London")])
        >>> len(graph)
        1
    """

    @classmethod
    def from_triples(cls, rows: Iterable[Sequence[Any]]) -> KnowledgeGraph:
        """Make a graph of rows.

        Args:
            rows: (head, relation, tail), or all of them (head, relation, tail, cost).

        Returns:
            The graph, with each distinct triple once.

        Raises:
            KGRetrieverError: For a row of another shape, an empty part or a negative cost.

        Examples:
            >>> KnowledgeGraph.from_triples([("Ada", "knew", "Charles")])
            <KnowledgeGraph: 2 entities, 1 triples>
        """
        from kg_retriever.graph.raw import raw_graph_of_rows
        from kg_retriever.readers.reading import Reading

        return finished(Reading(raw=raw_graph_of_rows(rows)), is_plain=True)

    @classmethod
    def from_networkx(cls, graph: nx.Graph, **options: Unpack[ReadArguments]) -> KnowledgeGraph:
        """Make a graph of a NetworkX graph.

        Args:
            graph: Of any NetworkX class.
            **options: Those of `load_graph`. `relation_column` and `cost_column` name attributes.

        Returns:
            The graph. A node's id is its `str`.

        Raises:
            KGRetrieverError: For another kind of object, or a weight that is no cost.

        Examples:
            >>> import networkx as nx
            >>> list(KnowledgeGraph.from_networkx(nx.DiGraph([("a", "b")])).triples())
            [('a', 'related_to', 'b')]
        """
        import networkx as nx

        if not isinstance(graph, nx.Graph):
            raise KGRetrieverError(
                f"from_networkx takes a NetworkX graph, not a {type(graph).__name__}. "
                "For a file or a data frame, use load_graph."
            )
        return load_graph(graph, **options)

    @classmethod
    def from_documents(
        cls,
        documents: Any,
        *,
        llm: Any = None,
        model: str | None = None,
        cache: str | os.PathLike[str] | None = None,
        max_concurrency: int = 4,
        progress: bool | None = None,
    ) -> KnowledgeGraph:
        """A graph of passages, from LangChain Documents as they are, or from a folder of files.

        Args:
            documents: Documents, or the path of a folder or a file.
            llm: A LangChain chat model or an `openai` client, to extract triples as well. A passage
                that it fails on is listed in `report.warnings`, and is still searched.
            model: The model's name, for an `openai` client.
            cache: A file that keeps each passage's triples, so that a stopped run resumes.
            max_concurrency: The most calls to `llm` at a time.
            progress: Show a bar on standard error. By default, only in a terminal.

        Returns:
            The graph, with its passages.

        Raises:
            KGRetrieverError: For what is no document, or if the model's server cannot be used.

        Examples:
            >>> from langchain_core.documents import Document
            >>> graph = KnowledgeGraph.from_documents([Document("The ferry leaves at noon.")])
            >>> len(KGRetriever(index=KGIndex.build(graph)).invoke("the ferry"))
            1
        """
        from kg_retriever.readers.inputs import read_only_documents
        from kg_retriever.readers.reading import Reading

        reading = Reading()
        read_only_documents(documents, reading)
        if llm is not None:
            from kg_retriever.readers.documents.extracted import extract_triples
            from kg_retriever.readers.withholding import withhold

            withhold(reading)  # before any text goes to the model
            extract_triples(reading, llm, model, cache, max_concurrency, progress)
        elif model is not None or cache is not None:
            raise KGRetrieverError("model= and cache= are for extracting triples. Pass llm= too.")
        return finished(reading)

    def triples(self) -> Iterator[tuple[str, str, str]]:
        """Each distinct (head id, relation, tail id), in the order of the input.

        Examples:
            >>> graph = KnowledgeGraph.from_triples([("Ada", "born_in", "London")])
            >>> list(graph.triples())
            [('Ada', 'born_in', 'London')]
        """
        return map(self.columns.triple, range(len(self)))

    def entity(self, id: str) -> Entity:
        """Look up one entity.

        Args:
            id: As the input spelled it. A label is no id.

        Returns:
            Its label, aliases, description, type and sources.

        Raises:
            KGRetrieverError: If no entity has this id.

        Examples:
            >>> demo_graph().entity("Oppenheimer").description
            '2023 film'
        """
        ids, n_entities = self.columns.ids, self.columns.n_entities
        vertex = bisect_left(ids, str(id), 0, n_entities)
        if vertex == n_entities or ids[vertex] != str(id):
            raise KGRetrieverError(
                f"No entity has the id {id!r}. Ids are spelled as in the input, and are not "
                "labels; entities() lists them."
            )
        return self._entity(vertex)

    def entities(self) -> Iterator[Entity]:
        """Every entity, in the order of the ids. Literal values are not entities.

        Examples:
            >>> graph = KnowledgeGraph.from_triples([("Ada", "born_in", "London")])
            >>> [entity.id for entity in graph.entities()]
            ['Ada', 'London']
        """
        return map(self._entity, range(self.columns.n_entities))

    def _entity(self, vertex: int) -> Entity:
        columns = self.columns
        return Entity(
            columns.ids[vertex],
            columns.label(vertex),
            tuple(columns.aliases.get(vertex)),
            columns.descriptions.get(vertex),
            columns.types.get(vertex),
            tuple(columns.entity_sources.get(vertex)),
        )

    def __repr__(self) -> str:
        passages = f", {len(self.passages):,} passages" if self.passages else ""
        size = f"{self.columns.n_entities:,} entities, {len(self):,} triples"
        return f"<KnowledgeGraph: {size}{passages}>"


def load_graph(
    path: Any, nodes: Any = None, *, documents: Any = None, **options: Unpack[ReadArguments]
) -> KnowledgeGraph:
    """Read a graph from a file, a folder, a database, or another library's object.

    Args:
        path: A path, a SQL or Bolt URL, a data frame, rows, a NetworkX graph, GraphDocuments or a
            LlamaIndex store. The format is told from the content.
        nodes: A table of id, label, aliases, description and type. Its other columns become facts.
        documents: LangChain Documents, or a folder of them, to stand beside the graph.
        **options: Ordinary input needs none. For tables: `format`, `head_column`,
            `relation_column`, `tail_column`, `cost_column`, `header`, `delimiter`, `decimal`,
            `encoding`, `sheet`, `skip_bad_rows` and `weight`. For records: `layout`, `joins` and
            `label_templates`. For RDF: `language`. For SQL:
            `schema`, `include_tables` and `exclude_tables`. For Bolt: `labels` or `cypher`. For
            any: `include_columns` and `exclude_columns`. docs/inputs.md describes them.

    Returns:
        The graph. Its `report` tells what was understood, guessed and left out.

    Raises:
        KGRetrieverError: For input that is damaged, ambiguous or past a limit. It names the place,
            and the option that settles it.

    Examples:
        >>> graph = load_graph([{"from": "Ada", "type": "knew", "to": "Charles"}])
        >>> list(graph.triples())
        [('Ada', 'knew', 'Charles')]
    """
    from kg_retriever.readers.inputs import read_inputs
    from kg_retriever.readers.options import ReadOptions
    from kg_retriever.readers.reading import Reading

    if isinstance(path, KnowledgeGraph) and nodes is None and documents is None and not options:
        return path
    reading = Reading(ReadOptions.of(options))
    read_inputs(path, nodes, documents, reading)
    return finished(reading)


def finished(reading: Reading, is_plain: bool = False) -> KnowledgeGraph:
    """The graph of all that was read. Every input ends here, and so passes the one guard.

    `is_plain` rows are taken as they are: none is a tool's chunk, and no oddity is reported.
    """
    from kg_retriever.readers.chunks import without_chunks
    from kg_retriever.readers.negation import separate_negated
    from kg_retriever.readers.relation_labels import with_relation_labels
    from kg_retriever.readers.rereading import lasting_options
    from kg_retriever.readers.withholding import withhold

    if reading.raw.passages:
        from kg_retriever.readers.documents.notes import add_note_facts

        add_note_facts(reading.raw, reading.raw.passages)
    separate_negated(reading.raw)
    withhold(reading)
    columns, raw = reading.columns(is_checked=not is_plain), reading.raw
    if not is_plain:
        columns = without_chunks(columns, reading)
    if "node columns" in reading.report.details:
        columns = with_relation_labels(columns)
    columns = columns.with_conventions(reading.options.decimal, reading.options.day_first)
    passages, summaries = Passages.of(raw.passages), Passages.of(raw.summaries)
    if len(columns.heads) > 1_000_000:  # Arrow would keep the memory of the text while we index
        import pyarrow as pa

        del raw.triples[:], raw.entities[:]
        pa.default_memory_pool().release_unused()
    folders = dict.fromkeys((file.folder for file in reading.files), "")
    options = lasting_options(reading.options)
    skipped = {file.name: file.problem for file in reading.files if file.problem}
    files, tables = tuple(reading.files), tuple(reading.tables)
    origin = Origin(options, folders, files, tables, skipped, stand_in_key=reading.stand_in_key)
    return KnowledgeGraph(columns, None, reading.report, passages, summaries, origin)
