"""How a resource answered a synchronized reserve event. 3.2.3A(k), (l)."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, known
from gridtally.models.clock import MINUTE_S
from gridtally.models.facts import ReserveEvent
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import at_least, below, round_mw
from gridtally.streams.rules.steps import Steps, pick

Method: TypeAlias = Literal["ten_minute", "short_event", "batch_load", "batch_off_cycle"]

SECTIONS: dict[Method, str] = {
    "ten_minute": "3.2.3A(k)",
    "short_event": "3.2.3A(k)",
    "batch_load": "3.2.3A(l)",
    "batch_off_cycle": "3.2.3A(l)",
}


class Curve(NamedTuple):
    """Telemetry around an event, of one unit or of many. Answers have a value for each."""

    steps: Steps
    mw: Floats

    def at(self, time: float | Floats) -> Floats:
        """`time` may be each unit's own."""
        steps, bounds = self.steps, self._bounds
        begun = np.append(0, np.cumsum(steps.starts <= self._by_sample(time)))
        last = bounds[:-1] + np.diff(begun[bounds]) - 1
        holds = (last >= bounds[:-1]) & (time < np.append(steps.ends, 0)[last])
        return pick(self.mw, np.where(holds, np.append(steps.rows, 0)[last], -1))

    def window(self, start: float, end: float) -> Floats:
        """One unit's samples inside it, both ends included, and the value held at its start."""
        times = self.steps.starts
        inside = self.mw[times.searchsorted(start) : times.searchsorted(end, "right")]
        return np.concatenate((self.at(start), inside))

    def extreme(self, of: np.ufunc, start: float | Floats, end: float | Floats) -> Floats:
        """Of each unit's `window`. `of` is `np.fmin` or `np.fmax`."""
        times, bounds = self.steps.starts, self._bounds
        within = (times >= self._by_sample(start)) & (times <= self._by_sample(end))
        inside = np.append(np.where(within, self.mw, np.nan), np.nan)
        found = np.where(np.diff(bounds) > 0, of.reduceat(inside, bounds)[:-1], np.nan)
        return np.asarray(of(found, self.at(start)))

    @property
    def _bounds(self) -> Indices:
        return np.array([0, len(self.mw)]) if self.steps.bounds is None else self.steps.bounds

    def _by_sample(self, time: float | Floats) -> float | Floats:
        return np.repeat(time, np.diff(self._bounds)) if np.ndim(time) else time


class Windows(NamedTuple):
    start: tuple[float, float]
    level: tuple[float, float]
    sustained_at: float | None
    """When the sag is measured; None for a short event."""


class Readings(NamedTuple):
    """What telemetry showed: at an event's start, at minute ten, and when the sag is measured."""

    start_mw: Floats
    ten_minute_mw: Floats
    sustained_mw: Floats


class Response(NamedTuple):
    """Each array holds a value for each unit of the curve."""

    method: Method
    start_mw: Floats
    ten_minute_mw: Floats
    sustained_mw: Floats
    sag_mw: Floats
    response_mw: Floats
    shortfall_mw: Floats


def windows(event: ReserveEvent, rules: ReserveRules) -> Windows:
    """Reported: an event that ends before minute ten is measured at its end, with no sag."""
    short = event.end - event.start < rules.response_s
    level_at = event.end if short else event.start + rules.response_s
    return Windows(
        start=(event.start - rules.margin_s, event.start + rules.margin_s),
        level=(level_at - rules.margin_s, level_at + rules.margin_s),
        sustained_at=None if short else min(event.end, event.start + rules.sustain_s),
    )


def measured_until(event: ReserveEvent, batch_load: bool, rules: ReserveRules) -> float:
    """The last instant whose facts bear on the response."""
    _, level, sustained_at = windows(event, rules)
    if batch_load:
        after_end = event.end + rules.batch_minutes * MINUTE_S
        return max(level[1], after_end, event.start + rules.batch_off_cycle_s)
    return max(level[1], sustained_at or level[1])


def generator_sag_mw(ten_minute_mw: Floats, sustained_mw: Floats) -> Floats:
    return np.maximum(ten_minute_mw - sustained_mw, 0)


def demand_sag_mw(ten_minute_mw: Floats, sustained_mw: Floats) -> Floats:
    return np.maximum(sustained_mw - ten_minute_mw, 0)


def generator_response_mw(start_mw: Floats, ten_minute_mw: Floats, sag_mw: Floats) -> Floats:
    return np.maximum(ten_minute_mw - start_mw - sag_mw, 0)


