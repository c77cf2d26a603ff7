"""The shared credit cases, whose totals were worked out from the tariff."""

from collections import Counter
from decimal import Decimal

import pytest

from tests.support import SHARED, read_csv, shared

CASES = sorted(path.parent.name for path in SHARED.glob("cases/credits/*/totals.csv"))


@pytest.mark.parametrize("name", CASES or ["own-derate"])
def test_replay_gives_the_totals(name, gridtally, tmp_path):
    folder = shared(f"cases/credits/{name}")
    ran = gridtally("replay", folder / "input", "--out", tmp_path, "--edition", "five-minute")
    assert ran.status == 0
    totals = Counter()
    for row in read_csv(tmp_path / "lines.csv"):
        totals[row["account"], row["unit"], row["item"]] += Decimal(row["amount"] or 0)
    for row in read_csv(folder / "totals.csv"):
        assert totals[row["account"], row["unit"], row["item"]] == Decimal(row["amount"]), row
