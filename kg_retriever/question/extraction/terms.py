"""The user's definitions of their own terms, such as "active" for "status = 1"."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from kg_retriever.errors import KGRetrieverError
from kg_retriever.llms.prompts import one_line
from kg_retriever.question.language.english import root
from kg_retriever.question.language.folding import fold

Terms = Mapping[str, str] | str | os.PathLike[str]


def read_terms(terms: Terms | None) -> dict[str, str]:
    """From a dict, or from a YAML or JSON file that holds one."""
    found: object = terms
    if isinstance(terms, str | os.PathLike):
        import yaml

        from kg_retriever.readers.text import read_text_file

        try:
            # This loader leaves every scalar as text, so a term such as "no" or "007" is kept.
            found = yaml.load(read_text_file(Path(terms).expanduser()), yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            raise KGRetrieverError(f"{terms} is not YAML: {one_line(str(error))[:200]}") from None
    found = {} if found is None else found
    texts = [*found, *found.values()] if isinstance(found, Mapping) else []
    if not (isinstance(found, Mapping) and all(isinstance(t, str) and t.strip() for t in texts)):
        raise KGRetrieverError(
            'terms must map each term to its meaning in words or SQL, as {"active": "status = 1"} '
            "does, or the YAML line `active: status = 1`."
        )
    return {one_line(term): one_line(meaning) for term, meaning in found.items()}


def terms_in(text: str, terms: Mapping[str, str]) -> dict[str, str]:
    """Those that a text uses, in any inflection."""
    said = _roots(text) if terms else ""
    return {term: meaning for term, meaning in terms.items() if _roots(term) in said}


def _roots(text: str) -> str:
    return f" {' '.join(map(root, fold(text).split()))} "
