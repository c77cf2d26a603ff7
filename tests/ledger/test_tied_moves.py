"""A second row of unit_locations for the same date is never passed over in silence."""

from tests.support import write_files

SAMPLES = "unit,time,mw\nG,2024-07-30T14:00:00,50\nG,2024-07-30T14:00:10,50\n"
HEADER = "unit,start,pnode,version\n"


def test_a_tie_is_refused_until_a_higher_version_ends_it(gridtally, tmp_path):
    def replay(name, row, **more):
        folder = write_files(tmp_path / name, unit_locations=f"{HEADER}{row}\n", **more)
        return gridtally("replay", folder, "--out", tmp_path / "out")

    assert replay("first", "G,2024-07-01,3,1", telemetry=SAMPLES).status == 0
    ran = replay("second", "G,2024-07-01,2,1")
    assert (ran.status, "G at pnode 2 and 3 from 2024-07-01T04:00:00Z" in ran.err) == (2, True)
    assert replay("third", "G,2024-07-01,2,2").status == 0
