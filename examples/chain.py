"""The retriever in a chain of your own, and in the ready one that streams and cites."""

from langchain_core.language_models import FakeListChatModel
from langchain_core.prompts import ChatPromptTemplate
from langchain_core.runnables import RunnablePassthrough

from kg_retriever import KGIndex, KGRetriever, demo_graph, qa_chain

retriever = KGRetriever(index=KGIndex.build(demo_graph()))
llm = FakeListChatModel(responses=["London [1][2]."])  # scripted: put any chat model here
question = "Where was the director of Inception born?"


def as_text(documents):
    return "\n".join(document.page_content for document in documents)


prompt = ChatPromptTemplate.from_template("Facts:\n{context}\n\nQuestion: {question}")
by_hand = {"context": retriever | as_text, "question": RunnablePassthrough()} | prompt | llm
print(by_hand.invoke(question).text)

for chunk in qa_chain(retriever, llm).stream(question):
    print(chunk.get("answer", ""), end="", flush=True)
    for fact in chunk.get("citations", []):
        print(f"\n[{fact['number']}] {fact['text']}", end="")
print()
