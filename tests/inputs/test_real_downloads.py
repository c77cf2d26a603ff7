"""PJM's real files, as downloaded, against counts and totals taken by other readers."""

import csv
import shutil
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from math import fsum

import openpyxl
import pytest
import xlrd

from gridtally.models.clock import EASTERN, operating_day, parse_time
from tests.inputs.reading import read
from tests.support import shared


@pytest.fixture
def load(tmp_path):
    def run(name, kind):
        path = shared(f"data/{name}")
        shutil.copy(path, tmp_path / f"download{path.suffix}")
        if name.startswith("regd"):
            (tmp_path / "download.csv").rename(tmp_path / name)
        found = read(tmp_path)
        assert (found.errors, list(found.facts)) == ("", [kind])
        return found.facts[kind], rows_of(path)

    return run


def rows_of(path):
    if path.suffix == ".xlsx":
        return list(openpyxl.load_workbook(path).active.values)
    if path.suffix == ".xls":
        return [[cell.value for cell in row] for row in xlrd.open_workbook(path)[0]]
    with path.open(newline="") as file:
        return list(csv.reader(file))


def column(rows, name):
    return [row[rows[0].index(name)] for row in rows[1:]]


def utc(text):
    form = "%m/%d/%Y %I:%M:%S %p" if text.endswith("M") else "%m/%d/%Y %H:%M"
    return datetime.strptime(text, form).replace(tzinfo=UTC).timestamp()


def hours_a_day(facts):
    return Counter(operating_day(fact.start) for fact in facts)


@pytest.mark.parametrize(
    "name", ["da_hrl_lmps_aldene.csv", "rt_hrl_lmps_aldene.csv", "rt_hrl_lmps_2022-07.xlsx"]
)
def test_lmps(name, load):
    facts, rows = load(name, "lmps")
    starts = map(utc, column(rows, "datetime_beginning_utc"))
    prices = (
        map(float, column(rows, f"{part}_{name[:2]}"))
        for part in ("total_lmp", "congestion_price", "marginal_loss_price")
    )
    assert [(f.start, f.lmp, f.congestion, f.loss) for f in facts] == sorted(
        zip(starts, *prices, strict=True)
    )
    assert {(f.market, f.end - f.start) for f in facts} == {(name[:2], 3600)}
    if "aldene" in name:
        days = hours_a_day(facts)
        assert (days[date(2025, 11, 2)], days[date(2026, 3, 8)]) == (25, 23)


def test_metered_load(load):
    facts, rows = load("hrl_load_metered_aeco.csv", "area_loads")
    assert len(facts) == len(rows) - 1
    assert fsum(f.mw for f in facts) == fsum(map(float, column(rows, "mw")))
    assert set(hours_a_day(facts).values()) == {23, 24, 25}


def test_regulation_prices(load):
    facts, rows = load("regulation_market_results_2022-07.xlsx", "service_prices")
    for service, name in (("capability", "reg_ccp"), ("performance", "reg_pcp")):
        prices = [f.price for f in facts if f.service == f"regulation_{service}"]
        assert prices == column(rows, name)


@pytest.mark.parametrize(
    ("month", "day", "hours"), [("03", date(2017, 3, 12), 23), ("11", date(2017, 11, 5), 25)]
)
def test_billing_reports_across_a_clock_change(month, day, hours, load):
    facts, rows = load(f"synchronized_reserve_summary_2017-{month}.csv", "service_prices")
    expected = {
        (
            "" if row[3].startswith("Non") else "MAD",
            utc(f"{row[1][:10]} 0:00") + (int(row[1][11:]) - 1) * 3600,
        ): float(row[4])
        for row in rows[3:-1]
    }
    assert {(f.zone, f.start): f.price for f in facts} == expected
    assert len(facts) == len(rows) - 4
    assert hours_a_day(f for f in facts if not f.zone)[day] == hours


@pytest.mark.parametrize("month", ["03", "11"])
def test_the_eastern_labels_alone_give_the_same_hours(month, tmp_path):
    path = shared(f"data/synchronized_reserve_summary_2017-{month}.csv")
    text = path.read_text()
    alone = read(tmp_path / "a", {"r.csv": text.replace("GMT Hour Ending", "Other")})
    assert alone == read(tmp_path / "b", {"r.csv": text})
    assert len(alone.facts["service_prices"]) > 1400


def test_the_regulation_signal(load):
    facts, rows = load("regd_2020-07.csv", "signals")
    expected = [
        (parse_time(f"{day}T{row[0]}-04:00"), float(row[place]))
        for place, day in enumerate(rows[0][1:], 1)
        for row in rows[1:]
    ]
    assert [(f.time, f.value) for f in facts] == expected
    assert {f.signal for f in facts} == {"RegD"}


def test_reserve_events(load):
    facts, rows = load("historical-spin-events.xls", "reserve_events")
    epoch = datetime(1899, 12, 30, tzinfo=EASTERN)
    expected = [
        tuple((epoch + timedelta(seconds=round(days * 86400))).timestamp() for days in row[:2])
        for row in rows[5:]
    ]
    assert {(f.start, f.end) for f in facts} == set(expected)
    assert len(facts) == len({(*row[:2], *row[3:]) for row in rows[5:]})
