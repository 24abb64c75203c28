"""Triples for every passage of a reading, from an LLM."""

from __future__ import annotations

import os
import sys
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from kg_retriever.errors import require_count
from kg_retriever.graph.passages import HAS_TRIPLES, Passage
from kg_retriever.llms.failures import LLMError
from kg_retriever.llms.triples import Triple, TripleExtractor
from kg_retriever.readers.reading import Reading, counted, shown
from kg_retriever.support.progress import tracked

_PATIENCE = 20  # so many failures in a row mean that the server or the key is at fault
_MOST_LISTED = 20


def extract_triples(
    reading: Reading,
    llm: Any,
    model: str | None,
    cache: str | os.PathLike[str] | None,
    max_concurrency: int,
    progress: bool | None,
) -> None:
    """Each triple has its passage's id as its source."""
    extractor, raw = TripleExtractor(llm, model, cache), reading.raw
    raw.passages.sort()
    found: dict[int, list[Triple]] = {}
    failures: dict[int, LLMError] = {}
    pool, in_a_row = ThreadPoolExecutor(require_count("max_concurrency", max_concurrency)), 0
    try:
        calls = {
            pool.submit(extractor.triples, passage.title, passage.text): row
            for row, passage in enumerate(raw.passages)
            if passage.text.strip()
        }
        is_shown = sys.stderr.isatty() if progress is None else progress
        for call in tracked(as_completed(calls), "Extracting triples", len(calls), is_shown):
            try:
                found[calls[call]], in_a_row = call.result(), 0
            except LLMError as error:
                failures[calls[call]], in_a_row = error, in_a_row + error.is_of_the_server
                if in_a_row == _PATIENCE:
                    break
    finally:
        pool.shutdown(cancel_futures=True)
    if not found and (fatal := [error for error in failures.values() if error.is_of_the_server]):
        raise fatal[0]
    for row in sorted(found):
        passage = raw.passages[row]
        raw.passages[row] = passage._replace(traits=passage.traits | HAS_TRIPLES)
        for triple in found[row]:
            raw.add_triple(*triple, sources=[passage.id])
    for row in sorted(failures)[:_MOST_LISTED]:
        reading.warn(f"No triples from {_named(raw.passages[row])}: {failures[row]}")
    if missing := len(calls) - len(found):
        reading.report.skipped_rows = missing
        reading.warn(
            f"Triples are missing for {missing:,} of {counted(len(calls), 'passage')}, whose text "
            f"is still searched. With the same cache, another run asks only for those."
        )


def _named(passage: Passage) -> str:
    return f"the passage {shown(passage.id)} ({shown(passage.title or passage.text, 40)})"
