"""One call of `load_graph`: its options, what it has collected, and what it has to report."""

from __future__ import annotations

import logging
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kg_retriever.errors import KGRetrieverError
from kg_retriever.graph.arrow import text_array
from kg_retriever.graph.builder import DEFAULT_COST, build_columns
from kg_retriever.graph.catalogue import TableEntry
from kg_retriever.graph.columns import Columns
from kg_retriever.graph.origin import DocumentFile, ReadReport
from kg_retriever.graph.raw import RawGraph
from kg_retriever.readers.credentials import is_credential, may_be_secret
from kg_retriever.readers.options import ReadOptions, option

DEFAULT_RELATION = "related_to"
_EXAMPLES = 3
_FEW, _FEW_SHARE = 5, 0.1  # flawed rows, and their share of the sound ones
_OF_AN_UPDATE = ("is_update", "is_among_documents", "listed", "usual_columns", "stand_in_key")
_FOR_NODES = ("encoding", "skip_bad_rows", "include_columns", "exclude_columns")

logger = logging.getLogger("kg_retriever.readers")


@dataclass
class _Flaw:
    where: str
    problem: str
    done: str
    hint: str
    count: int = 0


@dataclass
class Reading:
    options: ReadOptions = field(default_factory=ReadOptions)
    raw: RawGraph = field(default_factory=RawGraph)
    report: ReadReport = field(default_factory=ReadReport)
    wants_nodes: bool = False  # the input is the `nodes` argument
    statements: dict[str, list[Any]] = field(default_factory=dict)  # RDF, by file
    listed: set[str] = field(default_factory=set)  # the patterns of options that named something
    files: list[DocumentFile] = field(default_factory=list)
    tables: list[TableEntry] = field(default_factory=list)  # the catalogue
    is_update: bool = False  # so an input that holds nothing is no error
    is_among_documents: bool = False  # so a text file is one too, unless it is plainly a table
    # The columns that an updated index was read by, by role. They apply to a table that has them.
    usual_columns: dict[str, str] = field(default_factory=dict)
    secret_ids: set[str] = field(default_factory=set)  # from a column of ids that is withheld
    stand_in_key: str = ""  # see `Origin`
    _included: set[str] = field(default_factory=set)  # columns that `include_columns` named
    _noted: set[tuple[str, str]] = field(default_factory=set)
    _bad_rows: list[str] = field(default_factory=list)
    _flaws: dict[str, _Flaw] = field(default_factory=dict)

    def for_nodes(self) -> Reading:
        """The same reading, without the options that describe the table of triples."""
        kept = {name: getattr(self.options, name) for name in _FOR_NODES}
        return replace(self, options=ReadOptions(**kept), wants_nodes=True)

    def start_again(self) -> None:
        kept = {name: getattr(self, name) for name in _OF_AN_UPDATE if self.is_update}
        vars(self).update(vars(Reading(self.options, **kept)))

    def keeps(self, table: str, column: str, values: Iterable[object]) -> bool:
        """Whether a column is read: not if it is excluded, or looks like credentials."""
        options, name = self.options, f"{table}.{column}" if table else column
        is_excluded = is_listed(options.exclude_columns, name, column, seen=self.listed)
        is_a_key = "." in column and column in self._included
        if is_listed(options.include_columns, name, column, seen=self.listed) or is_a_key:
            self._included.add(column)
            return True
        if is_excluded:
            self.note("unused", name)
            return False
        if is_secret := is_credential(column, values, table):
            self.withhold(name)
        return not is_secret

    def check_ids(self, column: str, ids: pa.Array) -> None:
        """A column of ids cannot be left out, so if it is withheld, the ids get stand-ins."""
        is_suspect = may_be_secret(column) or self.may_exclude(column)
        if is_suspect and not self.keeps("", column, ids[:200].to_pylist()):
            self.secret_ids.update(ids.to_pylist())

    def include(self, column: str) -> None:
        """Keep a column as if the user had named it, because they named a part of its name."""
        self._included.add(column)

    def includes(self, *names: str) -> bool:
        """Whether the user has asked to keep a column of any of these names."""
        is_listed_now = is_listed(self.options.include_columns, *names, seen=self.listed)
        return is_listed_now or not self._included.isdisjoint(names)

    def excludes(self, *names: str) -> bool:
        patterns = self.options.exclude_columns
        found = [name for name in names if is_listed(patterns, name, seen=self.listed)]
        if found:
            self.note("unused", found[0])
        return bool(found)

    def may_exclude(self, column: str) -> bool:
        """Whether a column of that name is excluded in any table."""
        patterns = self.options.exclude_columns or ()
        return is_listed((*patterns, *(p.rpartition(".")[2] for p in patterns)), column, seen=set())

    def withhold(self, name: str) -> None:
        self.note("withheld", name)

    def note(self, topic: str, text: str) -> None:
        if (topic, text) not in self._noted:
            self._noted.add((topic, text))
            self.report.details.setdefault(topic, []).append(text)

    def warn(self, text: str) -> None:
        if text not in self.report.warnings:
            self.report.warnings.append(text)

    def bad_row(self, where: object, problem: str, hint: str = "") -> None:
        """Stop, or count the row as skipped. `where` becomes text only if it is shown."""
        if not self.options.skip_bad_rows:
            raise KGRetrieverError(
                f"{where}: {problem}. Mend it, or pass {option('skip_bad_rows', True)}.{hint}"
            )
        self.report.skipped_rows += 1
        if len(self._bad_rows) < _EXAMPLES:
            self._bad_rows.append(f"{where}: {problem}")

    def flawed_row(self, where: object, problem: str, done: str = "", hint: str = "") -> bool:
        """A bad row of an ordinary kind, which stops the reading only if there are many.

        `done` says what becomes of it, if it is kept. Returns whether it is.
        """
        if self.options.skip_bad_rows is not None:
            self.bad_row(where, problem, hint)
            return False
        kind = done or problem
        flaw = self._flaws[kind] = self._flaws.get(kind) or _Flaw(str(where), problem, done, hint)
        flaw.count += 1
        self.report.skipped_rows += not done
        return bool(done)

    def _check_flaws(self) -> None:
        flaws = list(self._flaws.values())
        loaded = sum(len(block.heads) for block in self.raw.triples)
        sound = loaded - sum(flaw.count for flaw in flaws if flaw.done)
        if sum(flaw.count for flaw in flaws) > max(min(_FEW, sound), sound * _FEW_SHARE):
            worst = max(flaws, key=lambda flaw: flaw.count)
            more = worst.count - 1
            others = f", and so in {counted(more, 'more row')}" if more else ""
            self.bad_row(worst.where, worst.problem + others, worst.hint)
        for flaw in flaws:
            rows = counted(flaw.count, "row")
            what = f"Kept {rows} {flaw.done}" if flaw.done else f"Skipped {rows}"
            self.warn(f"{what}. The first is {flaw.where}: {flaw.problem}.")

    def _check_names(self) -> None:
        """A misspelt exclusion would expose what it was to hide."""
        for name in ("include_tables", "exclude_tables", "include_columns", "exclude_columns"):
            if unused := [n for n in getattr(self.options, name) or () if n not in self.listed]:
                raise KGRetrieverError(
                    f"{option(name)} has {shown(unused[0])}, which names nothing of this input. A "
                    "column is written as table.column, or alone."
                )
        for name, flag, kind in (("joins", "join", "column"), ("label_templates", "label", "type")):
            if unused := [n for n, _ in getattr(self.options, name) or () if n not in self.listed]:
                raise KGRetrieverError(
                    f"{option(name, flag=flag)} has {shown(unused[0])}, which names no {kind} of "
                    "this input. `kg-retriever info` lists them."
                )
        if withheld := self.report.details.get("withheld"):
            self.warn(
                f"These look like credentials, and were left out: {', '.join(withheld)}. To keep "
                f"one, name it in {option('include_columns')}."
            )

    def columns(self, is_checked: bool = True) -> Columns:
        columns = build_columns(self.raw)
        # The keys of records are exact, and an update must spell ids as its index does.
        if is_checked and not (self.tables or self.is_update) and self._merge_lookalikes(columns):
            columns = build_columns(self.raw)
        self._check_flaws()
        self._check_names()
        if self._bad_rows:
            skipped, examples = self.report.skipped_rows, "; ".join(self._bad_rows)
            if not len(columns.heads):
                raise KGRetrieverError(f"Every row is bad, so there is no graph. {examples}.")
            self.warn(f"Skipped {counted(skipped, 'bad row')}. {examples}.")
        if merged := sum(len(block.heads) for block in self.raw.triples) - len(columns.heads):
            self.note("merged", counted(merged, "duplicate triple"))
        if is_checked:
            self._check_costs(columns)
            self._check_labels(columns)
        for warning in self.report.warnings:
            logger.warning(warning)
        return columns

    def _check_costs(self, columns: Columns) -> None:
        missing = sum(
            len(block.heads) if block.costs is None else int(np.isnan(block.costs).sum())
            for block in self.raw.triples
            if not block.literal
        )
        if missing > sum(f.count for f in self._flaws.values() if f.hint) and len(columns.costs):
            self.warn(f"The cost is taken as {DEFAULT_COST:g} for {counted(missing, 'edge')}.")

    def _check_labels(self, columns: Columns) -> None:
        if not len(columns.labels) or "node columns" not in self.report.details:
            return
        labelled = np.diff(columns.labels.offsets) > 0
        is_edge = columns.tails < columns.n_entities
        ends = (columns.heads[is_edge], columns.tails[is_edge])
        if is_edge.any() and not any(labelled[end].any() for end in ends):
            self.warn(
                "No id of the nodes table is in a triple, so its labels name nothing. The triples "
                f"have ids such as {shown(columns.ids[ends[0][0]])}, and the nodes table "
                f"{shown(columns.ids[int(labelled.argmax())])}."
            )

    def _merge_lookalikes(self, columns: Columns) -> bool:
        """Respell ids that differ only in the form of an accent or a space. True if any did."""
        if columns.ids.data.max(initial=0) < 0x80:
            return False
        ids = columns.ids.to_arrow()[: columns.n_entities]
        accented = ids.filter(pc.invert(pc.string_is_ascii(ids)))
        plain = pc.replace_substring(pc.utf8_normalize(accented, "NFD"), "\u00a0", " ")
        is_a_twin = pc.and_(pc.not_equal(plain, accented), pc.is_in(plain, ids))
        twins = accented.filter(is_a_twin).to_pylist() + plain.filter(is_a_twin).to_pylist()
        usual = {id: unicodedata.normalize("NFC", id).replace("\u00a0", " ") for id in twins}
        if not usual:
            return False

        def respelled(column: pa.Array) -> pa.Array:
            return text_array([usual.get(id, id) for id in column.to_pylist()])

        for block in self.raw.triples:
            block.heads = respelled(block.heads).dictionary_encode()
            if not block.literal:
                block.tails = respelled(block.tails).dictionary_encode()
        for named in self.raw.entities:
            named.ids = respelled(named.ids)
        self.warn(f"Ids that are spelled in two ways, such as {shown(twins[0])}, were merged.")
        return True


def is_listed(patterns: Iterable[str] | None, *names: str, seen: set[str]) -> bool:
    """Whether any of `names` is listed, in any case or by a pattern with *."""
    found = set()
    for pattern in patterns or ():
        if pattern in names or any(fnmatchcase(name.lower(), pattern.lower()) for name in names):
            found.add(pattern)
    seen |= found
    return bool(found)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(text: str, length: int = 60) -> str:
    """A user's text in a message: quoted, escaped and short."""
    return repr(text if len(text) <= length else text[:length] + "...")


def shown_row(cells: Sequence[str]) -> str:
    return ", ".join(map(shown, cells[:20]))


@contextmanager
def blamed_on(name: str, kind: str) -> Iterator[None]:
    """Around another library's parser, whose errors on damaged input have no common type."""
    try:
        yield
    except (KGRetrieverError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in a Rust parser is not an Exception
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise KGRetrieverError(
            f"{name} cannot be read as {kind}: {cause}. Check that it is whole, or export it again."
        ) from error
