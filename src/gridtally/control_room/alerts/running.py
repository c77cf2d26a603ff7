"""Units at one moment of an hour, or over an hour that has ended.

The settlement rules give every verdict and score. This package only cuts their facts off at the
moment, and says what the rest of the hour is assumed to bring.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from gridtally.control_room.alerts import risk
from gridtally.control_room.alerts.capacity import Capacity, capacities
from gridtally.control_room.alerts.deviation import (
    Cell,
    Dispatched,
    RunningDeviation,
    Target,
    dispatched,
)
from gridtally.control_room.alerts.inputs import (
    Gap,
    LiveOutput,
    live_outputs,
    price_gaps,
    signal_gaps,
)
from gridtally.control_room.alerts.reserve import Reserve, Stakes, running_reserves
from gridtally.control_room.alerts.scores import Regulation, Regulators
from gridtally.control_room.alerts.sheets import Reading, sheet_as_of
from gridtally.control_room.alerts.signal_response import WINDOW_S, Answering
from gridtally.control_room.alerts.targets import calls_on, combined
from gridtally.control_room.alerts.telemetry import Flat, Impossible
from gridtally.control_room.alerts.wording import clock
from gridtally.explain.deviation_rates import recent_rate
from gridtally.models.arrays import optional, sum_of_known
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Unit
from gridtally.streams.sheet import Sheet
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import fleets_of

RETIRED_AFTER_S = 7 * DAY_S

_DELIVERING = "It is answering a reserve event, so it has no target until that has been measured."
_BEYOND = "Its target lies beyond its dispatch, so it will deviate there. Tell PJM before moving."
_PLACEHOLDER_RATE = 1.0
_NOT_BELIEVED = Cell(None, "no_data", None)


class Assumptions(NamedTuple):
    deviation_rate: float | None = None
    """Dollars for each MWh. The real rate is known only after the operating day."""
    silent_after_s: float = 30

    def rate(self, store: Store, zone: str | None, now: float) -> risk.DeviationRate:
        """The one given; else PJM's of late."""
        if self.deviation_rate is not None:
            return risk.DeviationRate(self.deviation_rate, is_recent=False)
        recent = recent_rate(store, zone, now)
        return risk.DeviationRate(
            _PLACEHOLDER_RATE if recent is None else recent, recent is not None
        )


class Running(Struct, frozen=True, kw_only=True):
    unit: Unit
    at: float
    hour: int
    reading: Reading | None
    stale_after_s: float
    expected: bool
    """It has had telemetry in the last week, or has an award or an assignment this hour."""
    mwh: float | None
    """Only for an hour that has ended."""
    basepoint_mw: float | None
    rld_mw: float | None
    present: Cell | None
    """The verdict on its last sample. None while the unit is silent, and for a past hour."""
    cells: dict[int, Cell]
    so_far_mw: list[float | None]
    """Each interval's deviation. The open one's is that of its mean so far."""
    deviation: RunningDeviation | None
    target: Target | None
    off_since: float | None
    regulating: bool
    regulation: Regulation | None
    answering: Answering | None
    reserve: list[Reserve]
    answering_call: bool
    """It has left its basepoint for an event or an assessment, and is not to be called back."""
    capacity: Capacity | None
    risks: list[risk.Risk]
    impossible: Impossible | None
    flat: Flat | None
    gaps: list[Gap]
    notes: list[str]
    """Why its figures may yet change without its output changing."""

    @property
    def silent(self) -> bool:
        return self.present is None

    @property
    def on_target(self) -> bool:
        if not (self.target and self.reading and self.present):
            return False
        if self.target.reason == "dispatch":
            return self.present.deviation_mw == 0
        return self.target.holds(self.reading.mw)

    @property
    def hour_end(self) -> int:
        return self.hour + HOUR_S


def assess(
    store: Store,
    rulebook: Rulebook,
    units: Sequence[Unit],
    now: float,
    readings: Mapping[str, Reading | None],
    assumptions: Assumptions,
    hour: int | None = None,
    stakes: Stakes | None = None,
) -> list[Running]:
    """`readings` are the units' last samples. `hour` is the one that holds `now`, or an earlier."""
    start, found = floor_to(now, HOUR_S) if hour is None else hour, list[Running]()
    for group in fleets_of(units):
        own = [readings[unit.unit] for unit in group]
        moment = max([now, *(reading.time for reading in own if reading)])
        sheet = sheet_as_of(store, rulebook.at(start), group, start, start + HOUR_S, moment)
        found += _assessed(sheet, now, own, assumptions, {} if stakes is None else stakes)
    return found


