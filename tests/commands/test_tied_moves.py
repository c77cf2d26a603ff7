"""A second row of unit_locations for the same date is never passed over in silence."""

from tests.support import write_files

SAMPLES = "unit,time,mw\nG,2024-07-30T14:00:00,50\nG,2024-07-30T14:00:10,50\n"
HEADER = "unit,start,pnode,version\n"


def test_a_tie_is_reported_until_a_higher_version_ends_it(gridtally, tmp_path):
    def warned(name, row, **more):
        folder = write_files(tmp_path / name, unit_locations=f"{HEADER}{row}\n", **more)
        ran = gridtally("replay", folder, "--out", tmp_path / "out", *["--add"] * (not more))
        assert ran.status == 0
        return "G at pnode 2 and 3 from 2024-07-01T04:00:00Z" in " ".join(ran.err.split())

    assert not warned("first", "G,2024-07-01,3,1", telemetry=SAMPLES)
    assert warned("second", "G,2024-07-01,2,1")
    assert not warned("third", "G,2024-07-01,2,2")
