"""How a graph's input was understood."""

from dataclasses import dataclass, field


@dataclass
class ReadReport:
    """What `kg-retriever info` shows of the reading. It is not saved with an index."""

    details: dict[str, list[str]] = field(default_factory=dict)  # "format", "columns", ...
    warnings: list[str] = field(default_factory=list)  # guesses, and whatever was left out
    skipped_rows: int = 0