def _assessed(
    sheet: Sheet,
    now: float,
    readings: list[Reading | None],
    assumptions: Assumptions,
    stakes: Stakes,
) -> Iterator[Running]:
    fleet, silent_s = sheet.fleet, assumptions.silent_after_s
    ended = now >= fleet.end
    outputs = (
        list(map(LiveOutput, readings)) if ended else live_outputs(sheet, readings, now, silent_s)
    )
    output_mw = np.array([output.output_mw for output in outputs])
    hours = dispatched(sheet, now, output_mw)
    capacity = capacities(sheet, now, hours, output_mw)
    until = np.array([h.reading.time if h.is_live and h.reading else now for h in outputs])
    regulators = Regulators(sheet, now, until)
    signals = {} if ended else signal_gaps(sheet, now, silent_s)
    reserves = running_reserves(
        sheet, now, np.array([output.is_live for output in outputs]), stakes
    )
    energy_mwh = sum_of_known(sheet["energy"].mw, INTERVALS_PER_HOUR)[:, 0] / INTERVALS_PER_HOUR
    rate = cache(partial(assumptions.rate, sheet.store, now=now))
    for row, (output, hour) in enumerate(zip(outputs, hours, strict=True)):
        reserve, no_signal = reserves.get(row, []), signals.get(row)
        risks = [
            *risk.dispatch_risks(sheet, row, hour, partial(rate, fleet.units[row].zone)),
            *risk.regulation_risks(regulators, row),
            *risk.reserve_risks(sheet, row, reserve),
            *risk.capacity_risks(capacity.get(row)),
        ]
        is_judged = not np.isnan(output.output_mw)
        calls = calls_on(sheet, row, now, reserve, capacity.get(row)) if is_judged else []
        delivering = _helps(sheet, hour) and _is_measuring(sheet, row, now, hour, reserve)
        dispatch = None if delivering and not calls else hour.target
        target = combined(dispatch, calls, now, consumes=fleet.consumes)
        beyond = _is_beyond(target, hour.target)
        in_event = any(call.reason == "reserve" for call in calls)
        can_answer = output.is_live and row in signals and not no_signal
        window_s = max(WINDOW_S, 2 * output.spacing_s)
        yield Running(
            unit=fleet.units[row],
            at=now,
            hour=fleet.start,
            reading=output.reading,
            stale_after_s=output.stale_after_s,
            expected=_is_expected(sheet, row, output.reading, min(now, fleet.end)),
            mwh=optional(energy_mwh.round(3))[row] if ended else None,
            basepoint_mw=hour.basepoint_mw,
            rld_mw=hour.rld_mw,
            present=hour.present or (_NOT_BELIEVED if output.is_live else None),
            cells={fleet.start + n * INTERVAL_S: cell for n, cell in enumerate(hour.cells)},
            so_far_mw=optional(hour.so_far_mw[: len(hour.cells)]),
            deviation=hour.deviation,
            target=target,
            off_since=hour.off_since,
            regulating=row in signals,
            regulation=regulators.scores.get(row),
            answering=regulators.answering(row, window_s) if can_answer else None,
            reserve=reserve,
            answering_call=delivering or (beyond and _helps(sheet, hour)),
            capacity=capacity.get(row),
            risks=risks,
            impossible=output.impossible,
            flat=output.flat,
            gaps=[] if ended else [*filter(None, [no_signal]), *price_gaps(sheet, row, now, risks)],
            notes=[
                *_notes(sheet, row, now),
                *[_DELIVERING] * (delivering and not target),
                *[_BEYOND] * (beyond and not in_event),
            ],
        )


def _helps(sheet: Sheet, hour: Dispatched) -> bool:
    deviation_mw = (hour.present and hour.present.deviation_mw) or 0
    return deviation_mw < 0 if sheet.fleet.consumes else deviation_mw > 0


def _is_measuring(
    sheet: Sheet, row: int, now: float, hour: Dispatched, reserve: list[Reserve]
) -> bool:
    in_tier1 = sheet["tier1_responding"].complete_at[row, : len(hour.cells)].max() > now
    return bool(in_tier1) or any(not each.measured for each in reserve)


def _is_beyond(target: Target | None, dispatch: Target | None) -> bool:
    """Whether no output of the target is free of deviation."""
    if not (target and dispatch):
        return False
    ends = [mw for mw in (target.low_mw, target.high_mw) if mw is not None]
    return bool(ends) and not any(map(dispatch.holds, ends))


def _is_expected(sheet: Sheet, row: int, reading: Reading | None, now: float) -> bool:
    if reading is not None and now - reading.time <= RETIRED_AFTER_S:
        return True
    assigned = sheet["assignments"].facts.of(row)
    is_assigned = assigned["mw"][(assigned["end"] >= now) & (assigned["start"] < sheet.fleet.end)]
    return bool(sheet["schedule"].day_ahead_mw[row].any() or is_assigned.any())


def _notes(sheet: Sheet, row: int, now: float) -> Iterator[str]:
    tests = {
        "tier1_responding": ("the reserve event", "responded"),
        "soak_test_failed": ("the end of its soak", "kept to its profile"),
    }
    for name, (awaited, excuse) in tests.items():
        complete_at, starts = sheet[name].complete_at[row], sheet.fleet.edges[:-1]
        if (pending := (complete_at > now) & (starts <= now)).any():
            yield (
                f"Its deviation from {clock(starts[pending][0])} awaits {awaited}, which is judged "
                f"at {clock(complete_at.max())}. If it has {excuse} those intervals do not count, "
                "so the figure can fall as well as rise."
            )