def demand_response_mw(start_mw: Floats, ten_minute_mw: Floats, sag_mw: Floats) -> Floats:
    return np.maximum(start_mw - ten_minute_mw - sag_mw, 0)


def owed_mw(assigned_mw: Floats, percent_deployed: Floats) -> Floats:
    return assigned_mw * percent_deployed / 100


def shortfall_mw(assigned_mw: Floats, response_mw: Floats) -> Floats:
    return np.maximum(assigned_mw - response_mw, 0)


def readings(curve: Curve, each: Sequence[Windows], consumes: bool) -> Readings:
    """`each` has the windows of each unit of the curve. A demand resource mirrors a generator."""
    from_worst, to_best = (np.fmax, np.fmin) if consumes else (np.fmin, np.fmax)
    times = np.array([(*w.start, *w.level, w.sustained_at) for w in each], float).T
    level_mw = round_mw(curve.extreme(to_best, times[2], times[3]))
    sustained_mw = np.where(known(times[4]), round_mw(curve.at(times[4])), level_mw)
    return Readings(round_mw(curve.extreme(from_worst, times[0], times[1])), level_mw, sustained_mw)


def sag_and_response_mw(read: Readings, consumes: bool) -> tuple[Floats, Floats]:
    """3.2.3A(k)."""
    sag = demand_sag_mw if consumes else generator_sag_mw
    response = demand_response_mw if consumes else generator_response_mw
    sag_mw = round_mw(sag(read.ten_minute_mw, read.sustained_mw))
    return sag_mw, round_mw(response(read.start_mw, read.ten_minute_mw, sag_mw))


def method_of(event: ReserveEvent, rules: ReserveRules) -> Method:
    return "short_event" if windows(event, rules).sustained_at is None else "ten_minute"


def respond(
    curve: Curve, event: ReserveEvent, assigned_mw: Floats, consumes: bool, rules: ReserveRules
) -> Response:
    """One unit's response, under 3.2.3A(k)."""
    read, method = readings(curve, [windows(event, rules)], consumes), method_of(event, rules)
    sag_mw, response_mw = sag_and_response_mw(read, consumes)
    short_mw = owed_shortfall_mw(assigned_mw, response_mw, method == "ten_minute")
    return Response(method, *read, sag_mw, response_mw, short_mw)


def between_batches(consumption_mw: Floats, assigned_mw: Floats) -> Mask:
    """Whether (l) applies. Ours: the assignment stands for the megawatts in the offer."""
    return below(consumption_mw, assigned_mw)


def minutes_after(curve: Curve, event: ReserveEvent, rules: ReserveRules) -> Floats:
    """The mean consumption in each minute after the event."""
    edges = event.end + MINUTE_S * np.arange(rules.batch_minutes + 1.0)
    return round_mw(curve.steps.over(edges).mean(curve.mw))


def resumed_mw(minutes_mw: Floats, rules: ReserveRules) -> Floats:
    """The highest minute that every later minute keeps half of. The last always qualifies."""
    if np.isnan(minutes_mw).any():
        return np.array([np.nan])
    lowest_later = np.append(np.minimum.accumulate(minutes_mw[::-1])[::-1][1:], np.inf)
    sustained = at_least(lowest_later, minutes_mw * rules.batch_sustained_percent / 100)
    return np.array([minutes_mw[sustained].max()])


def respond_as_batch_load(
    curve: Curve, event: ReserveEvent, assigned_mw: Floats, off_cycle_s: float, rules: ReserveRules
) -> Response:
    """3.2.3A(l): the load that it held back. `off_cycle_s` is what remained at the start."""
    high_mw = resumed_mw(minutes_after(curve, event, rules), rules)
    end_mw, none = round_mw(curve.at(event.end)), np.zeros(1)
    idle_anyway = off_cycle_s > rules.batch_off_cycle_s
    response_mw = none if idle_anyway else round_mw(demand_response_mw(high_mw, end_mw, none))
    method: Method = "batch_off_cycle" if idle_anyway else "batch_load"
    owed_mw = owed_shortfall_mw(assigned_mw, response_mw, method_of(event, rules) == "ten_minute")
    return Response(method, high_mw, end_mw, end_mw, none, response_mw, owed_mw)


def owed_shortfall_mw(assigned_mw: Floats, response_mw: Floats, is_long: Mask | bool) -> Floats:
    """There is none in an event that ends before minute ten."""
    is_owed = (assigned_mw != 0) & is_long
    return np.where(is_owed, round_mw(shortfall_mw(assigned_mw, response_mw)), 0.0)
