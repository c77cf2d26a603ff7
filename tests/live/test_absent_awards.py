"""A partition holds only some units, and must still know for which days awards came."""

from itertools import count

from gridtally.live.wire.frames import partition_of
from tests.support import read_csv, write_files


async def test_a_day_without_awards_is_flagged_and_then_revised_as_in_replay(
    pipeline, gridtally, tmp_path
):
    await (await pipeline.worker()).ready()
    homes = len(pipeline.partitions("internal.work")) - 1
    peaker = next(
        name
        for name in (f"CT{number}" for number in count())
        if partition_of(name, homes) != partition_of("CC", homes)
    )
    samples = [
        f"{unit},2026-07-{day}T12:{minute:02},50"
        for unit in ("CC", peaker)
        for day in (13, 14)
        for minute in range(0, 60, 5)
    ]
    folders = {
        "first": {
            "units": f"unit,account,pnode\nCC,A,N\n{peaker},A,N",
            "telemetry": "\n".join(["unit,time,mw", *samples]),
            "lmps": "pnode,market,start,end,lmp\nN,rt,2026-07-13,2026-07-15,30",
            "schedules": "unit,start,end,da_mw\nCC,2026-07-13T12:00,2026-07-13T13:00,50",
        },
        "late": {"schedules": "unit,start,end,da_mw\nCC,2026-07-14T12:00,2026-07-14T13:00,50"},
    }
    flagged = {}
    for name, files in folders.items():
        await pipeline.run("publish", write_files(tmp_path / name, **files))
        gridtally("replay", tmp_path / name, "--add", "--out", tmp_path / "replayed")
        await pipeline.agrees_with(tmp_path / "replayed")
        lines = read_csv(tmp_path / "exported/lines.csv")
        flagged[name] = {(x["unit"], x["operating_day"]) for x in lines if "awards" in x["missing"]}
    assert flagged == {"first": {("CC", "2026-07-14"), (peaker, "2026-07-14")}, "late": set()}
