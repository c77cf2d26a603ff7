"""Taking a whole unit out of a ledger."""

import shutil

from tests.support import read_csv, values_in


def test_the_ledger_is_as_if_the_unit_had_never_been_named(gridtally, tmp_path):
    gridtally("simulate", tmp_path / "all", "--units", 3, "--hours", 1, "--sample-seconds", 30)
    unit = read_csv(tmp_path / "all/units.csv")[0]["unit"]
    shutil.copytree(tmp_path / "all", tmp_path / "rest")
    for path in (tmp_path / "rest").glob("*.csv"):
        lines = path.read_text().splitlines(keepends=True)
        if lines[0].replace('"', "").startswith("unit,"):
            path.write_text("".join(x for x in lines if x.split(",")[0].strip('"') != unit))
    for name in ("all", "rest"):
        gridtally("replay", tmp_path / name, "--out", tmp_path / f"{name}-out")
    assert values_in(tmp_path / "all-out") != values_in(tmp_path / "rest-out")

    assert gridtally("withdraw", unit, "--out", tmp_path / "all-out").status == 0
    assert values_in(tmp_path / "all-out") == values_in(tmp_path / "rest-out")
    again = gridtally("withdraw", unit, "--out", tmp_path / "all-out")
    assert (again.status, "no fact about" in again.err) == (2, True)
