"""The `kg-retriever` command."""

from kg_retriever.cli.app import main

__all__ = ["main"]
