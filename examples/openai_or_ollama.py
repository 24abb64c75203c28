"""A real model, through the `openai` client.

OPENAI_API_KEY=... python examples/openai_or_ollama.py gpt-4o-mini
python examples/openai_or_ollama.py llama3.2 --base-url http://localhost:11434/v1
"""

import argparse
import os

from openai import OpenAI

from kg_retriever import KGIndex, KGRetriever, LLMExtractor, demo_graph, qa_chain

parser = argparse.ArgumentParser(description="Ask the demo graph, with a real model.")
parser.add_argument("model")
parser.add_argument("--base-url", help="of Ollama, vLLM, llama.cpp or another compatible server")
options = parser.parse_args()

# A local server ignores the key, but the client insists on one.
key = os.environ.get("OPENAI_API_KEY", "unused" if options.base_url else None)
client = OpenAI(base_url=options.base_url, api_key=key)

# The extractor is optional. It helps when a question describes an entity without naming it.
extractor = LLMExtractor(client, model=options.model)
retriever = KGRetriever(index=KGIndex.build(demo_graph()), extractor=extractor)

chain = qa_chain(retriever, client, model=options.model)
reply = chain.invoke("Which river flows through the Austrian capital?")
print(reply["answer"])
for fact in reply["citations"]:
    print(f"[{fact['number']}] {fact['text']}")
