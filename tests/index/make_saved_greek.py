"""Save an index that was fitted on Greek questions, whose words that release did not stem.

It was run with the code of the release that wrote format version 3, and is never run again.
"""

import sys
from pathlib import Path

from kg_retriever import KGIndex, KGRetriever, KnowledgeGraph
from tests.learning.ships import ROWS

TEMPLATES = {"καπετάνιος {}": "Skipper", "εμπορεύματα {}": "Cargo", "ναυπηγείο {}": "Yard"}


def pairs(numbers):
    return [
        (template.format(f"Ship{n:02}"), [f"{kind}{n:02}"])
        for n in numbers
        for template, kind in TEMPLATES.items()
    ]


if __name__ == "__main__":
    index = KGIndex.build(KnowledgeGraph.from_triples(ROWS), distances="search")
    KGRetriever(index=index).fit(pairs(range(12))).index.save(sys.argv[1])
    (Path(sys.argv[1]) / "kg-index.lock").unlink(missing_ok=True)
