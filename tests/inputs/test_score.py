import json
import math
import random
from functools import partial

import pandas as pd
import polars as pl
import pytest

import gridtally as api
from tests.inputs.reading import as_csv
from tests.inputs.test_limits import mangled
from tests.support import read_csv, shared

SECONDS = range(0, 2400, 2)
SIGNAL = [math.sin(2 * math.pi * second / 600) for second in SECONDS]
two_signals = partial(api.score, edition="five-minute")


def scores(found):
    return found.score, found.correlation_score, found.delay_score, found.energy_score


def test_a_perfect_response_scores_one():
    found = two_signals(SIGNAL, [10 * s for s in SIGNAL], assigned_mw=10)
    assert (scores(found), found.qualifies, found.duration_s) == ((1, 1, 1, 1), True, 2400)


def test_half_the_response_loses_half_the_energy_score():
    found = two_signals(SIGNAL, [5 * s for s in SIGNAL], assigned_mw=10)
    assert scores(found) == (0.833333, 1, 1, 0.5)


def test_a_quarter_of_the_response_just_qualifies():
    assert two_signals(SIGNAL, [0.25 * s for s in SIGNAL]).qualifies  # (1 + 1 + 0.25) / 3
    assert not two_signals(SIGNAL, [0.24 * s for s in SIGNAL]).qualifies


def test_a_dead_unit_scores_nothing():
    assert scores(two_signals(SIGNAL, [0] * len(SIGNAL), assigned_mw=10)) == (0, 0, 0, 0)


@pytest.mark.parametrize(
    ("day", "edition", "expected"),
    [
        ("2025-09-30", "2022", (0.8, 1, 1, 0.4)),  # (1 + 1 + 2 / 5) / 3
        ("2025-10-01", "2025", (0.6, None, None, 0.6)),  # 1 − 3 / (0.5 × 5 + 0.5 × 10)
        (None, "2025", (0.6, None, None, 0.6)),
    ],
)
def test_a_recording_is_scored_by_its_days_rules_or_else_by_todays(day, edition, expected):
    times = day and pd.date_range(f"{day} 12:00", periods=1200, freq="2s")
    signal = [0.5] * 1200 if times is None else pd.Series(0.5, times)
    found = api.score(signal, [2] * 1200, assigned_mw=10)
    assert (found.edition, scores(found)) == (edition, expected)


def test_a_gap_is_left_out_and_counted():
    found = api.score(pl.Series(SIGNAL), [math.nan] * 300 + SIGNAL[300:])
    assert (found.score, found.coverage, found.intervals[:3]) == (1, 0.75, (None, None, 1))


def test_an_index_gives_the_times():
    signal = pd.Series(SIGNAL, pd.date_range("2024-07-30", periods=len(SIGNAL), freq="4s"))
    assert api.score(signal, signal).duration_s == 4800


def test_it_agrees_with_replay_on_a_real_signal(gridtally, tmp_path):
    folder = shared("cases/real-regulation/input")
    signal = {
        r["time"]: r["value"] for r in read_csv(folder / "signals.csv") if r["signal"] == "RegD"
    }
    hour = "2022-07-22T20"  # the unit's last, so that no window runs on into another
    rows = [
        (r["time"], signal[r["time"]], r["regulation_mw"])
        for r in read_csv(folder / "telemetry.csv")
        if r["unit"] == "LATE" and r["time"].startswith(hour)
    ]
    (tmp_path / "t.csv").write_text(as_csv([("time", "signal", "response"), *rows]))
    flags = "--assigned-mw", 10, "--json", "--edition", "five-minute"
    found = json.loads(gridtally("score", tmp_path / "t.csv", *flags).out)
    hours = read_csv(folder.parent / "expected/hours.csv")
    [expected] = [r for r in hours if r["unit"] == "LATE" and r["start"].startswith(hour)]
    assert found["score"] == pytest.approx(float(expected["regulation_score"]), abs=1e-6)
    assert found["median_delay_s"] > 0


@pytest.mark.parametrize(
    ("header", "row", "flags"),
    [
        ("seconds,signal,response", lambda t, s: (t, s, 5 * s), ["--assigned-mw", 10]),
        ("Time,Signal (MW),Response (MW),Assigned MW", lambda t, s: (t, 10 * s, 5 * s, 10), []),
        (
            "time,RegD,mw",
            lambda t, s: (f"14:{t // 60:02}:{t % 60:02}", s, 50 + 5 * s),
            ["--assigned-mw", 10, "--basepoint-mw", 50],
        ),
    ],
)
def test_the_command_reads_each_layout(header, row, flags, gridtally, tmp_path):
    (tmp_path / "t.csv").write_text(as_csv([header.split(","), *map(row, SECONDS, SIGNAL)]))
    said = gridtally("score", tmp_path / "t.csv", *flags, "--edition", "five-minute").out
    assert "Score 0.833333, which meets" in said


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "the columns time, signal and response"),
        ("time,signal,response\n0,1,9\n2,1,9", "--assigned-mw"),
        ("time,signal,mw\n0,1,9\n2,1,9", "--basepoint-mw"),
        ("time,signal,response\n0,7,1\n2,1,1", 'line 2: signal is "7"'),
        ("time,signal,response\n0,1,1\n0,1,1", "line 3: time is that of an earlier row"),
        ("time,signal,response\n0,1,\n2,1,", "nothing to score"),
        ("time,signal,response\n0,1,1\n9999999,1,1", "more than 48 hours"),
    ],
)
def test_a_bad_test_gets_a_message(text, message, gridtally, tmp_path):
    (tmp_path / "t.csv").write_text(text)
    ran = gridtally("score", tmp_path / "t.csv")
    assert (ran.status, message in ran.err) == (2, True)


def test_mangled_tests_end_in_a_score_or_a_message(tmp_path):
    rng, outcomes = random.Random(5), set()
    for _ in range(100):
        (tmp_path / "t.csv").write_bytes(
            mangled("time,signal,response\n0,1,1\n10,0,0\n20,1,0", rng)
        )
        try:
            outcomes.add(0 <= api.score(tmp_path / "t.csv").score <= 1)
        except api.UserError:
            outcomes.add(None)
    assert outcomes == {True, None}
