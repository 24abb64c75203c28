"""Building, saving, opening and updating an index."""

from kg_retriever.index.kg_index import KGIndex

__all__ = ["KGIndex"]
