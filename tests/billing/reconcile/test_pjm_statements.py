"""Made-up files in the layouts of PJM's bills and reports."""

import re
from datetime import date
from decimal import Decimal

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.inputs.reading import as_xlsx
from tests.support import shared, write_files

TITLES = """Customer Account:,ACME,Report Creation Timestamp (EPT):,07/12/2024 10:00:00 AM
Start Date:,07/01/2024,End Date:,07/31/2024"""
ENERGY = "Day-ahead Spot Market Energy", "Balancing Spot Market Energy"


@pytest.fixture(scope="module")
def july(tmp_path_factory):
    """In the hour ending 15 of two days, G1 is awarded 100 MW at $30 and makes 110 at $50.

    It offers at $31, so its day-ahead operating reserve is $100 a day.
    """
    folder = tmp_path_factory.mktemp("july")
    hours = [f"2024-07-0{day} 14:00,2024-07-0{day} 15:00" for day in (8, 9)]
    times = [f"{hour[:14]}{minute:02}" for hour in hours for minute in range(0, 60, 5)]
    prices = [f"N,{m},{hour},{price}" for m, price in (("da", 30), ("rt", 50)) for hour in hours]
    write_files(
        folder / "in",
        units="unit,account,pnode\nG1,ACME,N",
        aliases="alias,unit\n99,G1",
        telemetry="\n".join(["unit,time,mw", *(f"G1,{time},110" for time in times)]),
        schedules="\n".join(["unit,start,end,da_mw", *(f"G1,{hour},100" for hour in hours)]),
        offers="\n".join(["unit,start,end,mw,price", *(f"G1,{hour},120,31" for hour in hours)]),
        lmps="\n".join(["pnode,market,start,end,lmp", *prices]),
    )
    replay(folder / "in", folder / "out", Rulebook.choose())
    return folder / "out"


@pytest.fixture
def compare(reconcile, july):
    def run(statement, *flags, name="statement.csv"):
        ran, rows = reconcile(statement, *flags, name=name, out=july)
        found = [
            (r["items"].split()[0], r["period"][:10], Decimal(r["difference"])) for r in rows or ()
        ]
        return ran, found

    return run


def report(title, header, *rows):
    numbers = ",".join(f"4000.{n:02}" for n in range(1, header.count(",") + 2))
    return [title, TITLES, numbers, header, *rows, "End of Report"]


def month_to_date(*rows):
    days = ",".join(f"07/{day:02}/2024" for day in (7, 8, 9, 10))
    header = f"CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,TOTAL,{days}"
    return ["Month-to-Date Bill", TITLES, header, *rows, "Total Credits,0", "End of Report"]


@pytest.mark.parametrize(
    "name", ["month-to-date.csv", "monthly-unquoted-commas.csv", "monthly.xml"]
)
def test_bills_of_another_hand(name, compare):
    ran, found = compare(shared(f"cases/msrs/{name}").read_bytes(), name=name)
    assert ran.status == 1
    assert {items for items, *_ in found} <= {"da_operating_reserve_credit", "balancing_energy"}
    assert ("balancing_energy" in {items for items, *_ in found}) == name.endswith("xml")


def test_a_month_to_date_bill_is_compared_day_by_day(compare):
    ran, found = compare(
        month_to_date(
            f"1200,,{ENERGY[0]},,-6000,0,-3000,-3000,0",
            f"1205,,{ENERGY[1]},,-930,0,-500,-430,0",
            f"1205,A,{ENERGY[1]},05/01/2024,77,,,,",
            "1301,,Scheduling, Control and Dispatch,,12,3,3,3,3",
            "2370,,Day-ahead Operating Reserve,,200,0,100,100,0",
        )
    )
    assert found == [("balancing_energy", "2024-07-09", 70)]
    assert "-$12.00  1301 Scheduling, Control and Dispatch" in ran.out
    assert "-$77.00  1205" in ran.out


def test_days_that_are_not_billed_yet_are_not_missing(compare):
    ran, found = compare(
        month_to_date(
            f"1200,,{ENERGY[0]},,-3000,0,-3000,,",
            f"1205,,{ENERGY[1]},,-500,0,-500,,",
            "2370,,Day-ahead Operating Reserve,,100,0,100,,",
        )
    )
    assert (ran.status, found) == (0, [])


def test_a_total_that_is_not_its_days_sum_is_told(compare):
    ran, _ = compare(month_to_date(f"1200,,{ENERGY[0]},,-6100,0,-3000,-3000,0"), "--only-listed")
    assert "its total is $6,100.00, but its columns add up to $6,000.00" in ran.err


def test_an_amount_with_an_unquoted_comma_is_not_taken_for_a_name(compare):
    ran, _ = compare(month_to_date(f"1200,,{ENERGY[0]},,-6,000,0,-3000,-3000,0"))
    assert ran.status == 2
    assert "has 10 cells; the header has 9" in ran.err


def as_cells(lines):
    """As a spreadsheet holds them: rows of one width, with numbers and dates of their own types."""

    def typed(cell):
        if re.fullmatch(r"\d\d/\d\d/\d{4}", cell):
            return date(int(cell[6:]), int(cell[:2]), int(cell[3:5]))
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None

    rows = [line.split(",") for line in "\n".join(lines).split("\n")]
    return [[*map(typed, row), *[None] * (max(map(len, rows)) - len(row))] for row in rows]


