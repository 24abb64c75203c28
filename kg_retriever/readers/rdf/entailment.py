"""What a file's own OWL and RDFS axioms add: identity, inverses and subproperties."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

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
    counts, kept, merging = (
        Counter(each.subject for each in statements),
        dict[str, str](),
        set(links),
    )
    for group in groups.subsets():
        kept |= dict.fromkeys(group, min(group, key=lambda id: (is_blank(id), -counts[id], id)))
    merged = [
        each._replace(
            subject=kept.get(each.subject, each.subject),
            predicate=kept.get(each.predicate, each.predicate),
            object=each.object if each.is_literal else kept.get(each.object, each.object),
        )
        for each in statements
        if each not in merging
    ]
    for link in links:
        for id in (end for end in (link.subject, link.object) if kept[end] != end):
            said = {_SAME: id, f"{SKOS}altLabel": spelled_label(id)}
            merged += [
                Statement(kept[id], predicate, text, True, "", link.graph)
                for predicate, text in said.items()
                if text and not is_blank(id)
            ]
    return list(dict.fromkeys(merged))


def with_entailed(statements: list[Statement]) -> list[Statement]:
    """Each fact is also stated under the inverses and the superproperties of its predicate."""
    rules = defaultdict(list)
    for each in statements:
        if each.predicate in _AXIOMS and not (each.is_literal or each.object.startswith(OWL)):
            is_mutual, swaps = _AXIOMS[each.predicate]
            rules[each.subject].append((each.object, swaps, each.graph))
            rules[each.object] += [(each.subject, swaps, each.graph)] * is_mutual

    def consequences(fact: Statement) -> Iterator[Statement]:
        for predicate, swaps, graph in rules.get(fact.predicate, ()):
            # A fact can rest on one named graph besides its own.
            others = {graph, fact.needs} - {"", fact.graph}
            if len(others) < 2 and not (swaps and fact.is_literal):
                entailed = fact._replace(predicate=predicate, needs="".join(others))
                yield (
                    entailed._replace(subject=fact.object, object=fact.subject)
                    if swaps
                    else entailed
                )

    found, known = list(statements), set(statements if rules else ())
    for fact in found if rules else ():
        for each in consequences(fact):
            if each not in known and each._replace(needs="") not in known:
                known.add(each)
                found.append(each)
        if len(found) > max(_ALWAYS_ENTAILED, MAX_EXPANSION * len(statements)):
            raise KGRetrieverError(
                f"The subproperties and inverses of this RDF entail more than the limit of "
                f"{MAX_EXPANSION} times its triples. Load it without its ontology."
            )
    return statements + [each for each in found[len(statements) :] if not is_blank(each.predicate)]
