"""An edge's properties. Each time that it was given, it has one record of them, as one text."""

from __future__ import annotations

import re
from collections.abc import Iterable

from kg_retriever.graph.strings import StringLists, Strings

END = "\x1f"  # follows each name and each value
_NAME = r"[^\s:;]{1,40}"
_IN_A_DESCRIPTION = rf"(?:^|[.!?] )({_NAME}: [^;]+(?:; {_NAME}: [^;]+)*)$"


def record_of(pairs: Iterable[tuple[str, str]]) -> str:
    return "".join(text.replace(END, " ") + END for pair in pairs for text in pair)


def pairs_of(record: str) -> list[tuple[str, str]]:
    parts = record.split(END)
    return list(zip(parts[::2], parts[1::2], strict=False))


def readable(records: Iterable[str]) -> str:
    """As in "role: lead; since: 2019 / role: member; since: 2015"."""
    texts = ("; ".join(map(": ".join, pairs_of(record))) for record in records)
    return " / ".join(texts)


def are_numbers(records: Strings) -> bool:
    """Whether each record is one number."""
    import pyarrow.compute as pc

    pattern = f"^[^{END}]*{END}[0-9.,eE+-]+{END}$"
    return bool(pc.all(pc.match_substring_regex(records.to_arrow(), pattern)).as_py())


def parted(text: str) -> tuple[str, list[str]]:
    """A description, and the records that stand `readable` at its end."""
    if not (hit := re.search(_IN_A_DESCRIPTION, text)):
        return text, []
    first_name = re.escape(hit[1].partition(": ")[0])
    records = [
        record_of(pair.partition(": ")[::2] for pair in record.split("; "))
        for record in re.split(f"(?<!;)(?: /)? (?={first_name}: )", hit[1])
    ]
    return text[: hit.start(1)].rstrip(), records


def from_descriptions(descriptions: Strings) -> tuple[Strings, StringLists]:
    """Format version 1 kept the properties in the descriptions."""
    if len(descriptions):
        import pyarrow.compute as pc

        if pc.any(pc.match_substring_regex(descriptions.to_arrow(), _IN_A_DESCRIPTION)).as_py():
            texts, records = zip(*map(parted, descriptions), strict=True)
            return Strings.of(texts), StringLists.of(records)
    return descriptions, StringLists.of()
