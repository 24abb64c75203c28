"""What columns and attributes are usually called, as keys of `values.key_of`, likeliest first."""

import re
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
    *(("subjekt", "objekt"), ("sujet", "objet"), ("sujeto", "objeto"), ("soggetto", "oggetto")),
    *(("субъект", "объект"), ("头实体", "尾实体"), ("主语", "宾语"), ("主語", "目的語")),
    ("s", "o"),
    ("h", "t"),
    ("u", "v"),
)
NAMED_ENDS = ("x", "y")  # as coordinates are called too, so these are ends only with names
END_SUFFIXES = (
    "id",
    "nodeid",
    "entityid",
    "",
    "node",
    "entity",
    "name",
    "label",
    "nodeuuid",
    "uuid",
)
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
    *("prädikat", "prédicat", "predicado", "predicato", "предикат", "关系", "谓语", "述語"),
)
RELATIONS = (*SURE_RELATIONS, "label", "labele", "type", "edge", "property", "interaction")
# Taken for the relation only in a table whose head and tail have unusual names too.
LIKELY_RELATIONS = ("role", "verb", "link", "action", "connection")
RELATION_LABELS = ("relationlabel", "predicatelabel")
COSTS = ("cost", "edgecost")
WEIGHTS = ("weight", "edgeweight")
DESCRIPTIONS = ("description", "desc", "definition", "relationshipdescription", "entitydescription")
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
UNKNOWN_FILE = "unknown_source"  # as LightRAG has it

NODE_IDS = ("id", "nodeid", "entityid", "identifier", "uri", "iri", "qid", "node", "entity", "key")
NODE_NAMES = ("name", "fullname", "displayname", "entityname", "preflabel")
NODE_LABELS = (*NODE_NAMES, "label", "title")
ALIASES = ("aliases", "alias", "synonyms", "altlabels", "altlabel")
TYPES = ("type", "types", "entitytype", "nodetype", "labels", "labelv")
OWN_TYPE = ":node labels"  # the property under which a graph database's own labels are passed
NODE_SOURCES = ("sources", "textunitids", "tripletsourceid")
LISTED = (*ALIASES, *NODE_SOURCES)  # whose text, such as a|b, is several values

# Words that name a kind of thing, and so are likelier to head a column than to be an entity.
KINDS = frozenset(
    """account actor album answer article artist attribute author book brand category cause child
    city class club col column company concept country course customer department destination
    director disease document drug effect employee employer entity event field film first follower
    followee friend gene genre group id item key kind left location manager member movie name node
    order organisation organization origin owner page paper parent password person place player
    product project protein right school second skill song state student supplier symptom tag
    teacher team term title topic user value vertex word""".split()  # noqa: SIM905
)

# Words that name a property of a thing, and so head the columns of records.
ATTRIBUTES = frozenset(
    """address age amount area balance birth capital code colour color comment cost count currency
    date day description email end gender height language last length level mail model month nation
    no note notes number phone population position price quantity rank rating region result salary
    score season sex size start status summary surname time total town unit weight
    year""".split()  # noqa: SIM905
)

_GRAPHRAG_BOOKKEEPING = (
    *("order", "rank", "filepath", "createdat", "truncate", "combineddegree"),
    *("humanreadableid", "sourcedegree", "targetdegree"),
)
_GRAPHRAG_MARKS = ("textunitids", "sourceid", "keywords", "combineddegree")


def weight_is_strength(keys: Collection[str], has_relation: bool) -> bool:
    """GraphRAG tools write a description in place of a relation, and weigh strong edges high."""
    marked = any(mark in keys for mark in _GRAPHRAG_MARKS)
    return "description" in keys and (marked or not has_relation)


def is_edge_bookkeeping(key: str, from_graphrag: bool) -> bool:
    """Whether an edge's property only serves the tool that wrote it."""
    if from_graphrag and key in (*_GRAPHRAG_BOOKKEEPING, *WEIGHTS):
        return True
    return key in ("id", "key", "index") or is_row_number(key)


def is_row_number(key: str) -> bool:
    """As pandas writes an index that has no name."""
    return re.fullmatch(r"(unnamed0|indexlevel\d+)?", key) is not None
