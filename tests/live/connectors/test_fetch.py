"""`fetch` against a stand-in for Data Miner. No test asks PJM."""

import signal
import time
from datetime import date, timedelta
from decimal import Decimal

import pytest

from gridtally.inputs.folder import Folder
from gridtally.live.connectors.dataminer import client
from gridtally.live.settings import Settings
from gridtally.models.clock import midnight, operating_day
from gridtally.models.facts import AssessmentInterval, Lmp, Mileage, ReserveEvent, ServicePrice
from gridtally.models.progress import quiet
from tests.live.auditor import audit
from tests.live.connectors.data_miner import KEY, periods
from tests.live.pipeline import eventually
from tests.support import read_csv, write_files

TODAY = operating_day(time.time())
RECENT = TODAY - timedelta(1)
UNVERIFIED, VERIFIED, SETTLED = (
    "rt_unverified_fivemin_lmps",
    "rt_fivemin_hrl_lmps",
    "rt_fivemin_mnt_lmps",
)


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path / "in", units="unit,pnode\nU,1001\n")
    return tmp_path / "in"


@pytest.fixture
def fetch(gridtally, pjm, folder):
    def run(first, last=None, rate=60_000):
        days = "--first-day", first, "--last-day", last or first
        return gridtally("fetch", folder, *days, "--url", pjm.url, "--rate", rate)

    return run


def saved(folder, kind):
    """The facts that `replay` would take from the folder."""
    with Folder() as read:
        read.read(folder, quiet, needs_telemetry=False)
        assert read.bad_files.listing() + read.bad_rows.listing() == []
        if kind is ReserveEvent:
            return list(read.records[kind].values())
        return [t.fact(row) for group in read.groups(kind) for t in group for row in range(len(t))]


def event(day, start, end, subzone=None):
    return {
        "event_start_ept": f"{day}T{start}:00",
        "event_end_ept": end and f"{day}T{end}:00",
        "synchronized_reserve_zone": "PJM RTO Reserve Zone",
        "synchronized_sub_zone": subzone,
        "percent_deployed": 100,
    }


def test_the_usual_address_is_pjms():
    assert Settings(broker="127.0.0.1:1").url == "https://api.pjm.com/api/v1"


def test_the_uplift_rates_price_a_participants_deviations(fetch, gridtally, pjm, folder, tmp_path):
    """It trips for an hour of 100 MW. BGE lies in the East, so it pays $1.50 and $0.25."""
    hour = f"{RECENT} 14:00,{RECENT} 15:00"
    write_files(
        folder,
        units="unit,pnode,zone\nU,1001,BGE",
        schedules=f"unit,start,end,da_mw\nU,{hour},100",
        determinants=f"unit,start,end,determinant,value\nU,{hour},deviation_mw,100",
    )
    rates = {"rto_bal_op_res_dev_rate": 1.5, "east_bal_op_res_dev_rate": 0.25}
    rates |= {"west_bal_op_res_dev_rate": 9, "da_operating_reserve_rate": 0.1}
    days = RECENT - timedelta(1), RECENT
    pjm.rows["prelim_or_rates"] = [
        rates | {"operating_reserve_date": f"{d}T00:00:00"} for d in days
    ]
    assert "prelim_or_rates is not whole" not in fetch(RECENT).out
    assert [path.name for path in folder.glob("prelim*")] == [f"prelim_or_rates_{RECENT}.json"]
    gridtally("replay", folder, "--out", tmp_path / "out")
    lines = read_csv(tmp_path / "out" / "lines.csv")
    assert sum(float(line["amount"]) for line in lines if "deviation" in line["item"]) == -175


@pytest.mark.parametrize("column", ["balancing_ratio", "unforeseen"])
def test_final_balancing_ratios_are_read_or_left_out(column, fetch, pjm, folder, caplog):
    interval = next(periods(RECENT, 5))
    pjm.rows["fivemin_pai_interval"] = [interval | {"pai_description": "PAI in RTO"}]
    pjm.rows["pai_final_balancing_ratio"] = [interval | {"area": "PJM-RTO", column: 0.85}]
    ran = fetch(RECENT)
    ratios = {each.balancing_ratio for each in saved(folder, AssessmentInterval)}
    assert (ran.status, ratios) == (0, {None, 0.85} if column == "balancing_ratio" else {None})
    assert ("guessed its columns" in ran.err + caplog.text) == (column == "unforeseen")


