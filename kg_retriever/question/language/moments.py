"""The time that a question or a caller asks about."""

import datetime

from kg_retriever.errors import KGRetrieverError
from kg_retriever.question.language.dates import Period, day_order, iso_date, period_of
from kg_retriever.question.language.grammar import Span
from kg_retriever.question.language.operators import Operators
from kg_retriever.question.language.parse import Parse
from kg_retriever.question.language.quantities import quantities
from kg_retriever.question.language.word_lists import word_list

Moment = str | int | datetime.date

_LEADS = [phrase.split() for phrase in word_list("before a date")]


def given_period(moment: object) -> Period:
    if isinstance(moment, datetime.date):
        moment = moment.isoformat()[:10]
    text = datetime.date.today().isoformat() if moment == "now" else str(moment)
    period = period_of(text)
    if not isinstance(moment, str | int) or not period or day_order(text) == "either":
        raise KGRetrieverError(
            f'as_of must be a date, such as "2019-06-01", a month, a year or "now", not '
            f"{moment!r:.60}."
        )
    return period


def asked_moment(question: Parse, operators: Operators) -> tuple[str, Parse] | None:
    """The ISO date of "in 2017" or "now", and the question without those words."""
    found: list[tuple[Span, str]] = [(span, "now") for span in operators.get("now", ())]
    dated = [quantity for quantity in quantities(question) if quantity.period]
    dated = [quantity for quantity in dated if not quantity.day_first]
    for (start, stop), _, period, *_ in dated if len(dated) == 1 else ():
        leads = [lead for lead in _LEADS if question.words[:start][-len(lead) :] == lead]
        if leads and period and period_of(text := iso_date(period)) == period:
            found.insert(0, ((start - len(leads[0]), stop), text))
    if not found:
        return None
    (start, stop), moment = found[0]
    text, tokens = question.text, question.tokens
    rest = Parse(f"{text[: tokens[start].start]}{text[tokens[stop - 1].end :].lstrip(', ')}")
    rest.original = question.original
    return moment, rest
