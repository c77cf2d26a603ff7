"""The CSV files' cells and order, whether they come from a first run's results or the ledger."""

import sqlite3
from datetime import date
from decimal import Decimal

import numpy as np
import pytest

from gridtally.ledger import csv_spool, database
from gridtally.ledger.csv_export import StagedFiles, export_results
from gridtally.ledger.csv_spool import Spool
from gridtally.ledger.store import LedgerStore
from gridtally.models.progress import quiet
from gridtally.models.results import Line, Revision
from gridtally.models.results.batches import Revisions

NOON = 1_658_419_200.0


def line(unit="U", start=NOON, account="A", item="energy", amount="1.00", quantity=None):
    amount = amount and Decimal(amount)
    result = Line(unit, start, account, item, date(2022, 7, 21), amount, "3.2", "", quantity)
    return Revision(result, 1, "final")


def written(folder, *batches):
    """The rows of lines.csv, once it is known to be the same both ways."""
    texts, spools = [], [Spool(folder / str(number)) for number in range(2)]
    with database.writing(folder) as db:
        for number, batch in enumerate(map(Revisions.of, batches)):
            (folder / str(number % 2)).mkdir(exist_ok=True)
            LedgerStore(db, 1).append(batch)
            spools[number % 2].add(batch)
        for given in (spools, []):
            export_results(db, files := StagedFiles(folder), quiet, given)
            files.publish()
            texts.append((folder / "lines.csv").read_text("utf-8"))
    assert texts[0] == texts[1]
    return texts[0].splitlines()[1:]


def test_numbers_are_written_as_sqlite_prints_them(tmp_path):
    rng = np.random.default_rng(1)
    numbers = [0.0, -0.0, 1.0, -0.5, -0.000001, 0.0001, 0.1 + 0.2, 1e9, -2.5e15, 1 / 3, None]
    for places in (1, 3, 6, 9):
        numbers += (rng.normal(size=200) * 10.0 ** rng.integers(-4, 5, 200)).round(places).tolist()
    rows = written(tmp_path, [line(start=NOON + n, quantity=q) for n, q in enumerate(numbers)])
    with sqlite3.connect(tmp_path / database.FILE_NAME) as db:
        printed = db.execute("SELECT printf('%s', quantity) FROM lines ORDER BY start").fetchall()
    assert [(row.split(",")[11],) for row in rows] == printed
    assert [row.split(",")[11] for row in rows[:5]] == ["0.0", "0.0", "1.0", "-0.5", "-1.0e-06"]


@pytest.mark.parametrize("others", [[], ["7.00"]])
@pytest.mark.parametrize("amount", ["0.00", "-0.07", "-12.30", "90000000000000000.01", None])
def test_money_keeps_its_sign_and_every_cent(tmp_path, amount, others):
    batch = [line(start=NOON + n, amount=each) for n, each in enumerate([amount, *others])]
    cells = written(tmp_path, batch)[0].split(",")
    assert (cells[5], cells[10]) == (amount or "", amount or "0.00")


def test_a_name_stays_text(tmp_path):
    (row,) = written(tmp_path, [line(unit='=Zoë, "1"', account="-A")])
    assert row.startswith('\'-A,"\'=Zoë, ""1""",2022-07-21T16:00:00Z,')


def test_rows_are_in_order_however_they_came(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_spool, "_LINES_AT_ONCE", 7)
    keys = [
        (account, unit, NOON + 86400 * day, item)
        for account in ("A", "A B", "é")
        for unit in ("", "U", "U-1")
        for day in (0, 1, 40, 90)
        for item in ("energy", "energy_loss")
    ]
    lines = [line(u, s, a, i, f"{n}.00") for n, (a, u, s, i) in enumerate(keys)]
    np.random.default_rng(2).shuffle(lines)
    rows = written(tmp_path, *(lines[first::5] for first in range(5)))
    assert [row.split(",")[5] for row in rows] == [f"{n}.00" for n in range(len(keys))]


def test_a_result_that_its_own_run_revised_is_written_once(tmp_path):
    first, second = line(), line(amount="3.00")
    (row,) = written(tmp_path, [first], [Revision(second.result, 2, "final", first.result)])
    assert ",3.00,3.2,,final,2,2.00," in row