def test_every_feed_is_saved_as_a_file_that_replay_reads(fetch, pjm, folder):
    day, hours = RECENT, list(periods(RECENT, 60))
    pjm.give(VERIFIED, day, rt=10)
    pjm.give(VERIFIED, day, version=2, rt=30)
    pjm.give("rt_da_monthly_lmps", day, da=25, rt=99)
    results = {"locale": "PJM_RTO", "mcp": 4, "mcp_capped": 4, "reg_ccp": 11, "reg_pcp": 2}
    pjm.rows |= {
        "reserve_market_results": [
            t | results | {"service": s} for t in periods(day, 5) for s in ("REG", "SR")
        ],
        "da_reserve_market_results": [
            t | {"locale": "PJM RTO Reserve Zone", "service": "Synchronized Reserve", "mcp": 7}
            for t in hours
        ],
        "ancillary_services": [
            t | {"ancillary_service": name, "value": 1.5}
            for t in hours
            for name in ("RTO Mileage Ratio", "RTO Regulation Capability")
        ],
        "reg_market_results": [t | {"rega_hourly": 5, "rega_mileage": 6} for t in hours],
        "fivemin_pai_interval": [hours[3] | {"pai_description": "PAI in Active Subzone"}],
        "sync_reserve_events": [
            event(day, "14:03", "14:15"),
            event(day, "14:03", "14:15", "Mid-Atlantic/Dominion (MAD)"),
            event(day, "23:55", None),
            event(day - timedelta(9), "10:00", "10:10"),
        ],
    }
    ran = fetch(day)
    assert ran.status == 0, ran.err
    assert f"Real-time prices are verified for {day}" in ran.out
    prices = {
        (p.pnode, p.market, p.end - p.start, p.lmp, p.source_rank) for p in saved(folder, Lmp)
    }
    assert prices == {("1001", "rt", 300, 30, "verified"), ("1001", "da", 3600, 25, "settled")}
    assert {(p.service, p.market, p.price) for p in saved(folder, ServicePrice)} == {
        ("regulation_capability", "rt", 11),
        ("regulation_performance", "rt", 2),
        ("regulation_mileage_ratio", "rt", 1.5),
        ("synchronized_reserve", "rt", 4),
        ("synchronized_reserve", "da", 7),
    }
    assert {m.mileage for m in saved(folder, Mileage)} == {5}
    assert [interval.zone for interval in saved(folder, AssessmentInterval)] == ["MAD"]
    assert [found.end - found.start for found in saved(folder, ReserveEvent)] == [720]
    assert UNVERIFIED not in {feed for _, feed, _ in pjm.requests}
    assert not pjm.refusals


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (date(2025, 3, 9), 23),
        (date(2025, 11, 2), 25),
        (date(2023, 12, 31), 24),  # in UTC it ends in the next year
        *((TODAY - timedelta(days), None) for days in (185, 186, 187)),
    ],
)
def test_clock_changes_and_the_archives_rules(fetch, pjm, folder, day, hours):
    for near in (day - timedelta(1), day, day + timedelta(1)):
        pjm.give(VERIFIED, near, rt=30)
        pjm.give("da_hrl_lmps", near, da=25)
    assert fetch(day).status == 0
    start, end = midnight(day), midnight(day + timedelta(1))
    for market, step_s in (("rt", 300), ("da", 3600)):
        starts = [p.start for p in saved(folder, Lmp) if (p.market, p.pnode) == (market, "1001")]
        assert starts == list(range(start, end, step_s))
    assert len(saved(folder, Lmp)) == (end - start) // 3600 * 13
    if hours:
        assert (end - start, pjm.refusals) == (hours * 3600, [])


