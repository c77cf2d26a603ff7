import os

import pytest

from gridtally.live.worker.listed_units import ListedUnits
from gridtally.models.errors import UserError


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_list_is_read_as_any_other_file_is(encoding, tmp_path):
    text = "Our units\r\nUnit;Account\r\n007;A\r\nCréteil;B\r\n;\r\n"
    (path := tmp_path / "units.csv").write_bytes(text.encode(encoding))
    assert ListedUnits(path).names == {"007", "Créteil"}


@pytest.mark.parametrize("text", ["", "unit\n", "name\nV\n"])
def test_a_file_that_lists_nothing_is_refused_or_leaves_the_list(text, tmp_path):
    (path := tmp_path / "units.csv").write_text("unit\nU\n")
    listed = ListedUnits(path)
    path.write_text(text)
    os.utime(path, (1, 1))
    listed.reread()
    assert listed.names == {"U"}
    with pytest.raises(UserError, match=r"units\.csv"):
        ListedUnits(path)
