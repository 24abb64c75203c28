"""The usual names of special relations and rows: types, totals, mutual facts and periods."""

from kg_retriever.question.language.english import root_set
from kg_retriever.question.language.word_lists import word_list, word_set

TYPE_OF = word_set("type of")
IS_A = word_set("is a")
SUBTYPE_OF = word_set("subtype of")
TOTALS = word_list("total rows")
MUTUAL = root_set("mutual relations")
STARTS = root_set("start of a period")
ENDS = root_set("end of a period")
