"""With no samples at all, a pipeline still settles."""

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.support import read_csv, write_files

HOUR = "2026-07-13 14:00,2026-07-13 15:00"


@pytest.mark.slow
async def test_a_meter_and_pjms_determinants_settle_as_in_replay(pipeline, tmp_path):
    folder = write_files(
        tmp_path / "in",
        units="unit,pnode\nG1,N\nG2,N",
        schedules=f"unit,start,end,da_mw\nG1,{HOUR},100",
        meter_readings=f"unit,start,end,mwh\nG1,{HOUR},110",
        determinants=f"unit,start,end,determinant,value\nG2,{HOUR},mw,7",
        lmps=f"pnode,market,start,end,lmp\nN,da,{HOUR},30\nN,rt,{HOUR},50",
    )
    replay(folder, tmp_path / "out", Rulebook.choose())
    lines = read_csv(tmp_path / "out" / "lines.csv")
    assert {line["amount"] for line in lines} == {"3000.00", "500.00", "350.00"}
    await (await pipeline.worker()).ready()
    await pipeline.run("publish", folder)
    await pipeline.agrees_with(tmp_path / "out")
