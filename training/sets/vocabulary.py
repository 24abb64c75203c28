"""General English for types, measures and hierarchies, and templates to ask in. Model-written."""

from typing import NamedTuple


def _groups(text: str) -> list[list[str]]:
    return [group.split() for group in text.strip().replace("\n", "|").split("|")]


PEOPLE = _groups("""
person people | employee worker staffer | engineer developer | student pupil | doctor physician
customer client | author writer | player athlete | manager supervisor | member volunteer | user
teacher instructor | driver pilot | researcher scientist | patient | contractor consultant
""")
THINGS = _groups("""
project initiative | team squad group | department division unit | office site location
product item article | company firm business | supplier vendor | warehouse depot | store shop outlet
server machine node | application app program | library package module | ticket issue incident
course class | book title | film movie | drug medicine | disease illness | city town
country nation
region zone area | building facility | room hall | vehicle truck van | ship vessel | route line
order purchase | contract agreement | account | dataset table | pipeline job | device sensor
plant factory | part component | recipe dish | ingredient | species animal | paper study | event
skill | tool | policy rule | campaign | channel | ward clinic | lab | fund | station stop | artwork
""")


class Dimension(NamedTuple):
    names: list[str]
    much: list[str]  # a comparative and a superlative, if English has them
    little: list[str]
    units: list[str]


def _dimension(line: str) -> Dimension:
    names, *rest = [*line.split(";"), "", "", ""]
    much, little, units = ([word.replace("+", " ") for word in part.split()] for part in rest[:3])
    return Dimension(names.split(), much, little, units)


MEASURES = list(map(_dimension, """
size area capacity; bigger biggest; smaller smallest; gb m2 mb
size area population; larger largest; smaller smallest
power strength; more+powerful most+powerful; less+powerful least+powerful; kw
price cost fee; more+expensive most+expensive; cheaper cheapest; usd eur
age; older oldest; younger youngest; years
height elevation altitude; taller tallest; shorter shortest; m cm
length duration distance; longer longest; shorter shortest; km minutes hours days
weight mass; heavier heaviest; lighter lightest; kg tonnes
speed; faster fastest; slower slowest; kph
rating score; better best; worse worst
salary pay wage
budget funding
total amount value
revenue income sales
memory storage; ; ; gb tb
level grade priority tier floor
stock quantity
seats beds points credits votes pages
""".strip().splitlines()))  # fmt: skip
DATES = [
    name.replace("+", " ")
    for name in """start+date founded opened hired launch+date created released joined deadline
    built published due+date""".split()  # noqa: SIM905
]

# For a relation within one type: its names, then ways to ask for all above X, and all below.
HIERARCHIES = [
    (
        "depends on|requires|uses|calls|imports|needs|relies on",
        "what does {X} {base}, directly or indirectly|all transitive dependencies of {X}"
        "|everything {X} ultimately {present}|the full dependency chain of {X}"
        "|what is upstream of {X}|list the direct and indirect dependencies of {X}"
        "|which {T}s does {X} {base} transitively|what does {X} {base} all the way down",
        "what breaks if {X} fails|what is affected if {X} goes down|if {X} is down, what else fails"
        "|what {present} {X}, directly or indirectly|everything downstream of {X}"
        "|which {T}s would be impacted by an outage of {X}|what is the blast radius of {X}"
        "|all direct and indirect dependants of {X}|which {T}s transitively {base} {X}"
        "|which {T}s break when {X} goes offline|what would stop working if {X} crashes",
    ),
    (
        "is a|subclass of|part of|inherits|extends|belongs to|parent|broader|child of",
        "what are all the ancestors of {X}|list the ancestors of {X}|the full lineage of {X}"
        "|everything above {X}|show the hierarchy above {X}|all {T}s above {X}, at any level",
        "what are all the descendants of {X}|everything under {X}|list the descendants of {X}"
        "|all {T}s below {X}, directly or not|the whole subtree of {X}|what falls under {X}",
    ),
    (
        "reports to|manager|managed by|supervised by|works for",
        "who is above {X}|{X}'s whole management chain|who does {X} report to, all the way up"
        "|the chain of command above {X}|all of {X}'s superiors",
        "who reports to {X}, directly or indirectly|everyone under {X}|all of {X}'s subordinates"
        "|who is below {X} in the hierarchy|all direct and indirect reports of {X}",
    ),
]

