"""No command overwrites or deletes a user's own file in a folder that it writes to."""

import openpyxl
import pytest

from tests.ledger.test_loads import Desk, plant, price

MINE = "event,note\nA,my own\n"


@pytest.fixture
def desk(gridtally, tmp_path):
    desk = Desk(gridtally, tmp_path)
    desk.out.mkdir()
    return desk


@pytest.mark.parametrize("ran_before", [False, True])
@pytest.mark.parametrize("name", ["events.csv", "hours.csv"])
def test_a_file_with_a_results_name(name, ran_before, desk):
    if ran_before:
        desk.replay("main", **plant())
    (desk.out / name).write_text(MINE)
    before = desk.files()
    assert f"{name} is not as gridtally wrote it" in desk.replay("main", status=2, **plant()).err
    assert desk.files() == before
    desk.replay("main", "--no-csv")
    assert [path.read_text() for path in desk.out.glob("*.csv")] == [MINE]


@pytest.mark.parametrize("name", ["conflicts.csv", "skipped.csv"])
def test_a_file_with_the_name_of_a_list_of_problems(name, desk):
    (desk.out / name).write_text(MINE)
    desk.replay("main", **plant())
    desk.replay(
        "bad", "--skip-bad-rows", status=2, lmps=price(1), lmps_a=price(2), lmps_b=price("x")
    )
    assert ((desk.out / name).read_text(), desk.balancing()) == (MINE, ["300.00"])


def test_a_statement_that_was_annotated_or_is_not_ours(desk):
    desk.replay("main", **plant())
    command = "statement", desk.out, "2021-08"
    assert [desk.gridtally(*command).status for _ in range(2)] == [0, 0]
    page, table, workbook = (
        desk.out / f"statements/A_2021-08_draft.{suffix}" for suffix in ("html", "csv", "xlsx")
    )
    book = openpyxl.load_workbook(workbook)
    book.active["H1"] = "checked"
    book.save(workbook)
    page.write_text(MINE)
    table.write_text(MINE)
    before = desk.files()
    for suffix in ("html", "csv", "xlsx"):
        assert desk.gridtally(*command, "--format", suffix).status == 2
    assert desk.files() == before


def test_a_journal_or_a_schema_that_is_not_ours(desk):
    desk.replay("main", **plant())
    for command in (("journal", desk.out, "2021-08"), ("topics", "--schemas", desk.out)):
        earlier = desk.files()
        assert [desk.gridtally(*command).status for _ in range(2)] == [0, 0]
        written = min(p for p in desk.files().keys() - earlier.keys() if p.suffix != ".sqlite")
        written.write_text(MINE)
        assert (desk.gridtally(*command).status, written.read_text()) == (2, MINE)
