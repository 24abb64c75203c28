"""Numbers the retrieved facts for a model, and finds those that its answer cites."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from langchain_core.documents import Document

from kg_retriever.context.settings import SearchSettings
from kg_retriever.context.text import is_note
from kg_retriever.llms.history import CITATION, FOOTNOTE
from kg_retriever.llms.prompts import one_line
from kg_retriever.llms.replies import THOUGHT_END

Evidence = list[dict[str, Any]]

LIMITS = ("k", "max_triples", "max_tokens", "token_counter")
_NUMBERS = re.compile(r"(\d{1,6})(?:\s*[–-]\s*(\d{1,6}))?")
_CUT = "Note: More was found than fits here, so these facts are only a part."


def evidence_of(documents: Sequence[Document], limits: Mapping[str, Any]) -> Evidence:
    """If facts must be cut, lines such as "5, all shown" are dropped: they would be untrue."""
    facts = [fact for document in documents for fact in _facts(document)]
    if limits and _fitting(facts, documents, limits) < len(facts):
        plain = [d for d in documents if d.metadata.get("kind") not in ("answer", "note")]
        facts = [f for document in plain for f in _facts(document) if not is_note(f["text"])]
        facts = facts[: _fitting(facts, plain, limits)]
    return [{"number": number, **fact} for number, fact in enumerate(facts, start=1)]


def context_of(evidence: Evidence, documents: Sequence[Document]) -> str:
    is_cut = len(evidence) < sum(1 for document in documents for _ in _facts(document))
    return "\n".join([f"[{fact['number']}] {fact['text']}" for fact in evidence] + [_CUT] * is_cut)


def citations_in(answered: dict[str, Any]) -> Evidence:
    """Reads [1], [1, 2] and [1-3]. A number that the model was not given cites nothing."""
    spans = [
        range(int(first), int(last or first) + 1)
        for citation in CITATION.findall(THOUGHT_END.split(answered.get("answer", ""))[-1])
        for first, last in _NUMBERS.findall(citation)
    ]
    given = [span for span in spans if span.stop <= len(answered["evidence"]) + 1]
    return [fact for fact in answered["evidence"] if any(fact["number"] in span for span in given)]


def _fitting(facts: Evidence, documents: Sequence[Document], limits: Mapping[str, Any]) -> int:
    """How many of the first facts keep to the limits. A passage counts as one triple."""
    settings, size = SearchSettings(**limits), 0
    most = sum(1 for document in documents[: settings.k] for _ in _facts(document))
    for count, fact in enumerate(facts[:most]):
        size += len(fact["triples"]) or not is_note(fact["text"])
        is_over = "max_triples" in limits and size > settings.max_triples
        if is_over or not settings.fits([own["text"] for own in facts[: count + 1]]):
            return count
    return most


def _facts(document: Document) -> Iterator[dict[str, Any]]:
    """Each triple's line is one fact. A table or a passage is one fact as a whole."""
    lines, about = document.page_content.splitlines(), document.metadata
    triples = about.get("triples") or []
    sources = about.get("citations", about.get("sources")) if triples else None
    if not sources or len(sources) != len(triples):
        sources = [[] for _ in triples]
    notes = lines[len(triples) :]
    if len(lines) >= len(triples) and all(map(is_note, notes)):
        for line, triple, own in zip(lines, triples, sources, strict=False):
            yield {"text": line, "triples": [triple], "sources": own}
        yield from ({"text": note, "triples": [], "sources": []} for note in notes)
    elif (
        len(lines) > 1
        and about.get("kind") == "answer"
        and all(line.startswith("| ") for line in lines[1:])
    ):
        yield {"text": "\n".join([one_line(lines[0]), *lines[1:]]), "triples": [], "sources": []}
    elif text := one_line(document.page_content):
        named = [about["source"]] if "source" in about else []
        if about.get("kind") == "passage":
            # A model would take a passage's own "[2]" for the number of a fact.
            text, page = FOOTNOTE.sub(r"(\1)", text), about.get("page_label", about.get("page"))
            named = [f"{source}, page {page}" for source in named] if page is not None else named
        named += [source for own in sources for source in own]
        yield {"text": text, "triples": triples, "sources": named}
