"""A figure that rests on part of its input says so, and one that does not cries no wolf."""

import shutil

import pytest
from msgspec.structs import replace

from gridtally.models.facts import (
    AssessmentInterval,
    CapacityCommitment,
    Forecast,
    Schedule,
)
from gridtally.models.facts.pools import Zone
from gridtally.models.results import CreditPart, Line
from tests.calculators.credits.support import H, curve, event, output, running, unit
from tests.streams.test_any_order import audited
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    case,
    condition,
    emitted,
    lmp,
    new_stage,
    read_csv,
    schedule,
    service_price,
    shared,
    values_in,
)

D = 24 * H
MAKE_WHOLE, DAY_AHEAD = "balancing_operating_reserve_credit", "da_operating_reserve_credit"
PRICES = lmp("da", 35, -3 * D, 3 * D), lmp("rt", 30, -3 * D, 3 * D)
RUNNING = unit(), PRICES, running(100)
YESTERDAY = schedule(100, -D, H - D)


def others(at=0, **fields):
    return Schedule("V", T0 + at, T0 + at + H, 50, **fields)


def flagged(settled, name):
    lines = (line for line in settled.lines if line.unit == "U")
    return {line.item for line in lines if name in line.missing.split(";")}


@pytest.mark.parametrize("other_day", [YESTERDAY, others(-D), others(2 * D)])
def test_a_day_with_no_awards_is_flagged_if_another_day_has_some(other_day):
    settled = Settled(RUNNING, other_day)
    assert flagged(settled, "awards") == {"da_energy", "balancing_energy"}
    assert settled.line("da_energy").amount is None
    assert {result.missing for result in (*settled.intervals, *settled.hours)} == {"awards"}


@pytest.mark.parametrize(
    "awards",
    [[], [YESTERDAY, others()], [YESTERDAY, others(DAY)], [YESTERDAY, others(withdrawn=True)]],
    ids=["never any", "left out", "left out, at another hour", "withdrawn"],
)
def test_a_unit_that_was_awarded_nothing_lacks_nothing(awards):
    line = Settled(RUNNING, awards).line("balancing_energy")
    assert (line.amount, line.missing) == (3000, "")


@pytest.mark.parametrize(
    "late",
    [
        [YESTERDAY, schedule(60)],
        [YESTERDAY, others()],
        [others(-5 * D), others(withdrawn=True)],
        [others(), others(-D)],
    ],
)
def test_late_awards_revise_the_days_of_every_unit(late):
    stage = new_stage()
    revisions = emitted(stage, RUNNING)
    for count, fact in enumerate(late, 1):
        revisions += emitted(stage, fact)
        assert audited(revisions) == audited(emitted(new_stage(), RUNNING, late[:count]))


def test_a_corrected_award_reworks_no_other_unit():
    stage = new_stage()
    emitted(stage, RUNNING, others(), others(H))
    stage.apply([replace(others(), da_mw=60, version=2)])
    stage.mark()
    assert {queue[0] for queue, due in stage.waiting.items() if due} == {"V"}


def test_a_plants_day_without_its_awards_says_so_until_they_come(gridtally, tmp_path):
    plant, out, whole = shared("cases/plant"), tmp_path / "out", tmp_path / "whole"
    shutil.copytree(plant / "day-2", tmp_path / "part", ignore=shutil.ignore_patterns("MG_DA_*"))
    for folder in (out, whole):
        assert "awards" not in gridtally("replay", plant / "day-1", "--out", folder).out
    ran = gridtally("replay", tmp_path / "part", "--add", "--out", out)
    assert "No day-ahead awards came for 2026-12-05" in " ".join(ran.err.split())
    assert "Nothing is missing" not in ran.out
    lines = [row for row in read_csv(out / "lines.csv") if row["operating_day"] == "2026-12-05"]
    assert {"awards" in row["missing"] for row in lines if row["unit"]} == {True}
    for folder in (out, whole):
        gridtally("replay", plant / "day-2", "--add", "--out", folder)
    assert values_in(out) == values_in(whole)


@pytest.mark.parametrize(
    "name", ["day-ahead-offer", "end-of-run", "half-of-forecast", "zones-file"]
)
def test_each_shared_case(name, gridtally, tmp_path):
    folder = shared(f"cases/lacking/{name}")
    gridtally("replay", folder / "input", "--out", tmp_path)
    lines = read_csv(tmp_path / "lines.csv")
    assert set((folder / "flags.txt").read_text().split()) <= {
        line["item"] for line in lines if line["missing"]
    }
    for total in read_csv(folder / "totals.csv"):
        own = (line["amount"] or 0 for line in lines if line["item"] == total["item"])
        assert sum(map(float, own)) == float(total["amount"])


