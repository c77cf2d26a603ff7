"""Units that were scheduled in hours for which they have no results."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridtally.models.arrays import Mask
from gridtally.models.facts import Schedule
from gridtally.streams.market.book import Book
from gridtally.streams.market.spans import hourly_mwh, series_of


def silent_hours(book: Book) -> Iterator[tuple[str, Mask]]:
    """By unit, the open hours with a day-ahead award but no telemetry. Its output is not zero."""
    silent: dict[str, Mask] = defaultdict(book.open_hours.copy)
    for hour in book.unit_hours:
        silent[hour.unit][book.hour_of(hour.start)] = False
    for unit in sorted(book.store.subjects(Schedule)):
        if silent[unit].any() and book.unit(unit).billed_to in book.row_of:
            da_mwh = hourly_mwh(series_of(book.store, Schedule, unit, book.edges).mw("da_mw"))
            if (hours := np.asarray(silent[unit] & (da_mwh != 0))).any():
                yield unit, hours