def test_a_month_to_date_bill_that_went_through_a_spreadsheet(compare):
    rows = f"1200,,{ENERGY[0]},,-5900,0,-3000,-2900,0", f"1205,,{ENERGY[1]},,-1000,0,-500,-500,0"
    book = as_xlsx(bill=as_cells(month_to_date(*rows)))
    assert compare(book, "--only-listed", name="bill.xlsx")[1] == [("da_energy", "2024-07-09", 100)]
    split = as_xlsx(bill=as_cells(month_to_date(*rows, "1301,,Scheduling, Control,,12,3,3,3,3")))
    ran, _ = compare(split, name="bill.xlsx")
    assert (ran.status, "splits a name at its comma" in ran.err) == (2, True)


@pytest.mark.parametrize(
    "dollars",
    [
        "DA Operating Reserve Credit ($),Bal Operating Reserve Credit ($)",
        "DA OpRes Amt,Balancing OpRes Amt",
    ],
)
def test_the_generator_credit_summary_by_heading_or_by_place(dollars, compare):
    header = f"Customer ID,Customer Code,Date,Unit ID,Unit Name,Unit Ownership Share,{dollars}"
    rows = (f"1,ACME,07/0{day}/2024,99,Oak, No. 1,1,{paid},0" for day, paid in ((8, 100), (9, 60)))
    ran, found = compare(report("Generator Credit Summary", header, *rows))
    assert found == [("da_operating_reserve_credit", "2024-07-09", 40)]
    assert ("going by their places" in ran.err) == ("Amt" in dollars)


def test_a_report_whose_columns_have_moved_is_refused_with_its_real_header(compare):
    header = "Customer ID,Customer Code,Region,Date,Unit ID,Unit Name,Unit Ownership Share,X ($)"
    ran, _ = compare(report("Generator Credit Summary", header, "1,ACME,E,07/08/2024,99,G1,1,5"))
    assert ran.status == 2
    assert '"Customer ID", "Customer Code", "Region"' in ran.err
    assert "4000" not in ran.err


def across(label, day, figure):
    hours = [0] * 25
    hours[15] = figure
    return f"1,ACME,07/0{day}/2024,99,G1,1,{label},{','.join(map(str, hours))},{figure}"


def details(*rows):
    hours = ",".join(f"EPT HE {h}" for h in ("01", "02", "02*", *(f"{n:02}" for n in range(3, 25))))
    header = "Customer ID,Customer Code,Date,Unit ID,Unit Name,Unit Ownership Share,Data Label"
    return report("Operating Reserve Generator Credit Details", f"{header},{hours},Total", *rows)


def test_dollars_with_hours_across_the_page(compare):
    rows = across("da_energy", 8, 0), across("DA Spot Market Energy Charge ($)", 8, -3000)
    more = across("DA Spot Market Energy Charge ($)", 9, -2900), across("Other ($)", 9, 1)
    ran, found = compare(details(*rows, *more))
    assert found == [("da_energy", "2024-07-09", 100)]
    assert "lacks were not compared: Other ($)" in ran.err.replace('"', "")


def test_the_terms_of_make_whole_are_set_beside_ours(compare):
    """100 MWh cost $3,100 and were worth $3,000. Ten more cost $310 and sold for $500."""
    terms = {"DA Energy Offer ($)": 3000, "DA Value ($)": 3000, "Bal Value ($)": 500}
    ran, _ = compare(details(*(across(label, 8, figure) for label, figure in terms.items())))
    assert (ran.status, "1 of 72 determinants differ" in ran.out) == (1, True)
    assert "HE15: da_energy_offer is 3000 on the statement, and 3100 here" in ran.out


def xml(*rows, heading=""):
    body = "".join(
        f"<ROW><BILLING_LINE_ITEM_ID>{n}</BILLING_LINE_ITEM_ID><AMOUNT>{amount}</AMOUNT></ROW>"
        for n, amount in rows
    )
    return f'<?xml version="1.0"?><BILL xmlns="urn:made-up">{heading}{body}</BILL>'


def test_an_xml_statement_with_a_heading(compare):
    heading = """<HEADER><CUSTOMER_CODE>ACME</CUSTOMER_CODE>
        <BILLING_PERIOD_START_DATE>2024-07-08</BILLING_PERIOD_START_DATE>
        <BILLING_PERIOD_END_DATE>2024-07-08</BILLING_PERIOD_END_DATE></HEADER>"""
    ran, found = compare(xml((1200, -3000), (1205, -480), (2370, 100), heading=heading))
    assert (found, ran.err) == ([("balancing_energy", "2024-07-08", 20)], "")


def test_an_xml_statement_with_no_period(compare):
    bill = xml((1200, -6000), (1205, -1000), (2370, 200))
    ran, _ = compare(bill, name="bill.xml")
    assert (ran.status, "the ledger's only month, 2024-07" in ran.err) == (0, True)
    assert "no lines on its days" in compare(bill, name="bill_2024-06.xml")[0].err
    assert compare(bill, "--month", "2024-07", name="bill_2024-06.xml")[0].status == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '<!DOCTYPE b [<!ENTITY a "1200">]><b><r><ITEM>&a;</ITEM></r></b>',
            "declares XML entities",
        ),
        ("<BILL><ROW>", "cannot be read as XML"),
        ("<a>" * 5000 + "</a>" * 5000, "cannot be read as XML"),
        ("<BILL/>", "has no rows"),
    ],
    ids=["entities", "cut off", "deep", "empty"],
)
def test_bad_xml_gets_a_message(text, message, compare):
    ran, _ = compare(text, name="bill.xml")
    assert (ran.status, message in ran.err) == (2, True)
