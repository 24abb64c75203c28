"""Tells the vocabulary that an RDF file may include from the data that uses it."""

from __future__ import annotations

import re

import numpy as np

from kg_retriever.query.schema.store import Store

RDF_TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
_W3 = r"http://www\.w3\.org/"
# What has one of these types, or is the subject of one of these relations, defines a term.
_DEFINING_TYPE = re.compile(
    rf"{_W3}(ns/shacl#|2000/01/rdf-schema#(Class|Datatype)|1999/02/22-rdf-syntax-ns#Property"
    r"|2002/07/owl#(?!NamedIndividual|Thing))"
)
_DEFINING_RELATION = re.compile(rf"{_W3}(ns/shacl#|2000/01/rdf-schema#(sub\w+Of|domain|range))")


def ontology_vertices(store: Store) -> np.ndarray:
    """A mask of the classes, properties and shapes. A file that has nothing else has none."""
    columns = store.columns
    mask = np.zeros(len(columns.ids), np.bool_)
    if RDF_TYPE not in store.relation_ids:
        return mask
    typing = np.flatnonzero(columns.relations == store.relation_ids.index(RDF_TYPE))
    instances, classes = columns.heads[typing], columns.tails[typing]
    defining = [c for c in np.unique(classes).tolist() if _DEFINING_TYPE.match(columns.ids[c])]
    defines = np.array([bool(_DEFINING_RELATION.match(id)) for id in store.relation_ids])
    mask[classes] = mask[instances[np.isin(classes, defining)]] = True
    mask[columns.heads[defines[columns.relations]]] = True
    mask[store.records.start : store.records.stop] = False
    return mask if not mask[instances].all() else np.zeros_like(mask)
