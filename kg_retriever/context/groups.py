"""A count or a total for each group, as a table."""

from __future__ import annotations

from typing import Any

from kg_retriever.answer.execution import ExecutedQuery, values_read
from kg_retriever.answer.reading import QueryReading
from kg_retriever.context.statement import doubts_on, gap_remarks
from kg_retriever.context.table import TableAnswer
from kg_retriever.context.wording import Wording
from kg_retriever.query.answers import aggregate_answer
from kg_retriever.query.plan import Measure, Select, Test
from kg_retriever.query.table import ResultTable


def groups_table(
    executed: ExecutedQuery, reading: QueryReading, when: str
) -> tuple[TableAnswer, list[str]]:
    """With remarks on the members that are in no group, or have no value."""
    (select, result, runner, groups, _), total = executed, values_read(reading)
    assert select.source and select.top
    schema, wording, key = runner.schema, Wording(runner.schema), select.source.path
    name, relation = wording.end_name(key[-1]), total.path[-1].step >> 1 if total.path else -1
    figures = [
        aggregate_answer(schema, relation, total.aggregate, number, total.entity_type)
        if number == number
        else None
        for number in runner.measured(result.ends, select.top.measure).tolist()
    ]
    unit = next((f" ({figure.unit})" for figure in figures if figure and figure.unit), "")
    names: list[Any] = [group.value for group in groups]
    if len(names) != len(figures):  # two spellings of one value
        names = schema.store.texts(result.ends).to_pylist()
    columns = {name: names}
    if all(group.id for group in groups) and (reading.shows_keys or len(set(names)) < len(names)):
        table = schema.types[schema.bases[result.ends[0]]].id if groups else ""
        columns[f"{name} id"] = [str(group.id).removeprefix(f"{table}:") for group in groups]
    figure_name = wording.figure_name(total) + unit
    columns[figure_name] = [figure and figure.value for figure in figures]

    remarks = [*reading.doubts, *doubts_on(total, runner), *gap_remarks(total, runner)]
    keyless = Select(source=total.members, where=(Test(Measure(key), is_negated=True),))
    if n_keyless := len(runner.vertices(keyless)):
        members = f"{len(runner.vertices(total.members))} {wording.phrase(total.members)}"
        remarks.append(f"{n_keyless} of the {members} have no {name}, and are left out.")
    title = f"T{wording.phrase(total)[1:]}, for each {name} that has any{when}"
    table = ResultTable(list(columns), list(zip(*columns.values(), strict=True)))
    return TableAnswer(title, table, []), remarks
