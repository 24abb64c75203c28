"""The graph as a tool of a LangGraph agent. Needs the `langchain` package."""

from langchain.agents import create_agent
from langchain_core.language_models import FakeMessagesListChatModel
from langchain_core.messages import AIMessage

from kg_retriever import KGIndex, KGRetriever, demo_graph, graph_tool


class ScriptedModel(FakeMessagesListChatModel):
    """Stands in for any chat model that can call tools."""

    def bind_tools(self, tools, **options):
        return self


question = "Which films did Tom Hanks and Meg Ryan both act in?"
call = {"name": "search_graph", "args": {"question": question}, "id": "1"}
llm = ScriptedModel(responses=[AIMessage("", tool_calls=[call]), AIMessage("(A scripted answer.)")])

tool = graph_tool(
    KGRetriever(index=KGIndex.build(demo_graph())),
    description="Facts about films, scientists and places. Ask a whole question, with names.",
)
for message in create_agent(llm, [tool]).invoke({"messages": question})["messages"]:
    message.pretty_print()
