"""PJM's reports on a participant's units, as inputs. The files are made up."""

from tests.inputs.reading import read
from tests.ledger.pjm_reports import HOURS, report
from tests.support import read_csv, write_files

FIGURES = "unit", "start", "determinant", "value"


def across(day, label, **by_hour):
    cells = (str(by_hour.get(f"he{hour}".replace("*", "x"), "")) for hour in HOURS)
    return f"{day},99,OAK, No. 1,1,{label},{','.join(cells)},0"


def details(*rows):
    hours = ",".join(f"EPT HE {hour}" for hour in HOURS)
    header = f"Date,Unit ID,Unit Name,Unit Ownership Share,Data Label,{hours},Total"
    return report("Operating Reserve Generator Credit Details", header, rows)


def test_hours_across_the_page_on_days_of_23_and_25_hours(tmp_path):
    rows = (
        across("11/01/2026", "RT Generation (MWh)", he02=1, he02x=2),
        across("03/08/2026", "RT Generation (MWh)", he02x=0, he03=0, he04=3),
        across("03/08/2026", "DA Scheduled MWh", he04=5),
        across("03/08/2026", "DA Schedule ID", he04="cheap"),
    )
    found = read(tmp_path, {"a.csv": details(*rows), "aliases.csv": "alias,unit\n99,G1"})
    assert found.values("determinants", *FIGURES) == [
        ("99", "2026-03-08T07:00:00Z", "mw", 3),
        ("99", "2026-11-01T05:00:00Z", "mw", 1),
        ("99", "2026-11-01T06:00:00Z", "mw", 2),
    ]
    assert found.values("schedules", "start", "da_mw") == [("2026-03-08T07:00:00Z", 5)]


def test_a_figure_in_an_hour_that_its_day_lacks_is_refused(tmp_path):
    found = read(tmp_path, {"a.csv": details(across("07/08/2026", "RT MW", he02x=4))})
    assert "line 6" in found.errors
    assert "EPT HE 02*" in found.errors


def test_five_minute_mwh_and_a_score_in_percent(tmp_path):
    header = "EPT Interval Ending,Unit Name,RT Generation (MWh),Performance Score"
    rows = ["07/08/2026 14:05,G1,10,0.9", "07/08/2026 14:10,G1,10,"]
    found = read(tmp_path, {"a.csv": report("Regulation", header, rows)})
    assert sorted(found.values("determinants", "determinant", "value")) == [
        *[("mw", 120)] * 2,
        ("score", 0.9),
    ]
    found = read(tmp_path, {"a.csv": report("Regulation", header, ["07/08/2026 14:05,G1,10,90"])})
    assert "Performance Score is 90; expected a score from 0 to 1" in found.errors


def test_one_table_may_give_both_prices_and_scores(tmp_path):
    header = "GMT Hour Ending,Unit Name,RMCCP ($/MWh),Performance Score"
    found = read(tmp_path, {"a.csv": f"{header}\n07/08/2026 19,G1,30,0.9"})
    assert found.values("service_prices", "price") == [(30,)]
    assert found.values("determinants", "value") == [(0.9,)]


def test_gateways_awards_go_to_the_one_unit_at_their_location(tmp_path):
    hours = """<MarketResultsHourly hour="02"><ClearedMW>10</ClearedMW></MarketResultsHourly>
        <MarketResultsHourly hour="02" isDuplicateHour="true"><ClearedMW>20</ClearedMW>
        </MarketResultsHourly>"""
    results = (
        f'<MarketResults type="{type_}" day="2026-11-01" location="5001">{hours}</MarketResults>'
        for type_ in ("Generation", "Demand")
    )
    files = {"mg.xml": f"<Set>{''.join(results)}</Set>", "units.csv": "unit,pnode\nG1,5001"}
    assert read(tmp_path, files).values("schedules", "unit", "start", "da_mw") == [
        ("G1", "2026-11-01T05:00:00Z", 10),
        ("G1", "2026-11-01T06:00:00Z", 20),
    ]


def test_init_drafts_what_an_unknown_report_needs(gridtally, tmp_path):
    header = "GMT Hour Ending,Resource,RT MWh,Hourly Perf Score,SRMCP Credit ($),Odd Charge ($)"
    folder = write_files(tmp_path / "in", new=report("New", header, ["07/08/2026 19,G1,7,0.8,1,2"]))
    ran = gridtally("init", folder)
    found = read(folder)
    assert found.values("determinants", *FIGURES) == [
        ("G1", "2026-07-08T18:00:00Z", "mw", 7),
        ("G1", "2026-07-08T18:00:00Z", "score", 0.8),
    ]
    assert found.notes == ""
    drafted = [(r["name"], r["type"], r["items"]) for r in read_csv(folder / "line_items.csv")[-2:]]
    assert drafted == [
        ("SRMCP Credit", "credit", "synchronized_reserve_credit"),
        ("Odd Charge", "charge", ""),
    ]
    assert "Odd Charge, with no items" in " ".join(ran.out.split())


def test_a_refusal_quotes_the_header_and_not_the_column_numbers(tmp_path):
    found = read(tmp_path, {"schedules.csv": report("New", "When,Who", ["x,y"])})
    assert '"Customer ID", "Customer Code", "When"' in found.errors
