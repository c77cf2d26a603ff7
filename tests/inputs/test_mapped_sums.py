"""Columns that a mapping adds, or takes away."""

from tests.inputs.reading import read
from tests.support import write_files

METER = "Meter ID,Date,HE,kWh Delivered,kWh Received\nM,7/15/2026,1,5000,30\nM,7/15/2026,2,0,1200"
OUTPUT = """[output]
holds = "telemetry"
values.unit = "CC"
columns.time = "At"
columns.mw = "CT1"
plus.mw = ["CT2", "ST"]
less.mw = "Aux"
"""


def test_init_drafts_a_meter_as_delivered_less_received(gridtally, tmp_path):
    gridtally("init", write_files(tmp_path, revenue_meter=METER))
    assert read(tmp_path).values("meter_readings", "mwh") == [(4.97,), (-1.2,)]


def test_output_is_a_sum_and_an_empty_part_is_never_zero(gridtally, tmp_path):
    (tmp_path / "mappings.toml").write_text(OUTPUT)
    rows = "At,CT1,CT2,ST,Aux\n2026-07-15 12:00,180,170,200,12.5"
    assert read(write_files(tmp_path, plant=rows)).values("telemetry", "mw") == [(537.5,)]
    write_files(tmp_path, plant=f"{rows}\n2026-07-15 12:01,180,,200,12")
    assert "line 3: CT1 plus CT2 plus ST less Aux is empty" in gridtally("check", tmp_path).err
    write_files(tmp_path, plant=f"{rows}\n2026-07-15 12:01,180,lots,200,12")
    assert 'plant.csv line 3: CT2 is "lots"' in gridtally("check", tmp_path).err
