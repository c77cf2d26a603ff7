"""A column of times is read an hour at a time, and must give what each cell gives alone."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from gridtally.inputs import cells
from gridtally.inputs.rows import TIME
from gridtally.inputs.spelling.style import Style
from gridtally.models.clock import EASTERN

FORMS = (
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%f", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S-05:00"),
    *("%m/%d/%Y %I:%M:%S %p", "%d-%b-%y %H:%M:%S.%f7 EST", "%d.%m.%Y %H:%M:%S,5", "%Y-%m-%d"),
    *(
        "%Y-%m-%d:%H:%M:%S",
        "%Y%m%d%H%M%S",
        " %m/%d/%Y 24:%M",
        "%Y-%m-%d %H:6%S",
        "%Y-%m-%d %H:%M:7",
    ),
    *("%Y-%m-%d %H:5", "%Y-%m-%d %H:%M:%S.", "%H:%M", "é:%M", ""),
)
CHANGES = {  # of the clock, the last by half an hour
    UTC: "2026-01-01T00:00",
    EASTERN: "2026-03-08T02:00 2026-11-01T01:00",
    ZoneInfo("Australia/Lord_Howe"): "2026-10-04T02:00 2026-04-05T01:30",
}


def alone(text, style):
    try:
        return cells.read_cell(TIME, text, style)
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("fold", [None, 1])
@pytest.mark.parametrize("zone", CHANGES)
def test_a_column_reads_as_its_cells_do(zone, fold):
    rng, style = random.Random(2), Style(zone=zone, fold=fold, day_first=False)
    texts = [
        (datetime.fromisoformat(change) + timedelta(hours=rng.uniform(-2, 2))).strftime(form)
        or None
        for change in CHANGES[zone].split()
        for form in FORMS
        for _ in range(25)
    ]
    values, bad, cause = cells.numbers(TIME, pa.array(["spare", *texts])[1:], style)
    found = [cause(n).partition("; ")[2] if bad[n] else values[n] for n in range(len(texts))]
    assert found == [alone(text, style) for text in texts]
    assert 0.3 < bad.mean() < 0.7
    assert all(texts[n].strip() in cause(n) for n in bad.nonzero()[0] if texts[n])
