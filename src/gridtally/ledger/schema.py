"""The ledger's tables: format 1, and every change since.

To store a new result, a new field of one, or any other table, add one line to `LEDGER`:

    new_result(CapacityCharge, "unit start account amount missing"),
    new_fields(Line, "quantity price"),
    "CREATE TABLE notes (run INTEGER NOT NULL, note TEXT NOT NULL)",

`tests/ledger/test_migrations.py` fails while a struct and its table disagree.
"""

import sqlite3
from collections.abc import Mapping
from importlib.resources import files

from gridtally.ledger import agenda, state
from gridtally.ledger.migrations import FileFormat, Migration, append_only, run_script
from gridtally.ledger.rows import column_of, column_types
from gridtally.models.results import Line, ReservePenalty, Result, Standing
from gridtally.models.results.capacity import Assessment

_APPEND_ONLY = "the ledger is append-only"


def new_result(kind: type[Result], fields: str) -> Migration:
    """`fields` are those that the struct has today. One that it gains later needs `new_fields`."""
    types = column_types(kind)
    later = {column_of(kind, name) for name in kind.__struct_fields__ if name not in fields.split()}
    columns = "".join(f"    {name} {held},\n" for name, held in types.items() if name not in later)
    key = f"    PRIMARY KEY ({', '.join(kind.KEY)}, revision)"

    def migrate(db: sqlite3.Connection) -> None:
        db.execute(f"CREATE TABLE {kind.NAME} (\n{columns}{key}\n) WITHOUT ROWID")
        _guard(db, kind.NAME)

    return migrate


def new_fields(kind: type[Result], fields: str, **before: str) -> Migration:
    """Earlier rows hold NULL. For a field that is never None, give their value in SQL instead."""
    return ";".join(_new_column(kind, name, before) for name in fields.split())


def _new_column(kind: type[Result], field: str, before: Mapping[str, str]) -> str:
    column = column_of(kind, field)
    held = column_types(kind)[column]
    if "NOT NULL" in held and field not in before:
        raise TypeError(f"{kind.__name__}.{field} is never None, so say what earlier rows hold")
    default = f" DEFAULT {before[field]}" if field in before else ""
    return f"ALTER TABLE {kind.NAME} ADD COLUMN {column} {held}{default}"


def _format_1(db: sqlite3.Connection) -> None:
    run_script(db, files(__package__).joinpath("format_1.sql").read_text("utf-8"))
    for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall():
        _guard(db, table)


def _loads(db: sqlite3.Connection) -> None:
    run_script(db, files(__package__).joinpath("loads.sql").read_text("utf-8"))
    for table in ("loads", "load_ends", "load_files", "load_pieces"):
        run_script(db, append_only(table, _APPEND_ONLY))


def _guard(db: sqlite3.Connection, table: str) -> None:
    """Make a table append-only, and give a table of results its view of the latest revisions."""
    run_script(db, append_only(table, _APPEND_ONLY))
    keys = db.execute("SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk", (table,))
    *identity, last = (name for (name,) in keys)
    if last == "revision":
        same = " AND ".join(f"later.{name} = r.{name}" for name in identity)
        db.execute(
            f"CREATE VIEW latest_{table} AS SELECT * FROM {table} AS r "
            f"WHERE status != 'withdrawn' AND NOT EXISTS (SELECT 1 FROM {table} AS later "
            f"WHERE {same} AND later.revision > r.revision)"
        )


LEDGER = FileFormat(
    "a gridtally ledger",
    b"GTly",
    [
        _format_1,
        _loads,
        new_fields(Line, "quantity price basis caution", basis="''", caution="''"),
        new_fields(Line, "hour_ending", hour_ending="''"),
        new_fields(Standing, "first_half_score second_half_score"),
        new_result(
            ReservePenalty,
            "unit start event end shortfall_mw over_response_mw days priced_reserve missing",
        ),
        new_result(
            Assessment,
            "unit start expected_mw actual_mw excused_mw shortfall_mw bonus_mw rate charge missing",
        ),
        # A load of an edited file replaces an earlier piece's facts from `start` to `end`.
        "CREATE TABLE load_cuts (load INTEGER NOT NULL, piece INTEGER NOT NULL, "
        "start REAL NOT NULL, end REAL NOT NULL, PRIMARY KEY (piece, load, start)) WITHOUT ROWID;"
        + append_only("load_cuts", _APPEND_ONLY),
        state.TABLES,
        agenda.TABLE,
        # A feed's block grows all hour. Only a run's last copy of it is ever read.
        "DROP TRIGGER blocks_no_delete; CREATE TRIGGER blocks_no_delete BEFORE delete ON blocks "
        "WHEN NOT EXISTS (SELECT 1 FROM blocks WHERE kind = old.kind AND subject = old.subject "
        "AND slot = old.slot AND id > old.id AND run = old.run) "
        f"BEGIN SELECT RAISE(ABORT, '{_APPEND_ONLY}'); END;",
        # Few lines are ever revised, so a later revision is sought among those alone.
        "CREATE INDEX revised_lines ON lines (unit, start, account, item, revision) "
        "WHERE revision > 1; DROP VIEW latest_lines; "
        "CREATE VIEW latest_lines AS SELECT * FROM lines AS r WHERE status != 'withdrawn' "
        "AND NOT EXISTS (SELECT 1 FROM lines AS later WHERE later.unit = r.unit "
        "AND later.start = r.start AND later.account = r.account AND later.item = r.item "
        "AND later.revision > r.revision AND later.revision > 1)",
    ],
)
