"""PJM's regulation signal workbook: the time of day down the side, and one date a column."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta

import numpy as np
import pyarrow as pa

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.feed import optional
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.problems import UnreadableError
from gridtally.inputs.rows import FileRows
from gridtally.inputs.spelling.style import Style, learn
from gridtally.inputs.spelling.times import read_moment, read_time_of_day, seconds_of
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts import Signal

_NAMES = {
    "RegA": re.compile(r"reg[ _-]?a(?![a-z])|traditional"),
    "RegD": re.compile(r"reg[ _-]?d(?![a-z])|dynamic"),
}
_CLOCK = "time of day"
_UNCLEAR = "values in an hour that the clock skips or repeats, which are gaps"


def signal_grid(header: Heading, context: Context) -> Layout | None:
    dated = {
        p: cell for p, cell in enumerate(header.cells) if re.match(r"\s*\d+[-/.]\w+[-/.]", cell)
    }
    others = [p for p, cell in enumerate(header.cells) if p not in dated and cell.strip()]
    clock = others[0] if others else min(dated, default=0) - 1
    if not dated or len(others) > 1 or clock < 0:
        return None
    corner = key(header.cells[clock])
    if corner and not corner.startswith(("time", "reg", "rto", "ept", "unnamed")):
        return None
    cells = [pa.array(dated.values(), pa.string())]
    style = learn(cells, "", context.conventions, (), from_pjm=True)
    try:
        moments = {place: read_moment(cell, style) for place, cell in dated.items()}
        for moment in moments.values():
            seconds_of(moment, style)
    except ValueError:
        return None
    if any(moment.time() != time() for moment in moments.values()):
        return None
    positions = {moment.date().isoformat(): place for place, moment in moments.items()}
    if len(positions) < len(moments):
        raise UnreadableError("a date appears twice in the header", header.line)
    grid = _Grid(_signal(header, context, clock), list(positions))
    return Layout(f"PJM {grid.signal} signal", positions | {_CLOCK: clock}, grid.facts, True)


def _signal(header: Heading, context: Context, clock: int) -> str:
    for label in (header.cells[clock], *context.place.labels, *header.titles):
        named = [name for name, pattern in _NAMES.items() if pattern.search(label.lower())]
        if len(named) == 1:
            return named[0]
    if context.conventions.signal:
        return context.conventions.signal
    raise UnreadableError(
        "is laid out as a regulation signal, and does not say which; "
        "put RegA or RegD in its name, or pass --signal"
    )


class _Grid:
    def __init__(self, signal: str, days: list[str]) -> None:
        self.signal, self._days = signal, days
        self._last_s = 0.0

    def facts(self, rows: FileRows) -> Iterator[ParsedFacts]:
        clock_s = rows.parsed(_CLOCK, read_time_of_day)
        # PJM's last row is the next midnight.
        if clock_s[-1] == 0 and np.append(self._last_s, clock_s)[-2] > DAY_S - 60:
            clock_s[-1] = DAY_S
        self._last_s, timed = float(clock_s[-1]), rows.good.copy()
        for name in self._days:
            rows.good, day = timed.copy(), date.fromisoformat(name)
            values = rows.numbers(name, optional(Signal, "value"))
            times = _times(day, np.nan_to_num(clock_s))
            wanted = known(values)
            if (day + timedelta(1)).isoformat() in self._days:
                wanted &= clock_s < DAY_S
            rows.reader.warn(_UNCLEAR, int((wanted & ~known(times)).sum()))
            given = {"signal": self.signal, "time": times, "value": values}
            yield facts_of(Signal, rows, given, wanted & known(times))


def _times(day: date, clock_s: Floats) -> Floats:
    """Every column has 24 hours, so none can say which pass of a repeated hour it holds."""
    hours = np.full(25, np.nan)
    for hour in range(25):
        try:
            hours[hour] = seconds_of(datetime.combine(day, time()) + timedelta(hours=hour), Style())
        except ValueError:
            continue
    times: Floats = hours[(clock_s // HOUR_S).astype(np.int64)] + clock_s % HOUR_S
    return times
