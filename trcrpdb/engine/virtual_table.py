"""A query as one of SQLite's virtual tables, in apsw's protocol."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import apsw

from ..names import quote
from ..results.blocks import Row
from ..results.columns import Column
from ..results.filters import filter_of, may_hold_row_value_in
from ..session import Session
from .deferred import DeferredQuery
from .errors import translated

Arguments = dict[str, Any]
_EQUALITIES = (apsw.SQLITE_INDEX_CONSTRAINT_EQ, apsw.SQLITE_INDEX_CONSTRAINT_IS)


class Signature(NamedTuple):
    columns: Sequence[str]
    query_for: Callable[[Arguments], DeferredQuery]
    parameters: Sequence[str] = ()  # hidden columns, before the others
    required: int = 0  # how many of the first parameters must be given
    declared: Sequence[Column] = ()  # the columns' types, as far as no argument changes them


@dataclass
class VirtualTable:
    """What apsw calls a module, and also its one table."""

    session: Session
    name: str
    make_signature: Callable[[], Signature]  # It may load much, so it waits for the table's use.
    planned: list[Arguments] | None = None  # If a list, it gains the literal arguments of each use.

    @cached_property
    def signature(self) -> Signature:
        return self.make_signature()

    @property
    def parameters(self) -> Sequence[str]:
        return self.signature.parameters

    def register(self) -> None:
        module: Any = self
        self.session.db.create_module(
            self.name, module, use_bestindex_object=True, eponymous_only=True, read_only=True
        )
        self.session.tables[self.name] = self

    def Connect(self, *arguments: Any) -> tuple[str, "VirtualTable"]:
        # A declared type would bring an affinity, and change what `series = 12` means.
        declared = [f"{quote(name)} HIDDEN" for name in self.parameters]
        declared += map(quote, self.signature.columns)
        return f"CREATE TABLE x({', '.join(declared)})", self

    def BestIndexObject(self, plan: apsw.IndexInfo) -> bool:
        """Ask for every argument, and for an equality on the first column if there is one."""
        first_column = len(self.parameters)
        equal: dict[int, int] = {}
        unusable = set()
        for index in range(plan.nConstraint):
            column = plan.get_aConstraint_iColumn(index)
            if plan.get_aConstraint_op(index) not in _EQUALITIES or not 0 <= column <= first_column:
                continue
            if not plan.get_aConstraint_usable(index):
                unusable.add(column)
            elif column < first_column or plan.get_aConstraint_collation(index) == "BINARY":
                equal.setdefault(column, index)
        if unusable - equal.keys() - {first_column}:
            return False
        for place, (column, index) in enumerate(sorted(equal.items()), start=1):
            plan.set_aConstraintUsage_argvIndex(index, place)
            # The filter only spares work, so SQLite must still test every row against it.
            plan.set_aConstraintUsage_omit(index, column < first_column)
            plan.idxNum |= 1 << column
            if column == first_column and plan.get_aConstraintUsage_in(index):
                plan.set_aConstraintUsage_in(index, True)
        if self.planned is not None:
            given = [(name, equal[c]) for c, name in enumerate(self.parameters) if c in equal]
            self.planned.append({name: plan.get_aConstraint_rhs(index) for name, index in given})
        share = self._share(plan, equal)
        plan.estimatedCost, plan.estimatedRows = 1e9 * share, max(int(100_000 * share), 10)
        return True

    def _share(self, plan: apsw.IndexInfo, equal: dict[int, int]) -> float:
        """The cost of a plan against that of a plain scan, which steers SQLite's choice."""
        required = self.signature.required
        if not equal.keys() >= set(range(required)):
            return 1e9
        # Each argument saves much, so that in an OR of arguments each side gets its own scan.
        share = 0.1 ** (len(equal.keys() - {len(self.parameters)}) - required)
        if (series := equal.get(len(self.parameters))) is None:
            return share
        is_plain = plan.get_aConstraintUsage_in(series) or plan.get_aConstraint_rhs(series)
        if not is_plain and may_hold_row_value_in(self.session.db, self.session.sql):
            return 1.5 * share  # SQLite then drops the filter only where it has the choice.
        # A filter saves under half, so that an OR of filters is one scan. With a scan for each
        # side SQLite would test the arguments again, and a NULL one equals nothing.
        return 0.7 * share

    def Open(self) -> "_VirtualCursor":
        return _VirtualCursor(self)

    def Disconnect(self) -> None:
        """There is nothing to release."""


class _VirtualCursor:
    def __init__(self, table: VirtualTable) -> None:
        self._table, self._first_column = table, len(table.parameters)
        self._arguments: Arguments = {}
        self._deferred: DeferredQuery | None = None
        self._rows: Iterator[Row] = iter(())
        self._row: Any = None
        self._has_series = False
        self._counts: dict[str | None, int] = {}  # of the rows so far, by series

    def Filter(self, given: int, name: str, values: Sequence[Any]) -> None:
        names = [name for place, name in enumerate(self._table.parameters) if given >> place & 1]
        arguments, filters = dict(zip(names, values, strict=False)), values[len(names) :]
        # Told that memory or the disk has run out, SQLite would roll back the user's transaction.
        with translated(db := self._table.session.db):
            only = filter_of(db, filters[0]) if filters else None
            if self._deferred is None or repr(arguments) != repr(self._arguments):  # 1 is not 1.0
                self._deferred = self._table.signature.query_for(arguments)
                self._arguments = arguments
            self._rows, self._counts = self._deferred.rows(only), defaultdict(int)
            self._has_series = self._deferred.leads_with_series
            self.Next()

    def Eof(self) -> bool:
        return self._row is None

    def Next(self) -> None:
        self._row = row = next(self._rows, None)
        if row is not None:
            self._counts[row[0] if self._has_series else None] += 1

    def Column(self, index: int) -> Any:
        place = index - self._first_column
        if place >= 0:
            return self._row[place] if place < len(self._row) else None
        return self._arguments.get(self._table.parameters[index])

    def Rowid(self) -> int:
        """SQLite matches rows across scans by this, so it must not depend on the filter."""
        series = self._row[0] if self._has_series else None
        digest = hashlib.blake2b(repr((self._arguments, series)).encode(), digest_size=8).digest()
        return (int.from_bytes(digest) >> 2) + self._counts[series]

    def Close(self) -> None:
        """There is nothing to release."""
