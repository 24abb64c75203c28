"""Statements, and the IRIs of the standard vocabularies."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

_W3 = "http://www.w3.org/"
RDF, RDFS = f"{_W3}1999/02/22-rdf-syntax-ns#", f"{_W3}2000/01/rdf-schema#"
SKOS, OWL = f"{_W3}2004/02/skos/core#", f"{_W3}2002/07/owl#"
TYPE = f"{RDF}type"


class Statement(NamedTuple):
    subject: str
    predicate: str
    object: str
    is_literal: bool = False
    language: str = ""
    graph: str = ""  # empty for the default graph
    properties: tuple[tuple[str, str], ...] = ()  # names, and values in words
    needs: str = ""  # another named graph that it rests on, for its properties or an axiom
    is_number: bool = False  # a literal with a numeric datatype


def is_blank(id: str) -> bool:
    return id.startswith("_:")


@lru_cache(maxsize=4096)
def local_name(iri: str) -> str:
    return re.split(r"[#/]" if "/" in iri or "#" in iri else ":", iri.rstrip("/#"))[-1]
