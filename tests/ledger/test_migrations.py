import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

from gridtally.billing.statements import register
from gridtally.ledger import database
from gridtally.ledger.migrations import FileFormat
from gridtally.ledger.rows import column_types
from gridtally.ledger.schema import LEDGER, new_fields, new_result
from gridtally.models.errors import UserError
from gridtally.models.results import RESULTS, Result
from tests.support import ROOT, read_csv

# Opens a file with two more migrations, and is killed between them.
KILLED = """
import os, sys
from pathlib import Path
from gridtally.ledger import database, schema
from gridtally.billing.statements import register
more = ["CREATE TABLE half_done (a)", lambda db: os.kill(os.getpid(), 9)]
schema.LEDGER.migrations.extend(more)
register.REGISTER.migrations.extend(more)
out = Path(sys.argv[1])
with database.reading(out) if sys.argv[2] == "ledger" else register.opened(out, to_issue=False):
    pass
"""


@pytest.fixture
def released(tmp_path):
    """A simulated market's folder, as commit 241d7cc left it: see fixtures/make_ledger.py."""
    with zipfile.ZipFile(ROOT / "tests/fixtures/out-241d7cc.zip") as archive:
        archive.extractall(tmp_path / "out")
    return tmp_path / "out"


def dump(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone(), list(db.iterdump())


def rows_by_table(path, columns=None):
    with closing(sqlite3.connect(path)) as db:
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        info = "SELECT group_concat(name) FROM pragma_table_info(?)"
        columns = columns or {name: db.execute(info, (name,)).fetchone()[0] for (name,) in tables}
        rows = {
            t: db.execute(f"SELECT {names} FROM {t}").fetchall() for t, names in columns.items()
        }
    return columns, rows


def disagreements(db, kind):
    info = db.execute('SELECT name, type, "notnull", pk FROM pragma_table_info(?)', (kind.NAME,))
    info = sorted(info, key=lambda column: column[3])
    stored = {(name, held + " NOT NULL" * required) for name, held, required, _ in info}
    key = tuple(name for name, *_, place in info if place)
    return (stored ^ column_types(kind).items()) | ({key} - {(*kind.KEY, "revision")})


def test_every_struct_agrees_with_its_table():
    """If this fails, a result has changed. Add a line to the list in ledger/schema.py."""
    with closing(sqlite3.connect(":memory:")) as db:
        LEDGER.migrate(db, Path("new"))
        assert {kind.NAME: found for kind in RESULTS if (found := disagreements(db, kind))} == {}


def test_a_result_and_a_later_field_take_a_line_each():
    class Fee(Result, frozen=True):
        NAME = "fees"
        amount: Decimal
        rebate: Decimal | None
        count: int

    first = [*LEDGER.migrations, new_result(Fee, "unit start amount")]
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as db:
        LEDGER._replace(migrations=first).migrate(db, Path("new"))
        db.execute(
            "INSERT INTO fees VALUES ('U', 0, 100, 'final', 1, 1), ('U', 0, 7, 'final', 2, 2)"
        )
        assert {name for name, _ in disagreements(db, Fee)} == {"rebate_cents", "count"}
        with pytest.raises(TypeError, match="say what earlier rows hold"):
            new_fields(Fee, "count")
        both = [*first, new_fields(Fee, "rebate count", count="1")]
        LEDGER._replace(migrations=both).migrate(db, Path("new"))
        assert not disagreements(db, Fee)
        latest = db.execute("SELECT amount_cents, rebate_cents, count FROM latest_fees")
        assert latest.fetchall() == [(7, None, 1)]
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            db.execute("DELETE FROM fees")


def test_migrations_run_once_and_in_order():
    steps = ["CREATE TABLE t (n); INSERT INTO t VALUES (';')", "UPDATE t SET n = n || 'a'"]
    with closing(sqlite3.connect(":memory:")) as db:
        for migrations in (steps, steps, [*steps, "UPDATE t SET n = n || 'b'"]):
            FileFormat("a test", b"test", migrations).migrate(db, Path("t"))
        assert db.execute("SELECT n FROM t").fetchall() == [(";ab",)]
        with pytest.raises(UserError, match="has format 3"):
            FileFormat("a test", b"test", steps).migrate(db, Path("t"))


def test_a_released_ledger_and_register_open_whole(released, gridtally, tmp_path):
    paths = released / "ledger.sqlite", released / "statements.sqlite"
    before, lines = [rows_by_table(path) for path in paths], read_csv(released / "lines.csv")
    with database.reading(released), register.opened(released, to_issue=False) as issued:
        assert issued.period_names() == ["2022-07-21"]
    for path, (columns, rows), current in zip(
        paths, before, (LEDGER, register.REGISTER), strict=True
    ):
        assert rows_by_table(path, columns)[1] == rows
        assert dump(path)[0] == (current.version,)
    (tmp_path / "empty").mkdir()
    ran = gridtally("replay", tmp_path / "empty", "--out", released, "--add", "--whole-market")
    assert ran.status == 0
    energy = [
        [(r["account"], r["unit"], r["start"], r["amount"]) for r in rows if "energy" in r["item"]]
        for rows in (lines, read_csv(released / "lines.csv"))
    ]
    assert energy[0] == energy[1] != []


@pytest.mark.parametrize("name", ["ledger", "statements"])
def test_a_killed_migration_leaves_the_file_as_it_was(name, released):
    before = dump(released / f"{name}.sqlite")
    assert subprocess.run([sys.executable, "-c", KILLED, released, name]).returncode == -9
    assert dump(released / f"{name}.sqlite") == before


def test_an_archived_file_is_migrated_as_a_copy(released):
    path = released / "ledger.sqlite"
    later = LEDGER._replace(migrations=[*LEDGER.migrations, "CREATE TABLE later (a)"])
    before = path.read_bytes()
    with (
        closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as found,
        closing(later.migrated_to_read(found, path)) as db,
    ):
        assert db.execute("SELECT count(*) FROM later").fetchone() == (0,)
        assert db.execute("SELECT count(*) FROM runs").fetchone() == (3,)
    assert path.read_bytes() == before
