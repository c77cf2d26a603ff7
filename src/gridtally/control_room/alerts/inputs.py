"""Whether a unit's inputs are arriving, and can be believed."""

from collections.abc import Iterator, Sequence
from math import inf, nextafter
from typing import Literal, NamedTuple

import numpy as np

from gridtally.calculators.regulation.signals import SIGNALS
from gridtally.calculators.units.instructions import REGULATION
from gridtally.control_room.alerts.risk import Risk
from gridtally.control_room.alerts.sheets import Reading
from gridtally.control_room.alerts.telemetry import Flat, Impossible, flat_lately, impossible_lately
from gridtally.control_room.alerts.wording import clock, in_words
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.facts import Lmp, Telemetry
from gridtally.models.parameters.metering import MeteringRules
from gridtally.streams import lookup
from gridtally.streams.sheet import Sheet
from gridtally.streams.store import Store

CLOCK_SKEW_S = 30
"""A sample stamped further ahead than this is not yet counted, so it cannot hide a silence."""

_MISSED_SAMPLES = 3
_LOOK_BACK_S = HOUR_S + INTERVAL_S
_PRICE_LATE_S = 3 * INTERVAL_S


class Gap(NamedTuple):
    input: Literal["signal", "price"]
    summary: str
    since: float | None = None


class LiveOutput(NamedTuple):
    """How a unit's telemetry stands."""

    reading: Reading | None
    is_live: bool = False
    stale_after_s: float = 0
    spacing_s: float = 0
    impossible: Impossible | None = None
    flat: Flat | None = None

    @property
    def output_mw(self) -> float:
        """Not known unless it is recent, and could be true."""
        if not (self.is_live and self.reading):
            return np.nan
        return (
            np.nan if self.impossible and self.impossible.mw == self.reading.mw else self.reading.mw
        )


def last_reading(store: Store, unit: str, now: float) -> Reading | None:
    time = lookup.sample_before(store, unit, nextafter(now, inf), inf)
    if time == -inf:
        return None
    block = store.block(Telemetry, unit, floor_to(time, Telemetry.SLOT_S))
    return Reading(time, float(block["mw"][block["time"].searchsorted(time)]))


def live_outputs(
    sheet: Sheet, readings: Sequence[Reading | None], now: float, silent_after_s: float
) -> list[LiveOutput]:
    return [
        _live_output(sheet, row, reading, now, silent_after_s)
        if reading
        else LiveOutput(None, stale_after_s=silent_after_s)
        for row, reading in enumerate(readings)
    ]


def _live_output(
    sheet: Sheet, row: int, reading: Reading, now: float, least_s: float
) -> LiveOutput:
    unit, edition, first = sheet.fleet.units[row], sheet.edition, reading.time - _LOOK_BACK_S
    table = lookup.rows(sheet.store, Telemetry, unit.unit, first, reading.time)
    seen = slice(*table["time"].searchsorted((first, reading.time), "right"))
    times, mw = table["time"][seen], table["mw"][seen]
    # Samples of bad quality tell nothing, so silence is counted from the first of them.
    heard = np.flatnonzero(~np.isnan(mw)).max(initial=-1) + 2
    times, mw = times[:heard], mw[:heard]
    last = (
        reading._replace(time=float(times[-1])) if np.isnan(reading.mw) and len(times) else reading
    )
    spacing_s = _usual_spacing_s(times, edition.data.sample_hold_s)
    stale_after_s = _stale_after_s(spacing_s, least_s, edition.data.sample_hold_s)
    if now - last.time > stale_after_s:
        return LiveOutput(last, False, stale_after_s, spacing_s)
    schedule, rules = sheet["schedule"], edition.group(MeteringRules)
    past = sheet.fleet.edges[:-1] <= now
    eco_max_mw = np.fmax.reduce(
        [schedule.limits[f"{m}_eco_max"][row, past][-1] for m in ("da", "rt")]
    )
    flat = None
    if len(mw) > 1 and mw[-1] == mw[-2]:
        limits_mw = _known_values(np.array([v[row, past] for v in schedule.limits.values()]))
        awards_mw = schedule.day_ahead_mw[row, past & schedule.given[row]]
        asked_mw = _known_values(sheet["basepoints"].mw[row, past]) or _known_values(awards_mw)
        flat = flat_lately(
            times, mw, unit, limits_mw, asked_mw, rules, edition.online.station_load_mw
        )
    impossible = impossible_lately(times, mw, unit, eco_max_mw, rules)
    return LiveOutput(reading, True, stale_after_s, spacing_s, impossible, flat)


def signal_gaps(sheet: Sheet, now: float, silent_after_s: float) -> dict[int, Gap | None]:
    """By row, for each unit that is assigned regulation now: None if its signal is arriving."""
    hold_s, found = sheet.edition.data.sample_hold_s, dict[int, Gap | None]()
    assigned = {
        row: (facts, fact)
        for facts, steps in map(sheet["assignments"].timeline, REGULATION)
        for row, (fact,) in enumerate(steps.row_at(np.array([now])).tolist())
        if fact >= 0
    }
    for row, (facts, fact) in assigned.items():
        name, since = SIGNALS[int(facts["signal"][fact])], float(facts["start"][fact])
        times, summary = sheet["signal_steps"][name].samples["time"], "has not arrived"
        if len(times := times[times <= now + CLOCK_SKEW_S]):
            stale_s = _stale_after_s(_usual_spacing_s(times, hold_s), silent_after_s, hold_s)
            since, summary = max(since, times[-1] + stale_s), f"stopped at {clock(times[-1])}"
        said = f"The {name} signal {summary}, so regulation cannot be judged."
        found[row] = Gap("signal", said, float(since)) if since <= now else None
    return found


def price_gaps(sheet: Sheet, row: int, now: float, risks: list[Risk]) -> Iterator[Gap]:
    """A loss that cannot be priced, and a feed of five-minute prices that has stopped."""
    if causes := [in_words(risk.cause) for risk in risks if risk.dollars is None]:
        yield Gap("price", f"There is no price for its {' or '.join(dict.fromkeys(causes))}.")
    node, begun = sheet.fleet.units[row].pnode, sheet.fleet.edges[:-1] <= now
    if not node or known(sheet["posted_lmps"].rt.five_minute[row, begun][-3:]).any():
        return
    lmps = lookup.rows(sheet.store, Lmp, node, now - 24 * HOUR_S, now).where("market", "rt")
    earlier = lmps.take(lmps["start"] <= now)
    if len(earlier) and earlier["end"][-1] - earlier["start"][-1] <= INTERVAL_S:
        last = float(earlier["end"].max())
        if now - last > _PRICE_LATE_S:
            said = f"Real-time prices at {node} stopped at {clock(last)}."
            yield Gap("price", said, last + _PRICE_LATE_S)


def _usual_spacing_s(times: Floats, hold_s: float) -> float:
    last = times[-10:]
    gaps = sorted(np.diff(last[last >= last[-1] - 2 * hold_s]).tolist())
    return float(gaps[(len(gaps) - 1) // 2]) if gaps else 0.0


def _stale_after_s(spacing_s: float, least_s: float, hold_s: float) -> float:
    return max(least_s, min(_MISSED_SAMPLES * spacing_s, hold_s + CLOCK_SKEW_S))


def _known_values(values: Floats) -> list[float]:
    return sorted(set(values[known(values)].tolist()))
