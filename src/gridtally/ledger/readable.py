"""The facts that count, for people: as Arrow tables, and as views for DuckDB."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import numpy as np
import pyarrow as pa

from gridtally.ledger import fact_columns
from gridtally.ledger.connection import Ledger
from gridtally.ledger.fact_files import footer
from gridtally.ledger.loads import StoredLoad, counting
from gridtally.ledger.provenance import Origin, Provenance
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.columns import (
    ARRIVAL,
    SEPARATOR,
    Column,
    columns_of,
    subject_fields,
    subject_parts,
)
from gridtally.models.facts import KINDS, Alias, Fact, Record, Row
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.table import Table, positions, time_field
from gridtally.models.versions import PAID_ONCE, rank_fields, step_field

_SQL_TYPES = {"time": "TIMESTAMPTZ", "number": "DOUBLE", "integer": "BIGINT", "boolean": "BOOLEAN"}


def facts_table(ledger: Ledger, kind: type[Fact], start: float = -inf, end: float = inf) -> Any:
    """Those that reach into `start` up to `end`, each with its load, file and line."""
    store, provenance = LedgerStore(ledger), Provenance(ledger)
    if issubclass(kind, Record):
        records = [record for _, record in sorted(store.records(kind).items())]
        columns = fact_columns.records_to_arrow(kind, records)
        return _with_origins(columns, [provenance.of(record) for record in records])
    assert issubclass(kind, Row)
    parts = [_rows(Table(kind, ""), provenance)]
    for subject in sorted(store.subjects(kind)):
        (table,) = store.tables(kind, [subject], start, end)
        parts.append(_rows(table.reaching(start, end), provenance))
    return pa.concat_tables(parts)


def _rows(table: Table, provenance: Provenance) -> Any:
    kind = table.kind
    parts = subject_parts(kind, table.subject) if len(table) else {}
    columns = {
        name: pa.repeat(pa.scalar(parts.get(name), pa.string()), len(table))
        for name in subject_fields(kind)
    }
    columns |= {n: fact_columns.to_arrow(columns_of(kind)[n], table[n]) for n in positions(kind)}
    loads, lines = provenance.places(table)
    numbers, codes = np.unique(loads, return_inverse=True)
    files = [provenance.loads[n].file if n else None for n in numbers.tolist()]
    origins = pa.array(loads, mask=loads == 0), pa.array(files, pa.string()).take(codes)
    return _table(columns, *origins, pa.array(lines, mask=lines == 0))


def _with_origins(columns: dict[str, Any], origins: Sequence[Origin | None]) -> Any:
    return _table(
        columns,
        pa.array([origin and origin.load.number for origin in origins], pa.int64()),
        pa.array([origin and origin.load.file for origin in origins], pa.string()),
        pa.array([(origin and origin.first_line) or None for origin in origins], pa.int64()),
    )


def _table(columns: dict[str, Any], load: Any, file: Any, line: Any) -> Any:
    plain = {
        name: cells.cast(pa.string()) if pa.types.is_dictionary(cells.type) else cells
        for name, cells in columns.items()
        if name not in ("withdrawn", ARRIVAL)
    }
    return pa.table(plain | {"load": load, "file": file, "line": line})


def duckdb_views(ledger: Ledger) -> Iterator[str]:
    """A statement for each kind that has facts. Its view applies the rule for corrections."""
    loads, names = counting(ledger), Aliases(LedgerStore(ledger).records(Alias))
    files = ledger.execute("SELECT kind, load, path FROM load_files ORDER BY file").fetchall()
    for name, kind in KINDS.items():
        selects = [
            _select(ledger, kind, loads[load], path, list(loads.values()), names)
            for of, load, path in files
            if of == name and load in loads
        ]
        if selects:
            yield _view(kind, "\n    UNION ALL ".join(selects))


def _view(kind: type[Fact], selects: str) -> str:
    identity = ", ".join(f'"{name}"' for name in (*subject_fields(kind), *kind.KEY))
    columns = columns_of(kind)
    ranks = rank_fields(kind) if issubclass(kind, Row) else ["version"]
    ties = [name for name in columns if name not in subject_fields(kind)]
    order = ["_is_own_name"] * issubclass(kind, Record) + [_ordered(columns[n]) for n in ranks]
    order += ["_run", f"greatest({ARRIVAL}, 0)", *(_ordered(columns[name]) for name in ties)]
    return (
        f'CREATE OR REPLACE VIEW "{kind.NAME}" AS\n'
        f"WITH given AS (\n    {selects}\n), winners AS (\n"
        f"  SELECT * FROM given QUALIFY row_number() OVER (PARTITION BY {identity} "
        f"ORDER BY {', '.join(f'{each} DESC NULLS LAST' for each in order)}) = 1\n)\n"
        f"SELECT * EXCLUDE (withdrawn, {ARRIVAL}, _run, _is_own_name) FROM winners AS w\n"
        f"WHERE NOT withdrawn{_unrivalled(kind)};"
    )


def _unrivalled(kind: type[Fact]) -> str:
    """A test that a step is of the latest curve, or that no higher span overlaps one that pays."""
    standing = ["{0}.version", "{0}._run", f"greatest({{0}}.{ARRIVAL}, 0)"]
    if issubclass(kind, PAID_ONCE):
        rivals, differs, tests = "winners", "start", ['r.start < w."end"', 'w.start < r."end"']
        standing.append("{0}.start")
    elif issubclass(kind, Row) and (step := step_field(kind)):
        rivals, differs, tests = "given", step, []
    else:
        return ""
    same = (name for name in (*subject_fields(kind), *kind.KEY) if name != differs)
    tests += [f'r."{name}" IS NOT DISTINCT FROM w."{name}"' for name in same]
    theirs, ours = (", ".join(standing).format(row) for row in "rw")
    return (
        f" AND NOT EXISTS (FROM {rivals} AS r WHERE NOT r.withdrawn AND {' AND '.join(tests)} "
        f"AND row({theirs}) > row({ours}))"
    )


def _cuts(ledger: Ledger, kind: type[Fact], load: int, loads: list[StoredLoad]) -> Iterator[str]:
    """Tests that a fact is none of those that an edit of its file has replaced."""
    counted = {each.number for each in loads}
    for by, subject, start, end in ledger.execute(
        "SELECT DISTINCT c.load, subject, c.start, c.end FROM load_files AS f "
        "JOIN load_pieces USING (file) JOIN load_cuts AS c USING (piece) "
        "WHERE f.load = ? AND f.kind = ?",
        (load, kind.NAME),
    ).fetchall():
        if by in counted:
            parts = zip(subject_fields(kind), subject.split(SEPARATOR), strict=True)
            tests = [f"coalesce(f.\"{name}\", '') = {_text(part)}" for name, part in parts]
            tests += [_starts_in(kind, start, end)] if issubclass(kind, Row) else []
            yield f"NOT ({' AND '.join(tests)})"


def _starts_in(kind: type[Row], start: float, end: float) -> str:
    return f'epoch("{time_field(kind)}") >= {start} AND epoch("{time_field(kind)}") < {end}'


def _select(
    ledger: Ledger,
    kind: type[Fact],
    load: StoredLoad,
    path: str,
    loads: list[StoredLoad],
    names: Aliases,
) -> str:
    file = (ledger.folder / path).resolve()
    held, cells, is_own = footer(file).schema.names, [], "true"
    for name, column in columns_of(kind).items():
        cell = f'"{name}"' if name in held else _default(column)
        if name == "unit" and name in subject_fields(kind) and names.units:
            cases = " ".join(f"WHEN {_text(a)} THEN {_text(u)}" for a, u in names.units.items())
            cell = f"CASE f.unit {cases} ELSE f.unit END"
            is_own = f"f.unit = {cell}"
        cells.append(f'CAST({cell} AS {_SQL_TYPES.get(column.form, "VARCHAR")}) AS "{name}"')
    tests = [
        f"NOT ({_starts_in(kind, start, end)})"
        for later in loads
        if issubclass(kind, Row) and not issubclass(kind, RegisterEntry)
        if later.replaces and later.run > load.run and kind.NAME in later.facts
        for start, end in [later.replaces]
    ]
    tests += _cuts(ledger, kind, load.number, loads)
    return (
        f"SELECT {', '.join(cells)}, {load.number} AS load, {_text(load.file)} AS file, "
        f"nullif(line, 0) AS line, {load.run} AS _run, {is_own} AS _is_own_name "
        f"FROM read_parquet({_text(str(file))}, hive_partitioning = false) AS f"
        f"{' WHERE ' * bool(tests)}{' AND '.join(tests)}"
    )


def _ordered(column: Column) -> str:
    """Choices rank by their place in the list."""
    choices = f"[{', '.join(map(_text, column.choices))}]"
    return f'list_position({choices}, "{column.name}")' if column.choices else f'"{column.name}"'


def _default(column: Column) -> str:
    if column.default is None:
        return "NULL"
    return (
        f"to_timestamp({column.default})" if column.form == "time" else _text(str(column.default))
    )


def _text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
