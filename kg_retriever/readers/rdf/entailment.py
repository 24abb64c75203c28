"""What a file's own OWL and RDFS axioms add: identity, inverses and subproperties."""

from __future__ import annotations

from collections import Counter, defaultdict

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers.limits import MAX_EXPANSION
from kg_retriever.readers.rdf.names import spelled_label
from kg_retriever.readers.rdf.terms import OWL, RDFS, SKOS, Statement, is_blank

_SAME = f"{OWL}sameAs"
# By axiom: whether it also holds from its object to its subject, and whether it swaps the ends.
_AXIOMS = {
    f"{RDFS}subPropertyOf": (False, False),
    f"{OWL}equivalentProperty": (True, False),
    f"{OWL}inverseOf": (True, True),
}
_ALWAYS_ENTAILED = 1_000_000


def with_same_merged(statements: list[Statement]) -> list[Statement]:
    """Resources joined by `owl:sameAs` become the one of which most is said.

    Among several named graphs, only the default graph's links merge: a filter by source could not
    undo the others.
    """
    links = [each for each in statements if each.predicate == _SAME and not each.is_literal]
    if links and len({each.graph for each in statements} - {""}) > 1:
        links = [each for each in links if not each.graph]
    if not links:
        return statements
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(end for link in links for end in (link.subject, link.object))
    for link in links:
        groups.merge(link.subject, link.object)
    counts, merging = Counter(each.subject for each in statements), set(links)
    kept: dict[str, str] = {}
    for group in groups.subsets():
        kept |= dict.fromkeys(group, min(group, key=lambda id: (is_blank(id), -counts[id], id)))
    merged = []
    for each in (each for each in statements if each not in merging):
        subject, predicate, value = (kept.get(part, part) for part in each[:3])
        value = each.object if each.is_literal else value
        merged.append(each._replace(subject=subject, predicate=predicate, object=value))
    for link in links:
        for id in (link.subject, link.object):
            if kept[id] != id and not is_blank(id):
                merged.append(Statement(kept[id], _SAME, id, True, graph=link.graph))
                if alias := spelled_label(id):
                    merged.append(merged[-1]._replace(predicate=f"{SKOS}altLabel", object=alias))
    return list(dict.fromkeys(merged))


def with_entailed(statements: list[Statement]) -> list[Statement]:
    """Each fact is also stated under the inverses and the superproperties of its predicate."""
    rules = defaultdict(list)
    for each in statements:
        if each.predicate in _AXIOMS and not (each.is_literal or each.object.startswith(OWL)):
            is_mutual, swaps = _AXIOMS[each.predicate]
            rules[each.subject].append((each.object, swaps, each.graph))
            if is_mutual:
                rules[each.object].append((each.subject, swaps, each.graph))
    if not rules:
        return statements
    found, known = list(statements), set(statements)
    for fact in found:  # which grows, so that what is entailed entails more
        for predicate, swaps, graph in rules.get(fact.predicate, ()):
            needed = {graph, fact.needs} - {"", fact.graph}  # it may rest on one other named graph
            if len(needed) > 1 or (swaps and fact.is_literal):
                continue
            each = fact._replace(predicate=predicate, needs="".join(needed))
            each = each._replace(subject=fact.object, object=fact.subject) if swaps else each
            if each not in known and each._replace(needs="") not in known:
                known.add(each)
                found.append(each)
        if len(found) > max(_ALWAYS_ENTAILED, MAX_EXPANSION * len(statements)):
            raise KGRetrieverError(
                f"The subproperties and inverses of this RDF entail more than the limit of "
                f"{MAX_EXPANSION} times its triples. Load it without its ontology."
            )
    return statements + [each for each in found[len(statements) :] if not is_blank(each.predicate)]
