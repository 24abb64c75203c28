"""Moving from LangChain's GraphQAChain, which was used like this:

chain = GraphQAChain.from_llm(llm, graph=entity_graph)
print(chain.invoke({"query": question})["result"])
"""

from langchain_core.language_models import FakeListChatModel

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph, qa_chain

# What `entity_graph.get_triples()` returns. Mind the order: the relation comes last.
old_triples = [
    ("Marie Curie", "polonium", "discovered"),
    ("polonium", "Poland", "is named after"),
    ("Warsaw", "Poland", "is the capital of"),
]
graph = KnowledgeGraph.from_triples((head, relation, tail) for head, tail, relation in old_triples)

llm = FakeListChatModel(responses=["Poland [1][2]."])  # scripted: keep the model that you had

# Names need not be exact, and finding them takes no call to the model.
chain = qa_chain(KGRetriever(index=KGIndex.build(graph)), llm)
reply = chain.invoke({"query": "What is the element that curie discovered named after?"})
print(reply["answer"])  # was reply["result"]
for fact in reply["citations"]:
    print(f"[{fact['number']}] {fact['text']}")
