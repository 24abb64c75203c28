"""The agents' tools for LangChain: all of them as a toolkit, or the search alone as one tool."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from langchain_core.documents import Document
from langchain_core.tools import (
    BaseTool,
    BaseToolkit,
    InjectedToolArg,
    StructuredTool,
    ToolException,
)
from pydantic import BaseModel, ConfigDict, SkipValidation

from kg_retriever.errors import KGRetrieverError
from kg_retriever.integrations.chains import Retriever, is_ours, require_retriever
from kg_retriever.retriever import KGRetriever
from kg_retriever.serving.arguments import HOW_TO_SEARCH, Arguments
from kg_retriever.serving.tools import TOOLS, Tools

_ToolReply = tuple[str, list[Document]]
_NO_EVIDENCE = "The graph has no evidence for this question. Try other names for its entities."


class _Question(BaseModel):
    model_config = ConfigDict(extra="forbid")

    question: str
    # A program may add a filter to a call. The model is not shown these two arguments.
    sources: Annotated[Any, InjectedToolArg] = None
    where: Annotated[Any, InjectedToolArg] = None


class GraphToolkit(BaseToolkit):
    """The tools of the MCP server, for a LangChain agent: `search`, `schema`, `entity`, `paths`,
    `sql`, `connect` and `query`.

    The model reads each reply's text, or an error to mend. The whole reply is the artifact.

    Args:
        retriever: Its settings and filters hold for every tool.
        about: What the data is, which helps the agent to choose.
        prefix: Stands before each tool's name, to tell two toolkits apart.

    Raises:
        KGRetrieverError: If `retriever` is no KGRetriever.

    Examples:
        >>> tools = {tool.name: tool for tool in GraphToolkit(KGRetriever(index=index)).get_tools()}
        >>> "Jaws" in tools["entity"].invoke({"name": "Steven Spielberg"})
        True
    """

    retriever: SkipValidation[KGRetriever]
    about: str | None = None
    prefix: str = ""

    def __init__(self, retriever: KGRetriever, about: str | None = None, prefix: str = "") -> None:
        if not isinstance(retriever, KGRetriever):
            raise KGRetrieverError(
                f"Expected a KGRetriever, not {type(retriever).__name__}. For any other retriever "
                "there is graph_tool."
            )
        super().__init__(**{"retriever": retriever, "about": about, "prefix": prefix})

    def get_tools(self) -> list[BaseTool]:
        """Make the tools.

        Returns:
            One LangChain tool for each of the MCP server's.

        Examples:
            >>> GraphToolkit(KGRetriever(index=index), prefix="films_").get_tools()[0].name
            'films_search'
        """
        tools = Tools(self.retriever)

        def tool(name: str, arguments: type[Arguments]) -> BaseTool:
            def run(**given: Any) -> tuple[str, dict[str, Any]]:
                with _told_to_the_model():
                    reply = tools.run(name, json.dumps(given, default=str).encode())
                return reply["text"], reply

            return StructuredTool(
                name=self.prefix + name,
                description=arguments.description(self.about),
                args_schema=arguments.input_schema(),
                func=run,
                response_format="content_and_artifact",
                handle_tool_error=True,
            )

        return [tool(name, classes["given"]) for name, classes in TOOLS.items()]


def graph_tool(
    retriever: Retriever, *, name: str = "search_graph", description: str = HOW_TO_SEARCH
) -> BaseTool:
    """Make a tool for an agent, with one argument, `question`.

    Args:
        retriever: A KGRetriever, or anything else that turns a question into Documents.
        name: The tool's name.
        description: What the agent reads. It chooses better if told what this graph is about.

    Returns:
        A LangChain tool. The model reads facts, or an error to mend; the artifact is the Documents.

    Raises:
        KGRetrieverError: If `retriever` is no retriever.

    Examples:
        >>> "Spielberg" in graph_tool(KGRetriever(index=index)).invoke("Who directed Jaws?")
        True
    """
    require_retriever(retriever)

    def filters(**given: Any) -> dict[str, Any]:
        given = {name: value for name, value in given.items() if value is not None}
        if given and not is_ours(retriever):
            raise KGRetrieverError(
                f"Another retriever may ignore {min(given)}. Give the tool a KGRetriever, or set "
                "it on each retriever of a hybrid."
            )
        return given

    # Each call inherits the tool's run from the context, so it is traced under the tool.
    def search(question: str, sources: Any = None, where: Any = None) -> _ToolReply:
        with _told_to_the_model():
            return _reply(retriever.invoke(question, **filters(sources=sources, where=where)))

    async def asearch(question: str, sources: Any = None, where: Any = None) -> _ToolReply:
        with _told_to_the_model():
            given = filters(sources=sources, where=where)
            return _reply(await retriever.ainvoke(question, **given))

    return StructuredTool.from_function(
        search,
        asearch,
        name,
        description,
        args_schema=_Question,
        response_format="content_and_artifact",
        handle_tool_error=True,
        handle_validation_error=str,
    )


@contextmanager
def _told_to_the_model() -> Iterator[None]:
    """The model wrote the arguments, so it can mend them. Any other error would end the agent."""
    try:
        yield
    except KGRetrieverError as error:
        raise ToolException(str(error)) from error


def _reply(documents: list[Document]) -> _ToolReply:
    return "\n".join(document.page_content for document in documents) or _NO_EVIDENCE, documents
