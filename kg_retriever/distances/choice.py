"""The distance back ends by name, and how `auto` chooses among them."""

from importlib import import_module
from typing import Any

from kg_retriever.errors import unknown_choice

# Imported on first use, so that an index loads the kernels of its own back end only.
_BACK_ENDS = {
    "search": ("search", "SearchDistances"),
    "dense": ("dense", "DenseDistances"),
    "compressed": ("compressed", "CompressedDistances"),
    "hub-labels": ("hub_labels", "HubLabels"),
}


def back_end(name: str) -> Any:
    """The class of the back end called `name`."""
    if not isinstance(name, str) or name not in _BACK_ENDS:
        raise unknown_choice("distances", name, ("auto", *_BACK_ENDS))
    module, attribute = _BACK_ENDS[name]
    return getattr(import_module(f"kg_retriever.distances.{module}"), attribute)
