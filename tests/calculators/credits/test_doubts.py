"""Figures that lack no input, and should still not be trusted as they stand."""

import numpy as np
import pytest

from gridtally.models.facts import Mileage
from gridtally.models.results import Line
from tests.calculators.credits.support import H, curve, running, unit
from tests.support import (
    DAY,
    T0,
    Settled,
    assignment,
    emitted,
    lmp,
    new_stage,
    read_csv,
    sample,
    service_price,
    signal,
    write_files,
)

RAMPING = unit(), running(50, 0, 1800), running(150, 1800, H), curve()
FIVE_MINUTE = [lmp("rt", 10, at, at + 300) for at in range(0, H, 300)]


@pytest.mark.parametrize(
    ("facts", "edition", "flag"),
    [
        ((RAMPING, lmp("rt", 10)), "five-minute", "doubt:hourly_lmp"),
        ((RAMPING, lmp("rt", 10), FIVE_MINUTE[1:]), "five-minute", "doubt:hourly_lmp"),
        ((RAMPING, lmp("rt", 10), FIVE_MINUTE), "five-minute", ""),
        ((RAMPING, lmp("rt", 10)), "2015", ""),  # which settles by the hour
        ((unit(), running(100), curve(), lmp("rt", 10)), "five-minute", ""),  # the mean is exact
    ],
)
def test_five_minute_energy_at_an_hourly_price_is_an_estimate(facts, edition, flag):
    settled = Settled(facts, edition=edition)
    assert (settled.dollars("balancing_energy"), settled.line("balancing_energy").missing) == (
        "1000.00",
        flag,
    )
    assert settled.line("balancing_operating_reserve_credit", DAY).missing == flag


def test_a_doubt_does_not_delay_finality():
    revisions = emitted(new_stage(), RAMPING, lmp("rt", 10), watermark=T0 + H + 300)
    lines = (r for r in revisions if isinstance(r.result, Line))
    (energy,) = (r for r in lines if r.result.item == "balancing_energy")
    assert (energy.status, energy.result.missing) == ("final", "doubt:hourly_lmp")


WAVE = np.sin(np.arange(420) * np.pi / 45).round(4)
PRICES = [service_price(f"regulation_{part}", 2) for part in ("capability", "performance")]


def regulating(response_mw, name="RegA", *more):
    meter = [sample(10 * step, 50, regulation_mw=float(mw)) for step, mw in enumerate(response_mw)]
    held = assignment("regulation", 10, signal=name)
    return Settled(meter, signal(WAVE, name), held, PRICES, more)


@pytest.mark.parametrize(
    ("rega_mileage", "paid", "flag"),
    [(1, "500.00", ""), (0.001, "500000.00", "doubt:mileage_ratio")],
)
def test_an_extreme_mileage_ratio_is_paid_and_flagged(rega_mileage, paid, flag):
    miles = Mileage("RegA", T0, T0 + H, rega_mileage), Mileage("RegD", T0, T0 + H, 25)
    settled = regulating(WAVE * 10, "RegD", *miles)
    line = settled.line("regulation_performance_credit")
    assert (str(line.amount), line.missing) == (paid, flag)  # 10 MW × $2 × the ratio
    assert settled.line("regulation_capability_credit").missing == ""


@pytest.mark.parametrize("noise_mw", [0.01, 0.1, 1])
def test_a_score_earned_by_noise_is_paid_and_flagged(noise_mw):
    settled = regulating(np.random.default_rng(1).normal(0, noise_mw, len(WAVE)))
    for part in ("capability", "performance"):
        line = settled.line(f"regulation_{part}_credit")
        assert (line.amount > 0, line.missing) == (True, "doubt:did_not_move")


@pytest.mark.parametrize("response_mw", [WAVE * 2, np.roll(WAVE, 22) * 10, WAVE * 0])
def test_but_not_a_weak_or_late_unit_nor_one_that_is_paid_nothing(response_mw):
    assert regulating(response_mw).line("regulation_capability_credit").missing == ""


def files(folder, account="A", day=12, **more):
    rows = (f"U,2021-08-{day}T16:{minute:02}Z,{100 + minute}" for minute in range(0, 60, 5))
    tables = {
        "units": f"unit,account,pnode\nU,{account},N",
        "telemetry": "\n".join(("unit,time,mw", *rows)),
        "dispatch": f"unit,time,basepoint_mw\nU,2021-08-{day}T16:00Z,50",
        "lmps": f"pnode,market,start,end,lmp\nN,rt,2021-08-{day}T16:00Z,2021-08-{day}T17:00Z,10",
    }
    return write_files(folder, **tables | more)


def test_the_summary_statement_and_explanation_tell_a_doubt_from_a_gap(gridtally, tmp_path):
    out = tmp_path / "out"
    ran = gridtally("replay", files(tmp_path / "in"), "--out", out)
    missing, doubtful = ran.out.split("Missing data")[1].split("Estimates and doubtful figures")
    assert ("balancing_deviation_rate" in missing, "hourly_lmp" in missing) == (True, False)
    assert "doubt:hourly_lmp" in doubtful
    lines = {row["item"]: row for row in read_csv(out / "lines.csv")}
    assert lines["balancing_operating_reserve_deviation_charge"]["amount"] == ""

    explained = gridtally("explain", out, "U", "2021-08-12T16:00Z").out
    assert "Doubtful: five-minute energy is estimated at an hourly LMP" in explained
    billed = gridtally(
        "statement", out, "2021-08-12", "--format", "html", "--issue", "--allow-incomplete"
    )
    assert "not known: balancing_operating_reserve_deviation_charge (1)" in billed.err
    (page,) = (path.read_text() for path in (out / "statements").rglob("*.html"))
    assert "1; a later statement adjusts them" in page
    assert "1; five-minute energy is estimated at an hourly LMP" in page


def summary(gridtally, folder, *flags):
    return " ".join(gridtally("replay", folder, "--out", folder.parent / "out", *flags).out.split())


def test_a_correction_is_reported_net_of_the_lines_that_it_adds(gridtally, tmp_path):
    assert "Revisions" not in summary(gridtally, files(tmp_path / "in"))
    moved = summary(gridtally, files(tmp_path / "in", account="B"))
    assert "Revisions changed earlier lines by $0.00." in moved


def test_and_of_those_on_days_that_are_new(gridtally, tmp_path):
    summary(gridtally, files(tmp_path / "in"))
    assert "Revisions" not in summary(gridtally, files(tmp_path / "in", day=13), "--add")
    redated = summary(gridtally, files(tmp_path / "in", day=14), "--restate")
    # Each day earns 127.5 MWh × $10.
    assert "New days add $1,275.00, so the net change is -$1,275.00." in redated
