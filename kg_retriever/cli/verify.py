"""`kg-retriever verify`: check a saved index in full."""

from typing import Annotated

import typer

from kg_retriever.cli.index import describe


def command(index: Annotated[str, typer.Argument(help="The folder of a saved index.")]) -> None:
    """Check every byte of a saved index, and that its parts agree with its triples."""
    from kg_retriever.index.kg_index import KGIndex

    opened = KGIndex.open(index)
    opened.verify()
    print(f"The index is sound: {describe(opened)}, {opened.distances_name} distances.")
