"""What columns and attributes are usually called, as keys of `values.key_of`, likeliest first."""

from collections.abc import Collection

USUAL_ENDS = (("head", "tail"), ("subject", "object"), ("source", "target"), ("from", "to"))
ENDS = (
    *USUAL_ENDS,
    ("source", "destination"),
    ("start", "end"),
    ("src", "dst"),
    ("src", "tgt"),
    ("src", "dest"),
    ("subj", "obj"),
    ("node1", "node2"),
    ("entity1", "entity2"),
    ("parent", "child"),
    ("s", "o"),
    ("h", "t"),
    ("u", "v"),
)
END_SUFFIXES = ("id", "nodeid", "entityid", "", "node", "entity", "name", "label")
SURE_RELATIONS = (
    "relation",
    "predicate",
    "relationship",
    "relationtype",
    "relationshiptype",
    "relationname",
    "relationid",
    "predicateid",
    "rel",
    "reltype",
    "pred",
    "edgetype",
    "edgelabel",
)
RELATIONS = (*SURE_RELATIONS, "label", "labele", "type", "edge", "property", "interaction")
RELATION_LABELS = ("relationlabel", "predicatelabel")
COSTS = ("cost", "edgecost")
WEIGHTS = ("weight", "edgeweight")
DESCRIPTIONS = ("description", "desc", "definition")
SOURCES = (
    "sources",
    "source",
    "sourceid",
    "sourceids",
    "provenance",
    "textunitids",
    "tripletsourceid",
    "chunkid",
    "chunkids",
    "docid",
    "documentid",
    "sourcedoc",
    "sourcedocument",
    "sourcefile",
)

NODE_IDS = ("id", "nodeid", "entityid", "identifier", "uri", "iri", "qid", "node", "entity", "key")
NODE_NAMES = ("name", "displayname", "entityname", "preflabel")
NODE_LABELS = (*NODE_NAMES, "label", "title")
ALIASES = ("aliases", "alias", "synonyms", "altlabels", "altlabel")
TYPES = ("type", "types", "entitytype", "nodetype", "labels", "labelv")

_GRAPHRAG_MARKS = ("textunitids", "sourceid", "keywords", "combineddegree")


def weight_is_strength(keys: Collection[str], has_relation: bool) -> bool:
    """GraphRAG tools write a description in place of a relation, and weigh strong edges high."""
    marked = any(mark in keys for mark in _GRAPHRAG_MARKS)
    return "description" in keys and (marked or not has_relation)