AWARDED = unit(), PRICES, schedule(100, 0, 4 * H), output(0, -H, 0)
OFFERED = curve(-H, 4 * H, start_up_cost=5000)


@pytest.mark.parametrize(("start", "end"), [(0, H), (3 * H, 4 * H), (0, 4 * H - 300), (0, 0)])
def test_telemetry_for_part_of_a_schedule(start, end):
    settled = Settled(AWARDED[:3], OFFERED, running(100, start, end))
    assert MAKE_WHOLE in flagged(settled, "telemetry")


def test_telemetry_that_ends_while_cases_go_on():
    cases = [case(at, 100) for at in range(0, 2 * H, 300)]
    settled = Settled(unit(), PRICES, OFFERED, cases, output(100))
    assert flagged(settled, "telemetry") == {MAKE_WHOLE, "balancing_energy"}
    assert settled.line("balancing_energy", H).amount is None


def test_a_whole_run_lacks_nothing():
    settled = Settled(AWARDED, OFFERED, case(-H - 600, 0), running(100, 0, 4 * H))
    assert {line.missing for line in settled.lines} == {""}


@pytest.mark.parametrize(
    ("offers", "name"),
    [
        (curve(0, 3 * H), "offer"),
        (curve(-D, H - D), "offer"),
        (curve(0, 4 * H, market="rt"), "da_offer"),
    ],
)
def test_an_hour_with_no_offer(offers, name):
    assert flagged(Settled(AWARDED, offers, running(100, 0, 4 * H)), name) == {
        MAKE_WHOLE,
        DAY_AHEAD,
    }


def test_a_unit_lacks_offers_only_once_it_has_had_one():
    stage = new_stage()
    before = emitted(stage, AWARDED, running(100, 0, 4 * H))
    assert not any(r.result.missing for r in before if type(r.result) is Line)
    revised = [r.result for r in emitted(stage, curve(-9 * D, H - 9 * D))]
    assert {(type(x), x.item, x.amount, x.missing) for x in revised} == {
        (kind, item, None, "offer")
        for kind in (Line, CreditPart)
        for item in (MAKE_WHOLE, DAY_AHEAD)
    }


@pytest.mark.parametrize(("end", "lacks"), [(300, True), (H - 300, True), (H, False)])
def test_part_of_a_forecast(end, lacks):
    facts = unit("wind"), lmp("rt", 90), running(20), curve(), condition("reduced")
    settled = Settled(facts, Forecast("U", T0, T0 + end, 80))
    assert ("lost_opportunity_credit" in flagged(settled, "forecast")) == lacks


SR = "synchronized_reserve"
IN_MAD = {
    f"{SR}_credit": service_price(SR, 300, zone="MAD"),
    f"{SR}_shortfall_charge": event(zone="MAD"),
    "non_performance_charge": AssessmentInterval(
        zone="MAD", start=T0, end=T0 + H, balancing_ratio=0.8
    ),
}


def in_bge(*facts):
    held = assignment(SR, 20), service_price(SR, 10), schedule(0, rt_eco_max=300)
    committed = CapacityCommitment("U", T0 - D, T0 + D, 300, 360, 300)
    return Settled(RUNNING, held, committed, *facts, edition="2025")


@pytest.mark.parametrize("item", IN_MAD)
def test_what_is_for_a_sub_zone_is_flagged_until_zones_say_who_lies_in_it(item):
    assert item in flagged(in_bge(IN_MAD[item]), "zones")
    for holding in ("BGE", "PECO"):
        assert not flagged(in_bge(IN_MAD[item], Zone(holding, reserve_subzone="MAD")), "zones")


@pytest.mark.parametrize(
    "facts",
    [
        service_price(SR, 10, zone="MAD"),
        service_price("secondary_reserve", 300, zone="MAD"),
        service_price(SR, 300, zone="PECO"),
        [event(zone="MAD"), replace(event(), event="F")],
    ],
    ids=["the same price", "another service", "another zone", "listed for all too"],
)
def test_a_zone_that_could_change_nothing_is_not_flagged(facts):
    assert not flagged(in_bge(facts), "zones")


def test_the_summary_names_a_zone_that_reached_no_unit(gridtally, tmp_path):
    ran = gridtally("replay", shared("cases/lacking/zones-file/input"), "--out", tmp_path)
    assert "whether some units lie in MAD" in " ".join(ran.err.split())
