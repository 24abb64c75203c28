"""Ask the output folder of Microsoft GraphRAG, with no model and no further indexing.

python examples/graphrag_folder.py my_project/output "How are Ada and Charles connected?"
"""

import argparse

from kg_retriever import KGRetriever

parser = argparse.ArgumentParser(description="Ask a GraphRAG output folder.")
parser.add_argument("folder", help="holds entities.parquet and relationships.parquet")
parser.add_argument("question")
options = parser.parse_args()

# Each edge has a description, so tokens are a better cap than triples.
retriever = KGRetriever.from_file(
    options.folder, max_tokens=3000, max_passages=2, cite_sources=True
)
print(retriever.search(options.question).text)