def test_it_pages_backs_off_and_resumes_without_showing_the_key(
    fetch, pjm, folder, monkeypatch, caplog
):
    monkeypatch.setattr(client, "ROWS_PER_PAGE", 200)
    days = [RECENT - timedelta(n) for n in (2, 1, 0)]
    for day in days:
        pjm.give(SETTLED, day, rt=30)
        pjm.give("da_hrl_lmps", day, da=25)
    pjm.faults[SETTLED] = [429, 500, "short", None, "no body", "no items"]
    pjm.faults["da_hrl_lmps"] = [503] * 6
    ran = fetch(days[0], days[-1])
    assert ran.status == 2
    assert "da_hrl_lmps: Data Miner answered 503 (key: <hidden> met a fault)" in ran.err
    assert "answered 429" in caplog.text
    assert KEY not in ran.out + ran.err + caplog.text
    assert all(KEY not in path.read_text() for path in folder.iterdir())
    pjm.requests.clear()
    assert fetch(days[0], days[-1]).status == 0
    assert SETTLED not in {feed for _, feed, _ in pjm.requests}
    intervals = (midnight(TODAY) - midnight(days[0])) // 300
    assert len(saved(folder, Lmp)) == intervals + intervals // 12

    (folder / "units.csv").write_text("unit,pnode\nU,1001\nV,Western Hub\n")
    assert fetch(days[0], days[-1]).status == 0
    assert len(saved(folder, Lmp)) == 2 * (intervals + intervals // 12)
    pjm.rows["da_hrl_lmps"] = []
    pjm.give("da_hrl_lmps", RECENT, version=2, da=26)
    assert fetch(days[0], days[-1]).status == 0
    prices = {(operating_day(p.start), p.lmp) for p in saved(folder, Lmp) if p.market == "da"}
    assert prices == {(days[0], 25), (days[1], 25), (RECENT, 26)}


def test_settled_prices_of_an_old_day_are_asked_for_once_and_by_node(fetch, pjm):
    """PJM has verified prices for this bus, and never any settled ones."""
    day = TODAY - timedelta(800)
    pjm.give(VERIFIED, day, rt=30)
    pjm.give("da_hrl_lmps", day, da=25)
    for _ in range(2):
        assert f"Real-time prices are verified for {day}" in fetch(day).out
    for settled in (SETTLED, "rt_da_monthly_lmps"):
        assert [q.get("pnode_id") for _, feed, q in pjm.requests if feed == settled] == ["1001"]


def test_it_keeps_under_the_rate(fetch, pjm):
    started = time.monotonic()
    assert fetch(RECENT, rate=1200).status == 0
    assert len(pjm.requests) > 10
    assert all(at - started >= n * 60 / 1200 for n, (at, _, _) in enumerate(pjm.requests))


def test_a_redirect_is_not_given_the_key(fetch, pjm):
    pjm.give(SETTLED, RECENT, rt=30)
    pjm.faults[SETTLED] = [302]
    assert "answered 302" in fetch(RECENT).err
    assert "moved" not in {feed for _, feed, _ in pjm.requests}


@pytest.mark.parametrize(
    ("units", "key", "said"),
    [
        ("unit,pnode\nU,1001\n", "", "Set GRIDTALLY_PJM_KEY"),
        ("unit,pnode\nU,1001\n", "another", "refused the key"),
        ("unit\nU\n", KEY, "names no pricing node"),
        ("unit,pnode\nU,TWIN\n", KEY, '"1002", "1003"'),
        ("unit,pnode\nU,NOWHERE\n", KEY, "name for no node"),
    ],
)
def test_what_the_user_must_mend(fetch, pjm, folder, monkeypatch, units, key, said):
    pjm.give("da_hrl_lmps", RECENT, da=25)
    monkeypatch.setenv("GRIDTALLY_PJM_KEY", key)
    (folder / "units.csv").write_text(units)
    ran = fetch(RECENT)
    assert (ran.status, said in ran.err) == (2, True), ran.err


@pytest.mark.slow
async def test_following_takes_a_bill_from_unverified_to_settled_prices(
    pipeline, edge, pjm, folder, tmp_path
):
    """120 MW for an hour and nothing sold day-ahead, so the bill is 120 times the price."""
    noon = midnight(RECENT) + 12 * 3600
    samples = "".join(f"U,{time},120\n" for time in range(noon, noon + 3600, 300))
    write_files(
        tmp_path / "own", units="unit,pnode\nU,1001\n", telemetry=f"unit,time,mw\n{samples}"
    )
    await pipeline.run("publish", tmp_path / "own")
    await pipeline.worker("a", "--idle-seconds", 1)

    def billed():
        lines = [m["value"] for m in audit(pipeline.read("out.lines")).values()]
        return sum(Decimal(v["amount"] or 0) for v in lines if v["item"] == "balancing_energy")

    days = "--first-day", RECENT, "--last-day", RECENT
    command = "fetch", folder, *days, "--follow", "--url", pjm.url, "--rate", 6000
    pjm.faults |= {UNVERIFIED: [429, "short"], VERIFIED: [500, "no rows", "no body", "short"]}
    pjm.give(UNVERIFIED, RECENT, rt=50)
    pjm.rows["sync_reserve_events"] = [event(RECENT, "03:03", "03:15")]
    follower = await (await edge("fetch", *command)).ready()
    await eventually(lambda: billed() == 6000)
    pjm.rows[UNVERIFIED] = [row | {"total_lmp_rt": 45} for row in pjm.rows[UNVERIFIED]]
    pjm.rows["sync_reserve_events"] = [event(RECENT, "03:03", "03:17")]
    await eventually(lambda: billed() == 5400)
    pjm.give(VERIFIED, RECENT, version=3, rt=40)
    await eventually(lambda: billed() == 4800)
    await eventually(lambda: len(pipeline.read("in.reserve-events")) == 3)
    await follower.stop(signal.SIGKILL)
    pjm.give(SETTLED, RECENT, rt=30)
    follower = await edge("fetch", *command)
    await eventually(lambda: billed() == 3600)

    lines = read_csv(await pipeline.export() / "lines.csv")
    assert sum(Decimal(r["amount"]) for r in lines if r["item"] == "balancing_energy") == 3600
    events = {(e["event"][11:22], e["withdrawn"]) for e in pipeline.read("in.reserve-events")[1:]}
    assert events == {("03:03-03:15", True), ("03:03-03:17", False)}
    assert not any(pjm.faults.values())
    assert pipeline.read("out.conflicts") == pipeline.read("out.dead-letters") == []
    assert sum(follower.metric("gridtally_pjm_requests_total")) > 0
    assert await follower.stop() == 0
    assert KEY not in follower.log.read_text()
