"""The commands of the week's tutorial, in order. What they settle is worked out from its files."""

import re
import shlex
import subprocess
import sys
from collections import Counter
from decimal import Decimal

import pytest

from tests.control_room.web.serving import Server
from tests.support import ROOT, read_csv

TEXT = (ROOT / "docs/tutorial/week.md").read_text()
SPIKE = "2026-11-04T22:00:00Z"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", TEXT, re.DOTALL)


def amounts(folder):
    rows = read_csv(folder / "plant/books/lines.csv")
    return {(r["unit"], r["account"], r["item"], r["start"]): r["amount"] for r in rows}


@pytest.mark.skipif(sys.platform == "win32", reason="the tutorial's commands are for a POSIX shell")
def test_the_week(gridtally, tmp_path, monkeypatch, caplog):
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GRIDTALLY_PJM_KEY", raising=False)
    said, settled = {}, []
    *commands, last = re.findall(r"^cat .*?^END$|^\w[^\n]+", "".join(blocks("sh")), re.M | re.S)
    for command in commands:
        if not command.startswith("gridtally"):
            script = command.replace("python3", shlex.quote(sys.executable))
            subprocess.run(["sh", "-ec", script], check=True)
            continue
        ran = said[command] = gridtally(*shlex.split(command)[1:])
        assert ran.status < 2, ran.err
        if "--once" in command:
            settled.append((ran.status, amounts(tmp_path)))
    statuses, (first, added, corrected, mistaken, mended) = zip(*settled, strict=True)
    assert statuses == (0, 0, 0, 1, 1)
    with Server(*shlex.split(last)[1:]) as server:
        assert {row["unit"] for row in server.ready().json("fleet")["items"]} == {"RIVER", "CELL"}

    assert blocks("toml")[0] in (tmp_path / "plant/setup/mappings.toml").read_text()
    assert {unit for unit, *_ in first} - {""} == {"RIVER", "CELL"}
    hours = Counter(key[:2] for key in added if key[2] == "da_energy")
    assert hours == dict.fromkeys([("RIVER", "NORTH"), ("RIVER", "SOUTH"), ("CELL", "NORTH")], 169)
    assert first.items() < added.items()

    # The plant's award in that hour is 300 MW, and the minutes' mean output is in the export.
    samples = read_csv(tmp_path / "week/first/historian.csv")
    kw = [int(row["RIVER.NET_KW"]) for row in samples if "11-04T17" in row["Timestamp"]]
    owed = (Decimal(sum(kw)) / 60_000 - 300) * 180
    north, south = (
        Decimal(corrected["RIVER", owner, "balancing_energy", SPIKE])
        for owner in ("NORTH", "SOUTH")
    )
    assert abs(north + south - owed) < Decimal("0.10")  # each interval's MW is rounded
    assert abs(south - (north + south) * Decimal("0.4")) < Decimal("0.01")
    assert "rt_fivemin_hrl_lmps.csv line" in next(r.out for c, r in said.items() if "explain" in c)

    assert caplog.text.count(blocks("text")[0].strip()) == 1
    assert mistaken == corrected != mended
    assert "frozen" not in caplog.text
    assert "not read" not in caplog.text
