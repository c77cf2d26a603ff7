"""What the sink stores, in each real database, with no broker."""

import json
import random
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest
from msgspec import to_builtins

from gridtally.live.connectors.retries import OutageError
from gridtally.live.connectors.revisions import decode
from gridtally.live.connectors.sink.databases import database_at
from gridtally.live.connectors.sink.store import RestoredError, SinkStore
from gridtally.models.errors import UserError
from gridtally.models.results import Line
from tests.live.auditor import audit
from tests.live.connectors.billing import line, query
from tests.support import ROOT


@pytest.fixture(params=["postgresql", "sqlite"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/bills.sqlite"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def opened(url):
    databases = []

    def open_store(prefix="gridtally"):
        databases.append(database_at(url))
        store = SinkStore(databases[-1])
        store.open(prefix)
        return store

    yield open_store
    for db in databases:
        db.close()


def write(store, *messages, offset=1):
    decoded = [decode(Line, json.dumps(message).encode()) for message in messages]
    return store.write(decoded, {("lines", 0): offset})


def total(url):
    columns = "amount, status, lines, provisional_lines, incomplete_lines, blank_lines"
    rows = query(url, f"SELECT {columns} FROM daily_totals")
    return [(None if amount is None else f"{amount:.2f}", *rest) for amount, *rest in rows]


def test_any_order_and_any_repeats_end_at_the_highest_revisions(opened, url):
    messages = [
        line("0.10", 1, "provisional"),
        line("0.30", 2, was="0.10"),
        line("500.00", 1, at=300),
        line("500.00", 2, "withdrawn", at=300, was="500.00"),
        line("9.00", 1, at=600),
        line("9.00", 2, "withdrawn", at=600, was="9.00"),
        line("-0.10", 3, at=600),
        line(None, 1, at=900, missing="lmps"),
    ]
    shuffled, store = random.Random(1).sample(messages * 3, 24), opened()
    for first in range(0, 24, 2):
        write(store, *shuffled[first : first + 2])
    assert total(url) == [("0.20", "final", 3, 0, 1, 1)]
    assert query(url, "SELECT revision FROM latest_lines ORDER BY start") == [(2,), (3,), (1,)]
    ((count, added),) = query(
        url, "SELECT count(*), sum(amount_difference) FROM revisions_of_lines"
    )
    assert (count, f"{added:.2f}") == (8, "0.20")
    (latest,) = audit(to_builtins(store.unpublished(100))).values()
    assert latest["id"] == "daily_totals/ACME/2024-07-30/balancing_energy"
    assert latest["value"]["amount"] == "0.20"


def test_a_total_of_unknown_amounts_is_not_zero_and_one_of_no_lines_is_withdrawn(opened, url):
    store = opened()
    write(store, line(None, 1, "provisional", missing="lmps"))
    assert total(url) == [(None, "provisional", 1, 1, 1, 1)]
    write(store, line("12.34", 2))
    assert total(url) == [("12.34", "final", 1, 0, 0, 0)]
    write(store, line("12.34", 3, "withdrawn", was="12.34"))
    assert total(url) == []
    write(store, line("1.00", 4))
    said = [(m.revision, m.status, str(m.difference.amount)) for m in store.unpublished(9)]
    assert said == [
        (1, "provisional", "0.00"),
        (2, "final", "12.34"),
        (3, "withdrawn", "-12.34"),
        (4, "final", "1.00"),
    ]
    store.mark_published(store.unpublished(3))
    assert [message.revision for message in store.unpublished(9)] == [4]


def test_a_total_counts_the_lines_that_have_a_caution(opened, url):
    store, doubted = opened(), line("1.00")
    doubted["value"]["caution"] = "replaced"
    write(store, doubted, line("2.00", at=300))
    assert store.by_account() == [("ACME", Decimal("3.00"), 0, 1)]
    write(store, line("1.00", 2, was="1.00"))
    assert store.by_account() == [("ACME", Decimal("3.00"), 0, 0)]


def test_the_billing_dashboards_queries_run(postgres):
    db = database_at(url := postgres.new_database())
    store = SinkStore(db)
    store.open("gridtally")
    write(store, line("1.00"), line("3.00", 2, was="1.00"))
    db.close()
    board = json.loads((ROOT / "deploy/monitoring/billing.grafana.json").read_text())
    for panel in board["panels"]:
        (row,) = query(url, panel["targets"][0]["rawSql"].replace("$__timeFilter", "isfinite"))
        assert Decimal("3.00") in row


def test_columns_are_typed_and_a_users_text_stays_text(opened, url):
    account = 'O\'Neil "%s" ?\\N); DROP TABLE latest_lines; -- é'
    write(opened(), line("6030.10", account=account))
    (row,) = query(url, "SELECT account, start, operating_day, amount FROM latest_lines")
    if url.startswith("sqlite"):
        assert row == (account, "2024-07-30 16:00:00", "2024-07-30", 6030.1)
    else:
        noon = datetime(2024, 7, 30, 16, tzinfo=UTC)
        assert row == (account, noon, date(2024, 7, 30), Decimal("6030.10"))
    assert query(url, "SELECT account FROM daily_totals") == [(account,)]


def test_a_database_of_an_earlier_release_gains_columns_and_tables(opened, url):
    write(opened(), line("1.00"))
    query(url, "ALTER TABLE latest_lines DROP COLUMN section")
    query(url, "DROP TABLE latest_hours")
    write(opened(), line("2.00", at=300))
    assert query(url, "SELECT section FROM latest_lines ORDER BY start") == [(None,), ("3.2.1",)]
    assert query(url, "SELECT * FROM latest_hours") == []
    assert total(url)[0][0] == "3.00"


def test_a_newer_format_and_another_pipeline_are_refused(opened, url):
    opened()
    with pytest.raises(UserError, match="results of the pipeline gridtally"):
        opened("trial")
    query(url, "UPDATE gridtally_sink SET version = 2")
    with pytest.raises(UserError, match="format 2"):
        opened()


def test_a_users_own_table_is_left_alone(opened, url):
    query(url, "CREATE TABLE daily_totals (note text)")
    with pytest.raises(UserError, match="daily_totals that the sink did not make"):
        opened()


def test_a_database_that_does_not_exist_is_not_waited_for(postgres):
    with pytest.raises(UserError, match="does not exist"):
        SinkStore(database_at(postgres.new_database() + "x")).open("gridtally")


def test_a_batch_that_fails_part_way_leaves_nothing(opened, url):
    store = opened()
    query(url, "CREATE UNIQUE INDEX one_line ON latest_lines (unit)")
    with pytest.raises(OutageError):
        write(store, line("1.00"), line("2.00", at=300))
    assert total(url) == query(url, "SELECT * FROM revisions_of_lines") == []
    query(url, "DROP INDEX one_line")
    write(store, line("1.00"), line("2.00", at=300))
    assert total(url)[0][0] == "3.00"


def test_a_database_that_goes_back_in_time_is_noticed(opened, url):
    store = opened()
    write(store, line("1.00"), offset=9)
    query(url, "UPDATE gridtally_offsets SET next_offset = 4")
    with pytest.raises(RestoredError):
        write(store, line("2.00", at=300), offset=10)


@pytest.mark.parametrize(
    ("to", "said"),
    [
        ("mysql://me:made-up@127.0.0.1/x", "expected postgresql://"),
        ("postgresql://me:made-up@127.0.0.1/x?colour=red", "cannot be read"),
        ("sqlite:///no/such/folder/x.sqlite", "four slashes"),
    ],
)
def test_a_bad_url_is_refused_without_showing_its_password(gridtally, to, said):
    ran = gridtally("sink", "--broker", "127.0.0.1:1", "--to", to)
    assert ran.status == 2
    assert said in ran.err
    assert "made-up" not in ran.err