# S is a phrase for a set, without an article; T a type; C a column; X a name; n a number.
LISTS = (
    "list {S}|list all {S}|show me the {S}|what are the {S}|{S}|all {S}"
    "|give me every one of the {S}"
    "|find {S}|name the {S}|any {S}?|are there any {S}|do we have any {S}|which are the {S}"
    "|I need a list of the {S}|list all our {S}|can you show the {S}|which {S} are there"
    "|what {S} do we have|which {S} exist"
)
COUNTS = (
    "how many {S}|how many {S} are there|how many {S} do we have|number of {S}|count the {S}"
    "|what is the number of {S}|what's the total number of {S}|count of {S}|how many {S} in total"
)
COLUMNS = (
    "what is the {C} of {S}|{C} of {S}|what's the {C} for {S}|show the {C} of {S}"
    "|list the {C}s of {S}"
    "|give me the {C} of {S}|find the {C}s for {S}"
)
FREQUENT = "which {C} have {S}|list the {C} with {S}|{C} shared by {S}|in which {C} are there {S}"
OF_ONE = (
    "what is the {C} of {X}|what's {X}'s {C}|{X} {C}|what {C} does {X} have|which {C} is {X}"
    "|what is the {C} for {X}|what {C} is {X} {V} in|what {C} does {X} use|tell me {X}'s {C}"
)
OF_ONE_NUMBER = "how much {C} does {X} have|how many {C} does {X} have|how much is the {C} of {X}"
TOTALS = {
    "sum": "what is the total {C} of {S}|total {C} of {S}|sum of {C} for {S}"
    "|what's the combined {C} of {S}|how much {C} do {S} have in total|add up the {C} of {S}",
    "mean": "what is the average {C} of {S}|average {C} of {S}|mean {C} for {S}"
    "|what's the average {C} across {S}|on average, what is the {C} of {S}",
    "max": "what is the highest {C} of {S}|maximum {C} among {S}|what's the largest {C} of any {S}",
    "min": "what is the lowest {C} of {S}|minimum {C} among {S}|what's the smallest {C} of {S}",
}
COMPARATORS = {
    ">": "over|above|more than|greater than|higher than|exceeding",
    "<": "under|below|less than|lower than|smaller than",
    ">=": "at least|no less than",
    "<=": "at most|up to|no more than",
}
OF_COUNTS = {
    ">": "more than {n}|over {n}",
    ">=": "at least {n}|{n} or more",
    "<": "fewer than {n}|less than {n}",
    "=": "exactly {n}|{n}",
}
# Adjectives that no generated graph has data for.
ABSENT_ADJECTIVES = (
    "overdue|remote|critical|certified|obsolete|foreign|pending|important|major|main|profitable"
    "|damaged|temporary|retired|premium|risky|secret|key|notable|faulty"
)
FLAGS = "active|verified|vip|archived|paid|public|insured|approved|organic|licensed|online|urgent"
OF_DATES = {">": "after|later than", "<": "before|earlier than|prior to", ">=": "since", "=": "in"}
SUPERLATIVES = (
    "lowest|least|smallest|minimum|fewest",
    "highest|most|biggest|largest|greatest|maximum|top",
)
SHARED = (
    "do {X} and {Y} share a {T}|which {T}s do {X} and {Y} have in common"
    "|which {T} do {X} and {Y} share|are {X} and {Y} in the same {T}"
    "|is there a {T} that both {X} and {Y} have|{T}s common to {X} and {Y}"
)
CONNECTIONS = (
    "what do {X} and {Y} have in common|how is {X} connected to {Y}|what links {X} and {Y}"
    "|what does {X} have to do with {Y}|how are {X} and {Y} related|how does {X} reach {Y}"
    "|what's the connection between {X} and {Y}|how does {X} get to {Y}"
    "|is there a path from {X} to {Y}|how does {X} end up at {Y}"
)
UNANSWERABLE = (
    "what is {X}'s {N} number|"
    "what is the {N} of {X}|what's the {N} for {X}|{X}'s {N}|when was {X} {V}"
    "|when was {X} last {V}|who {V} {X}|how many {N}s does {X} have|why was {X} {V}"
    "|which {T} has the highest {N}|list all {N}s|how many {N}s are there|which {T}s have no {N}"
    "|what is the average {N} of {T}s|where was {X} {V}|which {N}s does {X} have"
    "|how many {T}s have a {N} over 20|which {T}s are {V}|how much does {X} {B}|what {N} is {X}"
)
PADDING = (
    "{}|{}|{}|{}|{}|{}|{}?|{}?|{}?|{} please|{} right now|quick question: {}|hey, {}?"
    "|{} at the moment|so {}"
)
