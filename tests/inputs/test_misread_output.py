"""A flipped sign, kW for MW and a cumulative register are named, and their lines flagged."""

import re

import pytest

from tests.support import read_csv, shared, write_files

HOURS = range(12, 16)
OURS = re.compile("doubt:(flipped_sign|kw_for_mw|meter_disagrees|impossible_telemetry)")
CAUSES = {"sign": "flipped", "kW": "kW", "register": "cumulative register"}


def spans(head, cells):
    rows = (f"U,2025-07-15 {h}:00,2025-07-15 {h + 1}:00,{cells(h - 12)}" for h in HOURS)
    return "\n".join([head, *rows])


@pytest.fixture
def settled(gridtally, tmp_path):
    def replay(mw, mwh=None, award=None, unit="steam,,"):
        times = [f"2025-07-15 {hour}:{minute:02}" for hour in HOURS for minute in range(0, 60, 5)]
        files = {
            "units": f"unit,pnode,technology,min_mw,max_mw\nU,U,{unit}",
            "telemetry": "\n".join(
                [
                    "unit,time,mw",
                    *(f"U,{t},{mw(n) * (1 + n % 2 / 100)}" for n, t in enumerate(times)),
                ]
            ),
            "lmps": spans("pnode,start,end,market,lmp", lambda _: "rt,30"),
        }
        if mwh:
            files["meter_readings"] = spans("unit,start,end,mwh", mwh)
        if award:
            files["schedules"] = spans(
                "unit,start,end,da_mw,da_eco_min,da_eco_max", lambda _: award
            )
        ran = gridtally("replay", write_files(tmp_path / "in", **files), "--out", tmp_path / "out")
        lines = read_csv(tmp_path / "out/lines.csv")
        flags = {
            bool(OURS.search(line["missing"]))
            for line in lines
            if line["item"] == "balancing_energy"
        }
        return {cause for cause, words in CAUSES.items() if words in ran.err}, True in flags

    return replay


@pytest.mark.parametrize(
    ("cause", "given"),
    [
        ("sign", {"mw": lambda _: -100}),
        ("sign", {"mw": lambda _: -20, "award": "20,,", "unit": ",,"}),
        ("sign", {"mw": lambda _: -80, "unit": "wind,-2,100"}),
        ("sign", {"mw": lambda _: 10, "mwh": lambda _: -10, "unit": "battery,,"}),
        ("kW", {"mw": lambda _: 100_000}),
        ("kW", {"mw": lambda _: 4000, "unit": "solar,0,5"}),
        ("kW", {"mw": lambda _: 4000, "award": "4,,"}),
        ("kW", {"mw": lambda _: 100, "mwh": lambda n: 100_500 - n}),
        ("register", {"mw": lambda _: 100, "mwh": lambda n: 100 * (n + 1)}),
        ("register", {"mw": lambda _: 100, "mwh": lambda n: 81_000 + 100 * n}),
        ("register", {"mw": lambda n: (81_000 + 8 * n) / (1 + n % 2 / 100)}),
    ],
)
def test_the_cause_is_named_and_the_lines_are_flagged(settled, cause, given):
    assert settled(**given) == ({cause}, True)


@pytest.mark.parametrize(
    "given",
    [
        {"mw": lambda _: -12, "award": "600,330,600"},  # station load after a trip
        {"mw": lambda _: -100, "award": "100,,", "unit": "battery,,"},
        {"mw": lambda _: -300, "unit": "pumped hydro,,400"},
        {"mw": lambda _: 600, "award": "1,330,600"},
        {"mw": lambda n: 100 + n // 12 * 20, "mwh": lambda n: 100 + 20 * n},
    ],
)
def test_what_a_unit_may_really_do_is_believed(settled, given):
    assert settled(**given) == (set(), False)


def test_the_shared_case(gridtally, tmp_path):
    ran = gridtally("replay", shared("cases/as-exported/generation-negative"), "--out", tmp_path)
    assert "flipped sign" in ran.err
    assert "doubt:flipped_sign" in read_csv(tmp_path / "hours.csv")[0]["missing"]
