"""No command overwrites or deletes a user's own file in a folder that it writes to."""

import openpyxl
import pytest

from tests.ledger.test_loads import Books, plant, price

MINE = "event,note\nA,my own\n"


@pytest.fixture
def books(gridtally, tmp_path):
    books = Books(gridtally, tmp_path)
    books.out.mkdir()
    return books


@pytest.mark.parametrize("ran_before", [False, True])
@pytest.mark.parametrize("name", ["events.csv", "hours.csv"])
def test_a_file_with_a_results_name(name, ran_before, books):
    if ran_before:
        books.replay("main", **plant())
    (books.out / name).write_text(MINE)
    before = books.files()
    assert f"{name} is not as gridtally wrote it" in books.replay("main", status=2, **plant()).err
    assert books.files() == before
    books.replay("main", "--no-csv")
    assert [path.read_text() for path in books.out.glob("*.csv")] == [MINE]


@pytest.mark.parametrize("name", ["conflicts.csv", "skipped.csv"])
def test_a_file_with_the_name_of_a_list_of_problems(name, books):
    (books.out / name).write_text(MINE)
    books.replay("main", **plant())
    books.replay(
        "bad", "--skip-bad-rows", status=2, lmps=price(1), lmps_a=price(2), lmps_b=price("x")
    )
    assert ((books.out / name).read_text(), books.balancing()) == (MINE, ["300.00"])


def test_a_statement_that_was_annotated_or_is_not_ours(books):
    books.replay("main", **plant())
    command = "statement", books.out, "2021-08"
    assert [books.gridtally(*command).status for _ in range(2)] == [0, 0]
    page, table, workbook = (
        books.out / f"statements/A_2021-08_draft.{suffix}" for suffix in ("html", "csv", "xlsx")
    )
    book = openpyxl.load_workbook(workbook)
    book.active["H1"] = "checked"
    book.save(workbook)
    page.write_text(MINE)
    table.write_text(MINE)
    before = books.files()
    for suffix in ("html", "csv", "xlsx"):
        assert books.gridtally(*command, "--format", suffix).status == 2
    assert books.files() == before


def test_a_journal_or_a_schema_that_is_not_ours(books):
    books.replay("main", **plant())
    for command in (("journal", books.out, "2021-08"), ("topics", "--schemas", books.out)):
        earlier = books.files()
        assert [books.gridtally(*command).status for _ in range(2)] == [0, 0]
        written = min(p for p in books.files().keys() - earlier.keys() if p.suffix != ".sqlite")
        written.write_text(MINE)
        assert (books.gridtally(*command).status, written.read_text()) == (2, MINE)
