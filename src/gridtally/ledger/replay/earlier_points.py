"""The points that a ledger keeps, so that a unit's tags are joined across runs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from gridtally.inputs.exports import Range, WantedPoints
from gridtally.inputs.folder import Folder
from gridtally.inputs.layouts.tags import Point
from gridtally.ledger import database
from gridtally.ledger.candidates import Candidates
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import floor_to
from gridtally.models.errors import UserError
from gridtally.models.table import Table
from gridtally.models.versions import resolve


def earlier_points(out: Path, folder: Folder, wanted: Sequence[WantedPoints]) -> Iterator[Table]:
    """An `EarlierPoints`. If the ledger is unusable, writing to it says why."""
    with suppress(UserError), database.reading(out) as db:
        candidates, files = Candidates(db, LedgerStore(db)), {r.file for r in folder.readings}
        again = [
            n
            for n, it in candidates.loads.items()
            if it.folder == folder.source and it.file in files
        ]
        for unit, span, own in wanted:
            yield Table.joined(Point, unit, list(_days(candidates, again, unit, span, own)))


def _days(
    candidates: Candidates, again: list[int], unit: str, span: Range, own: Range
) -> Iterator[Table]:
    for slot in range(floor_to(span[0], Point.SLOT_S), int(span[1]) + 1, Point.SLOT_S):
        points, loads, runs, _ = candidates.in_slot(Point, unit, slot)
        times = points["time"]
        kept = ~(np.isin(loads, again) & (times >= own[0]) & (times <= own[1]))
        kept &= (times >= span[0]) & (times <= span[1])
        if len(points := points.take(kept)):
            yield points.take(resolve(points, runs[kept]).winners)
