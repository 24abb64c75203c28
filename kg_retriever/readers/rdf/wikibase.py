"""Wikidata's statements, from its full RDF or its entity JSON, as plain facts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from kg_retriever.readers.negation import NEGATED
from kg_retriever.readers.rdf.names import WIKIBASE, ResourceNames
from kg_retriever.readers.rdf.terms import RDFS, SKOS, TYPE, Statement, is_blank, local_name
from kg_retriever.readers.reading import Reading, blamed_on, counted
from kg_retriever.readers.values import as_text

_PROPERTY = re.compile(r"(.*/prop/)((?:[a-z-]+/)*)(P\d+)")
_DETAIL = re.compile(r".*/(?:value|reference)/[0-9a-f]{32,}")
_END_TIME = "P582"
# An export of a few items names none of the properties and units that it uses.
_USUAL_NAMES = {"P31": "instance of", "P279": "subclass of", "P585": "point in time"}
_USUAL_NAMES |= {"P580": "start time", _END_TIME: "end time"}
_UNITS = {"Q11573": "m", "Q174728": "cm", "Q828224": "km", "Q11570": "kg", "Q199": "", "1": ""}
_TERMS = {"labels": f"{RDFS}label", "aliases": f"{SKOS}altLabel", "descriptions": "description"}

_About = Mapping[str, list[Statement]]  # by subject
_Part = tuple[str, Statement]  # after its role, such as "qualifier/"


class _Claim(NamedTuple):
    fact: Statement
    rank: str
    qualifiers: list[Statement]


def without_statement_nodes(
    statements: list[Statement], names: ResourceNames, reading: Reading
) -> list[Statement]:
    ranks = {s.subject: s.object for s in statements if s.predicate == f"{WIKIBASE}rank"}
    if not (ranks or any("/prop/novalue/" in each.object for each in statements)):
        return statements
    about = defaultdict(list)
    for each in statements:
        about[each.subject].append(each)
    claims, rest = [], []
    for each in statements:
        if each.object in ranks and (link := _PROPERTY.fullmatch(each.predicate)):
            parts = list(_parts(about[each.object], about, names))
            rank = local_name(ranks[each.object]).lower().removesuffix("rank")
            qualifiers = [part for role, part in parts if role == "qualifier/"]
            for role, part in parts:
                if role != "qualifier/" and part.predicate.endswith(link[3]):
                    claims.append(_Claim(part._replace(subject=each.subject), rank, qualifiers))
        elif each.subject not in ranks and not _DETAIL.fullmatch(each.subject):
            is_none = each.predicate == TYPE and "/prop/novalue/" in each.object
            rest += [part for _, part in _parts([each], about, names)] if is_none else [each]
    claimed = {claim.fact[:2] for claim in claims}
    return [each for each in rest if each[:2] not in claimed] + _facts(claims, names, reading)


def _parts(said: list[Statement], about: _About, names: ResourceNames) -> Iterator[_Part]:
    """A statement node's value and qualifiers, with the units and precisions of value nodes."""
    details = {each.predicate: about.get(each.object, []) for each in said}
    for each in said:
        hit = _PROPERTY.fullmatch(each.object if each.predicate == TYPE else each.predicate)
        if not hit or hit[2] not in ("novalue/", "statement/", "qualifier/"):
            continue
        start, role, id = hit.groups()
        fact = each._replace(predicate=f"{start}direct/{id}")
        value_node = details.get(f"{start}{role}value/{id}", ())
        detail = {local_name(part.predicate): part.object for part in value_node}
        if role == "novalue/":
            fact = _without_a_value(fact)
        elif is_blank(each.object) or "/genid/" in each.object:
            fact = fact._replace(object="unknown", is_literal=True)
        elif "timePrecision" in detail:
            fact = fact._replace(object=_date(each.object, detail["timePrecision"]))
        elif "quantityUnit" in detail:
            fact = fact._replace(object=_amount(each.object, detail["quantityUnit"], names))
        yield role, fact


