"""Whether a table has a header, and on which row its data start."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from kg_retriever.errors import KGRetrieverError
from kg_retriever.readers import names
from kg_retriever.readers.limits import MAX_COLUMNS, too_many_columns
from kg_retriever.readers.options import NO_COLUMN, option
from kg_retriever.readers.reading import Reading, shown, shown_row
from kg_retriever.readers.tables.row_meaning import (
    RELATION_TITLES,
    RowMeaning,
    Rows,
    could_head_records,
    find_ends,
    is_number_or_date,
    names_a_kind,
    row_meaning,
)
from kg_retriever.readers.values import key_of

_DATABASE_COLUMN = re.compile(r"[^:]*:(START_|END_)?ID(\(.*\))?(\{.*\})?|~id|~from", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].{1,20}[)\]]|[^\d\s]{1,10}\d?")
_MOST_TITLE_ROWS = 30


def find_start(rows: Rows, name: str, reading: Reading) -> tuple[list[str] | None, int, int]:
    """The header, the number of the first row of data, and the width, from the first `rows`."""
    told, width, header = reading.options.header, usual_width(rows), None
    at = None if told is False else find_header(rows, reading)
    records = None if told is False else find_record_header(rows, reading)
    if records and (at is None or records[0] <= at):
        at, header = records
    elif at is not None:
        header = list(rows[at])
    else:
        data = (at for at, row in enumerate(rows) if is_data(row) and filled(row) >= min(2, width))
        if (at := next(data, None)) is None:
            raise KGRetrieverError(f"{name} has no rows. Check that it is the right one and whole.")
        if told is None and _is_unusual_header(rows[at], rows[at + 1 :]):
            told = True
            reading.warn(
                f"{name}: the first row, {shown_row(rows[at])}, was taken for a header. "
                f"If it is data, pass {option('header', False)}."
            )
        header = list(rows[at]) if told else None
    for row in filter(is_data, rows[:at]):
        title = shown(" ".join(filter(None, row)))
        if header and (records or filled(row) < width):
            reading.note("above the table", title)
        else:
            reading.warn(f"{name}: {title} was taken for a title, and is not in the graph.")
    if header and is_comment(header) and not header[0].lower().startswith(("# of", "% of")):
        header[0] = header[0].lstrip("#/% ")
    width = len(header) if header else width
    if width > MAX_COLUMNS:
        raise too_many_columns(name)
    return header, at + bool(header), width


def is_comment(row: Sequence[str]) -> bool:
    """A hashtag is a name, so a comment has a space after its mark, or is one cell."""
    first = row[0] if row else ""
    return first.startswith(("# ", "// ", "% ")) or (first.startswith("#") and filled(row) == 1)


def is_data(row: Sequence[str]) -> bool:
    return any(row) and not is_comment(row)


def filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def used_width(row: Sequence[str]) -> int:
    """The number of cells up to the last filled one."""
    return next((at + 1 for at in reversed(range(len(row))) if row[at]), 0)


def usual_width(rows: Rows) -> int:
    """The commonest used width; of equals, a triple's."""
    widths = Counter(map(used_width, filter(is_data, rows)))
    return max(widths, key=lambda width: (widths[width], width == 3, width), default=0)


def is_database_export(header: Sequence[str]) -> bool:
    """A header from Neo4j or Gremlin."""
    titles = set(map(str.lower, header))
    is_apoc = {"_id", "_labels"} <= titles or {"_start", "_end", "_type"} <= titles
    return is_apoc or any(_DATABASE_COLUMN.fullmatch(name) for name in header)


def names_nodes(header: Sequence[str]) -> bool:
    keys = set(map(key_of, header))
    known = {*names.NODE_IDS, *names.NODE_LABELS, *names.ALIASES, *names.DESCRIPTIONS}
    return "id" in keys or len(keys & known) > 1


def find_header(rows: Rows, reading: Reading) -> int | None:
    """The row that names the columns of edges or of nodes, below any comments and titles."""
    width = usual_width(rows)
    titles = wide_titles = 0
    for at, row in enumerate(rows):
        is_last_comment = at + 1 == len(rows) or not is_comment(rows[at + 1])
        if is_comment(row) and not (is_last_comment and filled(row) >= width):
            continue
        if filled(row) and _is_header(row, rows[at + 1 :], reading, sure=wide_titles > 0):
            return at
        if not is_comment(row):
            titles += filled(row) > 0
            wide_titles += filled(row) >= width
        if titles > _MOST_TITLE_ROWS or wide_titles > 2:
            break
    return None


