"""How a resource answered a synchronized reserve event. 3.2.3A(k), (l)."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import MINUTE_S
from gridtally.models.facts import ReserveEvent
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import at_least, below, round_mw
from gridtally.streams.rules.steps import Steps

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

    def at(self, time: float) -> Floats:
        return self.steps.at(self.mw, np.array([time])).ravel()

    def window(self, start: float, end: float) -> Floats:
        """One unit's samples inside it, both ends included, and the value held at its start."""
        times = self.steps.starts
        inside = self.mw[times.searchsorted(start) : times.searchsorted(end, "right")]
        return np.concatenate((self.at(start), inside))

    def extreme(self, of: np.ufunc, start: float, end: float) -> Floats:
        """Of each unit's `window`. `of` is `np.fmin` or `np.fmax`."""
        times, bounds = self.steps.starts, self.steps.bounds
        bounds = np.array([0, len(times)]) if bounds is None else bounds
        inside = np.append(np.where((times >= start) & (times <= end), self.mw, np.nan), np.nan)
        found = np.where(np.diff(bounds) > 0, of.reduceat(inside, bounds)[:-1], np.nan)
        return np.asarray(of(found, self.at(start)))


class Windows(NamedTuple):
    start: tuple[float, float]
    level: tuple[float, float]
    sustained_at: float | None
    """When the sag is measured; None for a short event."""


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


def respond(
    curve: Curve, event: ReserveEvent, assigned_mw: Floats, consumes: bool, rules: ReserveRules
) -> Response:
    """3.2.3A(k). A demand resource mirrors a generator."""
    start, level, sustained_at = windows(event, rules)
    from_worst, to_best = (np.fmax, np.fmin) if consumes else (np.fmin, np.fmax)
    sag = demand_sag_mw if consumes else generator_sag_mw
    response = demand_response_mw if consumes else generator_response_mw

    start_mw = round_mw(curve.extreme(from_worst, *start))
    level_mw = round_mw(curve.extreme(to_best, *level))
    sustained_mw = level_mw if sustained_at is None else round_mw(curve.at(sustained_at))
    sag_mw = round_mw(sag(level_mw, sustained_mw))
    response_mw = round_mw(response(start_mw, level_mw, sag_mw))
    method: Method = "short_event" if sustained_at is None else "ten_minute"
    owed_mw = _shortfall(event, assigned_mw, response_mw, rules)
    return Response(method, start_mw, level_mw, sustained_mw, sag_mw, response_mw, owed_mw)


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
    owed_mw = _shortfall(event, assigned_mw, response_mw, rules)
    return Response(method, high_mw, end_mw, end_mw, none, response_mw, owed_mw)


def _shortfall(
    event: ReserveEvent, assigned_mw: Floats, response_mw: Floats, rules: ReserveRules
) -> Floats:
    is_owed = (assigned_mw != 0) & (windows(event, rules).sustained_at is not None)
    return np.where(is_owed, round_mw(shortfall_mw(assigned_mw, response_mw)), 0.0)
