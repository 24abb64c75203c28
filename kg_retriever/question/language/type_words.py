"""What graphs call their types, total rows and mutual facts, and the dates of their facts."""

from kg_retriever.question.language.english import root

TYPE_OF = frozenset(("type", "instance of", "has type", "rdf type", "is instance of"))
IS_A = frozenset(("is a", "isa", "a", "is an"))  # said of an instance or of a subtype
SUBTYPE_OF = frozenset(("subclass of", "sub class of", "subtype of", "kind of", "is subclass of"))
TOTALS = ("total", "totals", "grand total", "subtotal", "sum", "overall", "gesamt", "summe")

_MUTUAL = (
    "border adjacent neighbour neighbor married spouse sibling friend friendship partner colleague "
    "similar related connected collaborates interacts twinned peer"
)
MUTUAL = frozenset(map(root, _MUTUAL.split()))

STARTS = frozenset(map(root, ("start", "begin", "from", "since", "join", "effective", "valid")))
ENDS = frozenset(map(root, ("end", "until", "to", "till", "left", "finish", "expire", "invalid")))