def find_record_header(rows: Rows, reading: Reading) -> tuple[int, list[str]] | None:
    """The last row of a header over records, below any titles, and the names of the columns."""
    options, width = reading.options, usual_width(rows)
    if reading.wants_nodes or options.layout == "triples" or options.head_column:
        return None
    wide = (
        at
        for at, row in enumerate(rows[:_MOST_TITLE_ROWS])
        if filled(row) >= max(0.8 * width, 1) or (used_width(row) >= width < 2 * filled(row))
        if not (is_comment(row) and at + 1 < len(rows) and used_width(row) != width)
    )
    if (at := next(wide, None)) is None:
        return None
    has_two_rows = _has_gaps(rows[at]) and _stands_over_numbers(rows[at + 1 :])
    at += has_two_rows
    header, below = list(rows[at]), [row for row in rows[at + 1 :] if any(row)]
    if has_two_rows or (at and filled(rows[at - 1]) > 1 and _has_gaps(header)):
        header = _with_groups(rows[at - 1], header)
    if _gives_units(rows[at + 1 :]):
        at, below = at + 1, below[1:]
        units = zip_longest(header, (unit.strip("()[]") for unit in rows[at]), fillvalue="")
        header = [f"{title} ({unit})" if unit.strip("-") else title for title, unit in units]
    is_header = options.header or could_head_records(header, below)
    is_of_records = is_header and row_meaning(header, below) == RowMeaning.RECORDS
    return (at, header) if is_of_records or options.layout == "records" else None


def _has_gaps(row: Sequence[str]) -> bool:
    """Whether it has the empty or repeated cells that merging leaves."""
    cells = row[: used_width(row)]
    return len(set(filter(None, cells))) < len(cells)


def _stands_over_numbers(rows: Rows) -> bool:
    """Whether the first row has words, and no number, where the next ones have numbers."""
    if len(rows) < 3 or any(is_number_or_date(cell) and len(cell) != 4 for cell in rows[0]):
        return False
    worded = [cells for top, *cells in zip(*rows[:6], strict=False) if top[:1].isalpha()]
    return sum(all(map(is_number_or_date, cells)) for cells in worded) > 1


def _gives_units(rows: Rows) -> bool:
    """Whether the first row has only such as "kg" or "(EUR)", and those only above numbers."""
    columns = [column for column in zip(*rows[:6], strict=False) if column[0].strip("-")]
    are_units = [
        _UNIT.fullmatch(top) and any(cells) and all(map(is_number_or_date, filter(None, cells)))
        for top, *cells in columns
    ]
    return len(rows) > 2 and bool(columns) and all(are_units)


def _with_groups(groups: Sequence[str], titles: Sequence[str]) -> list[str]:
    """ "Sales" over "Q1" and "Q2" gives "Sales Q1" and "Sales Q2"."""
    header, group = [], ""
    for above, title in zip_longest(groups, titles, fillvalue=""):
        group = above or (group if title else "")
        header.append(title if group == title else f"{group} {title}".strip())
        group = group if title and group != title else ""
    return header


def _is_header(row: Sequence[str], below: Rows, reading: Reading, sure: bool) -> bool:
    """With `sure`, only the plainest names count, since rows that look like data lie above."""
    options, keys = reading.options, [key_of(cell) for cell in row]
    if reading.wants_nodes:
        is_likely = not sure and not set(names.NODE_LABELS).isdisjoint(keys)
        return is_likely or names_nodes(row) or is_database_export(row)
    named = (options.head_column, options.relation_column, options.tail_column, options.cost_column)
    wanted = {key_of(name) for name in named if name and not name.isdigit() and name != NO_COLUMN}
    if wanted and wanted <= set(keys):
        return True
    ends = find_ends(row)
    has_relation = any(key in names.SURE_RELATIONS for key in keys)
    if sure:
        return ends is not None and has_relation
    if ends is not None:
        return has_relation or _are_titles(row, ends, below)
    data = [other for other in below if len(other) >= len(row) and other != row]
    is_a_cost = keys[-1] in (*names.COSTS, *names.WEIGHTS)
    has_costs = is_a_cost and any(other[len(row) - 1][:1].isdigit() for other in data)
    is_likely = has_costs or names_nodes(row) or (has_relation and len(row) > 2)
    repeats = len(row) > 2 and any(other[1] == row[1] for other in data)
    return is_database_export(row) or (is_likely and not repeats)


def _are_titles(row: Sequence[str], ends: tuple[int, int], below: Rows) -> bool:
    """The rarer names, as in "node1, node2" and "start, next, end", may as well be data."""
    is_triple = ends == (0, 2) and filled(row) == 3
    if is_triple and any(other[1:2] == row[1:2] and other != row for other in below):
        return False
    if key_of(row[ends[0]]).startswith(tuple(head for head, _ in names.USUAL_ENDS)):
        return True
    if is_triple and key_of(row[1]) not in RELATION_TITLES:
        return False
    titles = {row[end] for end in ends}
    return all(titles.isdisjoint(other) for other in below if other != row)


def _is_unusual_header(row: Sequence[str], below: Rows) -> bool:
    """Whether its cells never come again, and either name types, as "person, company" does, or
    stand over nothing but numbers."""
    data = list(filter(is_data, below))
    titles = set(filter(None, row))
    if not data or any(not titles.isdisjoint(other) for other in data):
        return False
    if all(cell.isdigit() for other in data for cell in other):
        return not any(title[0].isdigit() for title in titles)
    if not all(map(names_a_kind, titles)):
        return False
    # Below "user1, user2" may come "user3, user4".
    return not any(all(map(names_a_kind, filter(None, other))) for other in data)
