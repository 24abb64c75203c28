"""The keyword queries beyond trees, from Yang, Yao and Zhang's survey of 2021.

Each takes entity ids, walks edges both ways at the index's costs, and returns a list of `Result`,
best first. The list is empty where nothing meets the conditions.
"""

from kg_retriever.keyword_search.cliques import cliques
from kg_retriever.keyword_search.collective import collective
from kg_retriever.keyword_search.communities import communities
from kg_retriever.keyword_search.diversified import diversified
from kg_retriever.keyword_search.nearest import nearest
from kg_retriever.keyword_search.radius_graphs import radius_graphs
from kg_retriever.keyword_search.relevant import relevant
from kg_retriever.keyword_search.result import Result
from kg_retriever.keyword_search.route import route
from kg_retriever.keyword_search.truss import truss
from kg_retriever.keyword_search.walk_subgraphs import walk_subgraphs

__all__ = [
    "Result",
    "cliques",
    "collective",
    "communities",
    "diversified",
    "nearest",
    "radius_graphs",
    "relevant",
    "route",
    "truss",
    "walk_subgraphs",
]
