"""AND/OR queries over the positions of groups, such as "(0 and 1) or 2"."""

import ast
from functools import reduce

import numpy as np

from kg_retriever.errors import KGRetrieverError

_MOST_CHARACTERS = 1_000


class BooleanQuery:
    """A parsed query. Python's parser reads it, and nothing is ever run."""

    def __init__(self, text: str) -> None:
        self._positions: set[int] = set()
        try:
            if not isinstance(text, str) or len(text) > _MOST_CHARACTERS:
                raise ValueError
            self._tree = ast.parse(" ".join(text.lower().split()), mode="eval").body
            self._check(self._tree)
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise KGRetrieverError(
                "query must join the positions of groups with 'and', 'or' and brackets, as in "
                f"'(0 and 1) or 2', not {repr(text)[:200]}."
            ) from None

    def table(self, n_groups: int) -> np.ndarray:
        """For each set of groups, as a bit mask, whether touching them meets the query."""
        if self._positions != set(range(n_groups)):
            raise KGRetrieverError(
                f"query names the groups {sorted(self._positions)}, and there are {n_groups}. "
                f"It must name each position from 0 to {n_groups - 1}, and no other."
            )
        return _met(self._tree, np.arange(1 << n_groups))

    def _check(self, node: ast.expr) -> None:
        if isinstance(node, ast.BoolOp):
            for part in node.values:
                self._check(part)
        elif isinstance(node, ast.Constant) and type(node.value) is int:
            self._positions.add(node.value)
        else:
            raise ValueError


def _met(node: ast.expr, masks: np.ndarray) -> np.ndarray:
    if isinstance(node, ast.BoolOp):
        join = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
        return reduce(join, (_met(part, masks) for part in node.values))
    return (masks >> ast.literal_eval(node) & 1).astype(bool)