def read_wikibase_entities(entities: Sequence[Any], name: str, reading: Reading) -> None:
    reading.note("format", "Wikibase entity JSON")
    languages, found = reading.options.language or "en", reading.statements.setdefault(name, [])
    wanted, claims = {"en", "mul", *map(str.strip, languages.split(","))}, []
    with blamed_on(name, "Wikibase JSON"):
        for entity, key in product(entities, _TERMS):
            terms = [(term["value"], term["language"]) for term in _members(entity.get(key))]
            for text, language in [term for term in terms if term[1] in wanted] or terms[:1]:
                found.append(Statement(entity["id"], _TERMS[key], text, True, language))
        names = ResourceNames(found, languages)
        for entity in entities:
            for claim in _members(entity.get("claims")):
                fact = _snak(entity["id"], claim["mainsnak"], names)
                qualifiers = [_snak("", snak, names) for snak in _members(claim.get("qualifiers"))]
                claims.append(_Claim(fact, claim.get("rank", "normal"), qualifiers))
    found += _facts(claims, names, reading)
    for id in {claim.fact.predicate for claim in claims} & _USUAL_NAMES.keys() - names.named:
        found.append(Statement(id, f"{RDFS}label", _USUAL_NAMES[id], True, "en"))


def _members(groups: Any) -> list[Any]:
    """Of an object whose values are lists or single ones. An empty object may be written as []."""
    lists = (group if isinstance(group, list) else [group] for group in (groups or {}).values())
    return [member for group in lists for member in group]


def _snak(subject: str, snak: dict[str, Any], names: ResourceNames) -> Statement:
    fact = Statement(subject, snak["property"], "unknown", True)
    if snak["snaktype"] != "value":
        return _without_a_value(fact) if snak["snaktype"] == "novalue" else fact
    kind, value = snak["datavalue"]["type"], snak["datavalue"]["value"]
    if kind == "wikibase-entityid":
        return fact._replace(object=value.get("id") or f"Q{value['numeric-id']}", is_literal=False)
    if kind == "time":
        value = _date(value["time"], str(value["precision"]))
    elif kind == "quantity":
        value = _amount(value["amount"], value["unit"], names)
    elif kind == "globecoordinate":
        value = f"{value['latitude']}, {value['longitude']}"
    text = as_text(value["text"] if kind == "monolingualtext" else value)
    return fact._replace(object=text, is_number=kind == "quantity")


def _without_a_value(fact: Statement) -> Statement:
    return fact._replace(object="anything", is_literal=True, properties=((NEGATED, "true"),))


def _date(time: str, precision: str) -> str:
    """A precision of 9 is a year, 10 a month, and 11 a day. A lower one is a decade or more."""
    day = time.lstrip("+").partition("T")[0]
    if precision in ("11", "12", "13", "14"):
        return day
    return {"10": day[:-3], "9": day[:-6]}.get(precision, f"about {day[:-6]}")


def _amount(amount: str, unit: str, names: ResourceNames) -> str:
    id = local_name(unit)
    name = _UNITS.get(id, names.given_label(unit) or names.given_label(id) or id)
    return f"{amount.lstrip('+')} {name}".strip()


def _facts(claims: list[_Claim], names: ResourceNames, reading: Reading) -> list[Statement]:
    """Those of the best rank, as in Wikidata's own plain triples, and those that have ended.

    A deprecated statement is known to be wrong. A normal one beside a preferred one is outdated, so
    it is kept only if its dates say so.
    """
    preferred, facts = {c.fact[:2] for c in claims if c.rank == "preferred"}, []
    for fact, rank, qualifiers in claims:
        ids = [local_name(qualifier.predicate) for qualifier in qualifiers]
        is_best = rank == "preferred" or fact[:2] not in preferred
        if rank != "deprecated" and (is_best or _END_TIME in ids):
            pairs = []
            for id, each in zip(ids, qualifiers, strict=True):
                name = _USUAL_NAMES.get(id) or names.relation_label(each.predicate, each.graph)
                if not each.properties:  # as one that has no value has
                    pairs.append((name, names.object_in_words(each)))
            facts.append(fact._replace(properties=(*fact.properties, *pairs)))
    if left_out := len(claims) - len(facts):
        reading.note("unused", counted(left_out, "deprecated or outranked statement"))
    return facts
