"""A folder as release 9bc7dce left it opens whole: see fixtures/make_folder.py."""

import json
import zipfile
from contextlib import closing

import pytest

import gridtally as api
from gridtally.control_room.alerts.record import AlertRecord
from gridtally.control_room.web.access import Tokens
from gridtally.ledger.database import rulebook_in
from gridtally.models.clock import parse_time
from gridtally.models.rules_change import NO_CHANGE, described
from gridtally.models.stored_rulebooks import stored_rulebook
from tests.ledger.test_migrations import rows_by_table
from tests.support import ROOT, read_csv

RULES = (
    "the five-minute edition, with reserve.penalty_days = 18, "
    "reserve.penalty_factor = 900.0 from 2015-06-01"
)


@pytest.fixture
def out(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/fixtures/folder-9bc7dce.zip") as archive:
        archive.extractall(tmp_path / "out")
    return tmp_path / "out"


def g1_balancing(out):
    lines = read_csv(out / "lines.csv")
    own = (line for line in lines if (line["unit"], line["item"]) == ("G1", "balancing_energy"))
    return [line["amount"] for line in own if line["amount"]]


def test_every_row_of_every_database_is_still_there(out, gridtally):
    before = {path: rows_by_table(path) for path in out.glob("*.sqlite")}
    assert {path.stem for path in before} == {"ledger", "bills", "statements", "journal", "alerts"}
    written = [out / "journal-2024-07.csv", out / "statements/ACME_2024-07.csv"]
    rows = [read_csv(path) for path in written]
    assert "Locked: 2024-06" in gridtally("loads", out).out
    assert "Case 4471" in gridtally("disputes", out, "D1").out
    for command in ("journal", "statement"):
        assert gridtally(command, out, "2024-07").status == 0
    with closing(AlertRecord(out)) as record:
        (alert,) = {each.id: each for each in record.latest()}.values()
    assert (alert.acknowledged.note, alert.shelved.note) == ("Called the plant", "Tuning")
    assert [read_csv(path) for path in written] == rows
    for path, (columns, tables) in before.items():
        assert rows_by_table(path, columns)[1] == tables


def test_its_token_still_sees_its_account(out):
    token = Tokens(out / "tokens.toml").entry((out / "made-up-token.txt").read_text().strip())
    assert (token.scope.sees("ACME"), token.scope.sees("BETA")) == (True, False)
    assert {"operator", "analyst"} <= set(token.roles)


def test_its_facts_can_be_read_and_undone_under_its_rules(out, gridtally):
    """G1 is 10 MW over its award in two hours, at $50. The second price was reposted at $80."""
    samples = api.load(out, frames="arrow").inputs("telemetry").to_pylist()
    assert {(row["unit"], row["mw"]) for row in samples} == {("G1", 110), ("G2", 55)}
    assert g1_balancing(out) == ["500.00", "800.00"]
    assert gridtally("loads", out, "--undo-run", 3).status == 0
    assert g1_balancing(out) == ["500.00", "500.00"]
    assert described(rulebook_in(out)) == RULES


def test_only_what_users_set_is_taken_for_their_choice(out):
    """If this fails, a default has changed. Add the old one to `_FORMER_DEFAULTS`."""
    stored = json.loads((out / "rulebooks.json").read_text())
    dated = NO_CHANGE.applied_to(stored_rulebook(stored.pop("dated")))
    for name, values in stored.items():
        rulebook = stored_rulebook(values)
        assert (rulebook.pinned or "by-day", rulebook.overrides()) == (name, {})
    days = "2013-05-31", "2013-06-01", "2014-06-01", "2025-12-31", "2026-01-01"
    reserves = [dated.at(parse_time(day)).reserve for day in days]
    assert [reserve.penalty_factor for reserve in reserves] == [250, 450, 550, 850, 850]
    assert [reserve.penalty_days for reserve in reserves] == [21, 21, 21, 21, 9]
