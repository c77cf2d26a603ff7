import gc
import re
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import gridtally
from tests.support import ROOT, read_csv

TIMES = pd.date_range("2024-07-30 12:00", periods=12, freq="5min", tz="America/New_York")
TELEMETRY = pd.DataFrame({"unit": "U", "time": TIMES, "mw": 10.5})
REST = {
    "units": {"unit": ["U"], "pnode": [51288.0]},
    "lmps": {
        "datetime_beginning_utc": ["7/30/2024 16:00"],
        "pnode_id": [51288],
        "total_lmp_rt": [20],
    },
}


@pytest.mark.parametrize(
    ("telemetry", "sort"),
    [
        (TELEMETRY, pd.DataFrame),
        (TELEMETRY.set_index(["unit", "time"]), pd.DataFrame),
        (TELEMETRY.drop(columns="time").set_index(TIMES.tz_localize(None)), pd.DataFrame),
        (TELEMETRY.astype({"unit": "category", "mw": "float32"}), pd.DataFrame),
        ([TELEMETRY[:5], TELEMETRY[5:]], pd.DataFrame),
        (pl.from_pandas(TELEMETRY), pl.DataFrame),
        (pl.from_pandas(TELEMETRY).cast({"unit": pl.Categorical}).lazy(), pl.DataFrame),
        (pa.Table.from_pandas(TELEMETRY), pa.Table),
    ],
)
def test_frames_go_in_and_the_same_sort_comes_out(telemetry, sort):
    lines = gridtally.settle(telemetry=telemetry, **REST).lines
    assert isinstance(lines, sort)
    [line] = pa.table(lines).to_pylist()
    assert (line["item"], line["amount"]) == ("balancing_energy", Decimal("210.00"))  # 10.5 × 20
    assert line["start"] == TIMES[0]


def test_a_folder_gives_what_replay_writes(fleet, tmp_path):
    settled = gridtally.settle(fleet, out=tmp_path)
    for name, frame in settled.frames.items():
        rows = read_csv(tmp_path / f"{name}.csv")
        assert len(frame) == len(rows)
        assert not rows or list(frame) == [column for column in rows[0] if column != "difference"]
    written = [row["amount"] for row in read_csv(tmp_path / "lines.csv")]
    assert ["" if amount is None else str(amount) for amount in settled.lines.amount] == written
    assert gridtally.load(tmp_path).hours.equals(settled.hours)


def test_a_settlement_explains_and_reconciles_and_leaves_nothing_behind(tmp_path):
    settled = gridtally.settle(telemetry=TELEMETRY, **REST)
    assert "210.00 dollars" in settled.explain("U", TIMES[3])
    found = settled.reconcile(settled.lines.assign(amount=200.0), tolerance=0.5)
    assert list(found.differences.difference) == [Decimal("10.00")]
    found.write_workbook(tmp_path / "d.xlsx")
    assert (tmp_path / "d.xlsx").stat().st_size
    scratch = settled.out
    del settled
    gc.collect()
    assert not scratch.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"telemetry": TELEMETRY.assign(mw=[1, "x"] * 6)}, 'telemetry frame row 2: mw is "x"'),
        ({"telemetry": TELEMETRY.assign(mw=float("nan"))}, "row 1: mw is empty"),
        ({"telemetry": 5}, "expected a path"),
        ({"telemetry": "nowhere.csv"}, "no such file"),
        ({"telemtry": TELEMETRY}, "telemtry is not an option"),
        ({"telemetry": TELEMETRY, "dates": "us"}, "dates"),
        ({"telemetry": TELEMETRY, "edition": "1999"}, "no edition"),
        ({}, "has no telemetry"),
    ],
)
def test_bad_input_raises_one_error(arguments, message):
    with pytest.raises(gridtally.UserError, match=message):
        gridtally.settle(**arguments)


def test_the_examples_in_the_docs(tmp_path, monkeypatch):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(
        "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)),
        names,
    )
    assert list(names["found"].differences.cause) == ["quantity", "price"]
    # Every ten seconds: the lesser of the error now and with the next step's response.
    asked = 10 * names["signal"][::5]
    errors = np.fmin(abs(0.2 * asked), abs(np.append(0.8 * asked[1:], np.nan) - asked))
    error, size = (values.reshape(-1, 30).mean(axis=1) for values in (errors, abs(asked)))
    assert names["test"].score == pytest.approx((1 - error / (size / 2 + 5)).mean(), abs=1e-6)


def test_importing_the_package_and_asking_for_help_load_nothing_heavy():
    code = (
        "import sys, gridtally.cli.main as m; "
        "sys.stdout = sys.stderr; m.main(['--help']); sys.stdout = sys.__stdout__; "
        "print({'numpy', 'pyarrow', 'pandas', 'rich', 'xlsxwriter'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_loaded_ledgers_frames_are_those_of_the_time_that_it_was_loaded(tmp_path):
    def settled(mw):
        samples = {"unit": ["U"], "time": ["2021-08-12T16:00Z"], "mw": [mw]}
        return gridtally.settle(telemetry=samples, out=tmp_path, frames="arrow")

    first, loaded = settled(100), gridtally.load(tmp_path, frames="arrow")
    assert settled(200).intervals["mw"].to_pylist() == [200]
    assert loaded.intervals["mw"].to_pylist() == [100]
    assert loaded.frames == first.frames
