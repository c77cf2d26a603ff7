"""The month so far, what is known of the rest, and a range for the remainder."""

from decimal import Decimal

import numpy as np
import pytest

import gridtally as api
from gridtally.billing.reports.ranges import half_width
from tests.support import read_csv, write_files

MONTH = "2026-06-01,2026-07-01"
AWARDS = 100, 120, 80, 110, 90


@pytest.fixture(scope="module")
def june(tmp_path_factory):
    """Five days are settled, each 1 MW over its award, and the sixth has its award of 200 MW."""
    folder = tmp_path_factory.mktemp("june")
    days = list(enumerate(AWARDS, 1))
    samples = (
        f"G,2026-06-0{day}T{n // 12:02}:{n % 12 * 5:02},{mw + 1}"
        for day, mw in days
        for n in range(288)
    )
    awards = (f"G,2026-06-0{day},2026-06-0{day + 1},{mw}" for day, mw in [*days, (6, 200)])
    write_files(
        folder / "in",
        units="unit,account,pnode\nG,ACME,N",
        ownership="unit,account,start,share\nG,ACME,2020-01-01,0.75\nG,TOWN,2020-01-01,0.25",
        telemetry="\n".join(["unit,time,mw", *samples]),
        schedules="\n".join(["unit,start,end,da_mw", *awards]),
        lmps=f"pnode,market,start,end,lmp\nN,da,{MONTH},10\nN,rt,{MONTH},20",
        capacity_commitments=f"unit,start,end,ucap_mw,net_cone,clearing_price\nG,{MONTH},100,300,4",
        fixed_items=f"unit,start,end,item,monthly\nG,{MONTH},reactive_supply_credit,3000",
    )
    return api.settle(folder / "in", out=folder / "out", frames="arrow")


def test_the_three_parts_are_apart_and_add_up(june):
    whole = june.forecast("2026-06").all
    assert whole.so_far == 24 * (sum(AWARDS) * 10 + 5 * 20) + 5 * (400 + 100)
    assert (whole.awards, whole.fixed) == (24 * 200 * 10, 25 * (400 + 100))
    assert whole.remainder == 24 * 20 + 24 * 24 * (100 * 10 + 20)
    assert whole.remainder_low < whole.remainder < whole.remainder_high
    assert whole.total_high == whole.so_far + whole.known + whole.remainder_high
    assert (whole.days_left, whole.days_of_history) == (25, 5)


def test_an_owner_is_forecast_its_share(june):
    whole, town = (june.forecast("2026-06", account=name).all for name in (None, "TOWN"))
    for part in ("so_far", "awards", "fixed", "remainder"):
        assert getattr(town, part) == getattr(whole, part) / 4


def test_the_command_writes_nothing_to_the_ledger(june, gridtally, tmp_path):
    before = (june.out / "ledger.sqlite").read_bytes()
    ran = gridtally("report", june.out, "2026-06", "--forecast", "--csv", tmp_path / "june.csv")
    assert (ran.status, "$124,900.00" in ran.out, "$60,500.00" in ran.out) == (0, True, True)
    assert Decimal(read_csv(tmp_path / "june.csv")[0]["known"]) == 60_500
    assert (june.out / "ledger.sqlite").read_bytes() == before
    assert "for a month" in gridtally("report", june.out, "2026-06-01", "--forecast").err
    assert "no such lines" in gridtally("report", june.out, "2027-06", "--forecast").err


def test_too_short_a_history_gives_no_range(gridtally, out):
    said = gridtally("report", out, "2024-07", "--forecast").out
    assert ("No range is given" in said, "not known" in said) == (True, True)


@pytest.mark.parametrize(("carry", "past", "ahead"), [(0, 5, 25), (0, 28, 10), (0.6, 28, 15)])
def test_the_range_holds_about_nine_times_in_ten(carry, past, ahead):
    """Of 1,000 series, chance alone would put the share between 0.87 and 0.93.

    These have no drift, so allowing for it adds a little.
    """
    series = np.random.default_rng(1).standard_normal((1000, 50 + past + ahead))
    for day in range(1, series.shape[1]):
        series[:, day] += carry * series[:, day - 1]
    before, after = series[:, 50:-ahead], series[:, -ahead:]
    means = before.mean(axis=1)
    reach = [half_width(own - mean, ahead) for own, mean in zip(before, means, strict=True)]
    assert 0.86 < np.mean(np.abs(after.sum(axis=1) - ahead * means) <= reach) < 0.97
