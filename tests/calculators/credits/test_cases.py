"""The shared credit cases, whose totals were worked out from the tariff."""

from collections import Counter
from decimal import Decimal

import pytest

from tests.support import SHARED, read_csv, shared

EDITION = {"credits": ("--edition", "five-minute"), "own-doing": ()}
CASES = sorted(
    f"{group}/{path.parent.name}"
    for group in EDITION
    for path in SHARED.glob(f"cases/{group}/*/totals.csv")
)


@pytest.mark.parametrize("name", CASES or ["credits/own-derate"])
def test_replay_gives_the_totals(name, gridtally, tmp_path):
    folder = shared(f"cases/{name}")
    ran = gridtally("replay", folder / "input", "--out", tmp_path, *EDITION[folder.parent.name])
    assert ran.status == 0
    totals = Counter()
    for row in read_csv(tmp_path / "lines.csv"):
        totals[row["account"], row["unit"], row["item"]] += Decimal(row["amount"] or 0)
    for row in read_csv(folder / "totals.csv"):
        assert totals[row["account"], row["unit"], row["item"]] == Decimal(row["amount"]), row
