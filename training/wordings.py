"""General English for relations and types of thing, in groups of near synonyms. Model-written."""

from typing import NamedTuple


class Verb(NamedTuple):
    base: str
    present: str
    past: str
    participle: str
    agent: str  # who does it, if there is a word for that
    preposition: str


_IRREGULAR = {
    forms[0]: forms[1:]
    for forms in map(
        str.split,
        (
            *("write wrote written", "make made made", "build built built", "lead led led"),
            *("teach taught taught", "sell sold sold", "buy bought bought", "win won won"),
            *("sing sang sung", "run ran run", "hold held held", "speak spoke spoken"),
            *("eat ate eaten", "draw drew drawn", "oversee oversaw overseen", "pen penned penned"),
            *("star starred starred", "fight fought fought", "send sent sent", "read read read"),
            *("find found found", "grow grew grown", "feed fed fed", "ship shipped shipped"),
            "keep kept kept",
        ),
    )
}
# A verb may have its preposition after "+", and its agent after ":".
_VERBS = """
write:writer author:author pen compose:composer | make:maker create:creator build:builder craft
direct:director stage | lead:leader head run oversee:overseer chair | own:owner hold:holder possess
manage:manager supervise:supervisor oversee
teach:teacher mentor:mentor tutor:tutor instruct:instructor
sell:seller offer stock retail:retailer | buy:buyer acquire:acquirer purchase:purchaser
found:founder establish start launch | win:winner receive:recipient earn
sing:singer perform:performer record | treat cure relieve ease | cause trigger induce provoke
prevent block:blocker inhibit:inhibitor | use:user employ:employer utilize consume:consumer
require need depend+on rely+on | contain include hold comprise | cite reference quote mention
call:caller invoke import:importer | produce:producer manufacture:manufacturer make
publish:publisher print:printer issue:issuer | supply:supplier provide:provider deliver ship:shipper
design:designer invent:inventor devise develop:developer | discover:discoverer find detect identify
paint:painter draw illustrate:illustrator | fund:funder sponsor:sponsor finance back:backer
review:reviewer audit:auditor inspect:inspector examine:examiner
maintain:maintainer service repair keep:keeper | work+at:worker work+for serve+at
live+in:resident reside+in dwell+in stay+in | study+at:student attend graduate+from
act+in:actor star+in:star appear+in perform+in:performer | play+for:player compete+for
report+to answer+to | belong+to:member join | flow+into drain+into empty+into
speak:speaker talk+in | eat feed+on prey+on hunt:hunter | follow:follower succeed:successor replace
influence inspire shape | visit:visitor tour travel+to
fight battle oppose:opponent attack:attacker | read+from:reader query pull+from
send+to:sender write+to push+to | regulate:regulator control:controller govern:governor
host:host house store | grow+in:grower thrive+in | translate:translator edit:editor adapt
approve:approver sign:signer authorize | cover insure:insurer protect:protector
invest+in:investor contribute+to:contributor donate+to:donor | inherit+from extend derive+from
die+in perish+in
"""
_STATES = """
located+in situated+in based+in found+in | born+in raised+in | buried+in interred+in
listed+on traded+on | headquartered+in based+in | assigned+to allocated+to attached+to
made+of built+from composed+of | released+in launched+in published+in issued+in
stored+in kept+in housed+in | educated+at trained+at schooled+at | known+for famous+for noted+for
deployed+on hosted+on installed+on | married+to wedded+to | named+after called+after
"""
_NOUNS = """
parent father mother | child son daughter kid offspring | spouse wife husband partner
sibling brother sister | nationality citizenship homeland | country nation | city town municipality
region area district province | profession job occupation trade career
employer company firm workplace | school college university | religion faith creed
language tongue dialect | currency money coinage | genre category style type class
topic theme subject keyword tag | year date | birthplace hometown
location site address venue place | team club squad side | position role post title
award prize honor trophy | color colour hue shade | price cost fee | size extent capacity
height altitude elevation | weight mass | rating score grade mark | symptom sign complaint
disease illness ailment condition | drug medicine medication remedy
ingredient component part element | material substance fabric | customer client patron
vendor supplier seller | department division unit | project initiative programme
budget funding allowance | salary pay wage | status state stage phase | version release edition
license licence permit | owner proprietor holder | manager boss supervisor chief
leader head president | capital seat | habitat environment range | diet food
source origin provenance | destination target goal | deadline due | priority urgency severity
code number identifier | film movie picture feature | book novel volume | song track tune
instrument tool device | vehicle car ship | actor performer player star | author writer novelist
friend companion ally | neighbor neighbour | gender sex | product item article
platform system framework | industry sector field | flavor taste | brand make label
"""


def verb_of(text: str) -> Verb:
    text, _, agent = text.partition(":")
    base, _, preposition = text.partition("+")
    stem = base[:-1] + "i" if base[-1] == "y" and base[-2] not in "aeo" else base
    present = stem + ("es" if stem.endswith(("i", "s", "ch", "sh")) else "s")
    regular = stem.removesuffix("e") + "ed"
    return Verb(base, present, *_IRREGULAR.get(base, (regular, regular)), agent, preposition)


def _groups(text: str) -> list[list[str]]:
    return [group.split() for group in text.strip().replace("\n", "|").split("|")]


VERBS = [[verb_of(word) for word in group] for group in _groups(_VERBS)]
STATES = [[word.replace("+", " ") for word in group] for group in _groups(_STATES)]
NOUNS = _groups(_NOUNS)
# One relation, seen from each of its ends.
CONVERSES = [
    (["parent", "father", "mother"], ["child", "son", "daughter", "kid"]),
    (["successor", "sequel"], ["predecessor", "prequel"]),
    (["superclass", "hypernym"], ["subclass", "subtype"]),
]
