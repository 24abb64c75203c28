"""How a graph's input was understood."""

from dataclasses import dataclass, field


@dataclass
class ReadReport:
    """How an input was read, as `kg-retriever info` shows it. It is not saved with an index.

    Attributes:
        details: By topic, such as "format" and "columns".
        warnings: Each guess, and whatever was left out.
        skipped_rows: How many bad rows were skipped.

    Examples:
        >>> load_graph([("Ada", "born_in", "London")]).report.skipped_rows
        0
    """

    details: dict[str, list[str]] = field(default_factory=dict)  # "format", "columns", ...
    warnings: list[str] = field(default_factory=list)  # guesses, and whatever was left out
    skipped_rows: int = 0
