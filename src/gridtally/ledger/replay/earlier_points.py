"""The points that a ledger keeps, so that a unit's tags are joined across runs."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from gridtally.inputs.exports import Range
from gridtally.inputs.folder import Folder
from gridtally.inputs.layouts.tags import Point
from gridtally.ledger import database
from gridtally.ledger.candidates import Candidates
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import floor_to
from gridtally.models.errors import UserError
from gridtally.models.table import Table
from gridtally.models.versions import resolve


def earlier_points(out: Path, folder: Folder, unit: str, wanted: Range, own: Range) -> Table:
    """An `EarlierPoints`. If the ledger is unusable, writing to it says why."""
    days = []
    with suppress(UserError), database.reading(out) as db:
        candidates, files = Candidates(db, LedgerStore(db)), {r.file for r in folder.readings}
        again = [
            n
            for n, it in candidates.loads.items()
            if it.folder == folder.source and it.file in files
        ]
        for slot in range(floor_to(wanted[0], Point.SLOT_S), int(wanted[1]) + 1, Point.SLOT_S):
            points, loads, runs, _ = candidates.in_slot(Point, unit, slot)
            times = points["time"]
            kept = ~(np.isin(loads, again) & (times >= own[0]) & (times <= own[1]))
            kept &= (times >= wanted[0]) & (times <= wanted[1])
            if len(points := points.take(kept)):
                days.append(points.take(resolve(points, runs[kept]).winners))
    return Table.joined(Point, unit, days)
