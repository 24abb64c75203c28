"""Ask a folder of text, Markdown, HTML or PDF files, with no model.

python examples/documents.py docs "What does an update do to a table of distances?"
"""

import argparse

from kg_retriever import KGRetriever

parser = argparse.ArgumentParser(description="Ask a folder of documents.")
parser.add_argument("folder")
parser.add_argument("question")
options = parser.parse_args()

retriever = KGRetriever.from_documents(options.folder, max_passages=3, cite_sources=True)
for document in retriever.invoke(options.question):
    print(document.page_content, end="\n\n")
