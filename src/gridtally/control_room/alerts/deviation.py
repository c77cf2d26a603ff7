"""A fleet's deviation so far in an hour, where it is heading, and the output that would end it.

Every figure is the settlement rules' own verdict, on the outputs that are supposed here.
"""

from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from msgspec import Struct

from gridtally.calculators.dispatch.following import (
    Verdict,
    hourly_total_mwh,
    ramp_limited_desired_mw,
    within_allowance,
)
from gridtally.control_room.alerts.alert import Utc
from gridtally.control_room.alerts.safe_range import Range, clean_range
from gridtally.control_room.alerts.sheets import Supposing, sheet_of
from gridtally.models.arrays import Floats, Mask, filled, known, optional, otherwise, share
from gridtally.models.clock import INTERVAL_S, INTERVALS_PER_HOUR, format_utc
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.steps import held
from gridtally.streams.sheet import Sheet

Reason: TypeAlias = Literal["dispatch", "reserve", "capacity"]

_DEADLINE_STEP_S = 10
_REACH = 1.5
"""To make up for an hour's mean, no unit is asked for more than this times its highest level."""


class Cell(NamedTuple):
    """An interval, as the heat map shows it."""

    following: bool | None
    rule: str
    deviation_mw: float | None


class RunningDeviation(Struct, frozen=True):
    so_far_mwh: float
    projected_mwh: float
    """At the end of the hour, if output holds."""
    assumed_mw: float
    """The deviation of the present output."""
    allowance_mwh: float | None
    """None for a demand resource, whose test is a band."""
    passes_allowance: bool
    """Whether the projection would be charged."""


class Target(Struct, frozen=True):
    """The output that a unit should have. An end that is None is open."""

    low_mw: float | None
    high_mw: float | None
    by: Utc | None = None
    """The last moment to be there, for the allowance or an event. None if neither is at stake."""
    too_late: bool = False
    """The hour will be charged anyway. Being there still stops the charge from growing."""
    reason: Reason = "dispatch"
    """What sets it. By dispatch, it is the output that has no deviation."""

    def holds(self, mw: float) -> bool:
        low_mw, high_mw = self.low_mw, self.high_mw
        return (low_mw is None or low_mw <= mw) and (high_mw is None or mw <= high_mw)


class Dispatched(NamedTuple):
    """One unit. The last three are None unless its present output is known."""

    cells: list[Cell]
    mean_so_far_mw: Floats
    mean_if_held_mw: Floats
    so_far_mw: Floats
    """By interval. The open one's is that of its mean so far."""
    projected_mw: Floats
    deviation: RunningDeviation | None
    basepoint_mw: float | None
    rld_mw: float | None
    present: Cell | None
    target: Target | None
    off_since: float | None


def dispatched(sheet: Sheet, now: float, output_mw: Floats) -> list[Dispatched]:
    """`sheet` is of one hour. `output_mw` is each unit's last sample, where that is recent."""
    hour = _Hour(sheet, now, output_mw)
    so_far, ahead = hour.so_far, hour.if_held(hour.output_mw)
    so_far_mwh = hourly_total_mwh(so_far.deviation_mw * hour.elapsed)[:, 0]
    projected_mw = np.where(hour.is_live, ahead.deviation_mw, so_far.deviation_mw * hour.elapsed)
    passes = ahead.deviation_mwh[:, 0] > 0
    projected_mwh = hourly_total_mwh(projected_mw)[:, 0]
    if sheet.fleet.consumes:  # what it was over and under nets out
        projected_mwh = np.where(passes, ahead.deviation_mwh[:, 0], projected_mwh)
        so_far_mwh = np.where(hour.is_live[:, 0], so_far_mwh, projected_mwh)
    else:
        passes = (projected_mwh > 0) & ~within_allowance(projected_mwh, sheet.edition.dispatch)
    allowance = None if sheet.fleet.consumes else float(sheet.edition.dispatch.hourly_allowance_mwh)

    held_mw = hour.means_with(np.nan_to_num(hour.output_mw)[:, None] * hour.left)
    presents = hour.presents()
    targets = [
        None if cell and cell.rule == "no_dispatch" else target
        for cell, target in zip(presents, hour.targets(), strict=True)
    ]
    off = [row for row, cell in enumerate(presents) if cell and cell.deviation_mw]
    since: dict[int, float] = {}
    if off and not hour.by_the_hour:
        straying = _Hour(sheet_of(sheet, off), now, output_mw[off])
        since = dict(zip(off, straying.off_since(), strict=True))
        for row, target in zip(
            off, straying.with_deadlines([targets[r] for r in off]), strict=True
        ):
            targets[row] = target
    levels = hour.latest_case["basepoints"].mw, hour.latest_case["rld_mw"]
    basepoints, rlds = (optional(mw[:, hour.index]) for mw in levels)
    return [
        Dispatched(
            cells[: hour.index + 1],
            hour.done_mw[row],
            held_mw[row],
            so_far.deviation_mw[row],
            projected_mw[row],
            RunningDeviation(
                float(np.nan_to_num(so_far_mwh[row])),
                float(projected_mwh[row]),
                abs((present and present.deviation_mw) or 0.0),
                allowance,
                bool(passes[row]),
            )
            if known(projected_mwh[row])
            else None,
            basepoints[row],
            rlds[row],
            present,
            targets[row],
            since.get(row),
        )
        for row, (cells, present) in enumerate(zip(_cells(ahead), presents, strict=True))
    ]


def bands(sheet: Sheet) -> Range:
    """Each interval's range of clean output, as `[unit, interval]`.

    Where the hour is judged whole, it is the range of an output that is steady for the hour.
    """
    output_mw, landmarks = sheet["judged_mw"], _landmarks(sheet)
    if _is_judged_by_the_hour(sheet):
        output_mw, landmarks = (filled(mw, INTERVALS_PER_HOUR) for mw in (output_mw, landmarks))
    shape, whole = output_mw.shape, np.ones(output_mw.shape)

    def is_clean(probes: Floats) -> Mask:
        verdict = _judged(sheet, probes.reshape(-1, *shape), whole)
        clean: Mask = (verdict.deviation_mw == 0).reshape(probes.shape)
        return clean

    places = landmarks.reshape(len(landmarks), -1)
    found = clean_range(is_clean, places, output_mw.ravel(), places[0])
    has_none = sheet["verdict"].rule == "no_dispatch"
    return Range(*(np.where(has_none, np.nan, end.reshape(shape)) for end in found))


class _Hour:
    """Arrays are `[unit, interval]`, with any outputs that are being tried on axes in front."""

    def __init__(self, sheet: Sheet, now: float, output_mw: Floats) -> None:
        self.sheet, self.now = sheet, now
        is_open = [len(own) > 0 and own["breaker_closed"][-1] == 0 for own in sheet["samples"]]
        self.output_mw = np.where(is_open, output_mw * 0, output_mw)
        self.edges = sheet.fleet.edges
        self.elapsed = ((now - self.edges[:-1]) / INTERVAL_S).clip(0, 1)
        self.index = min(int(now - self.edges[0]) // INTERVAL_S, INTERVALS_PER_HOUR - 1)
        self.is_live = known(output_mw)[:, None]
        self.by_the_hour = _is_judged_by_the_hour(sheet)
        self.left = (1 - self.elapsed) * self.is_live
        self.done_mw, self._done = self._means_so_far()

    @cached_property
    def so_far(self) -> Verdict:
        return _judged(self.sheet, self.done_mw, self._done)

    def if_held(self, mw: Floats) -> Verdict:
        """With each unit at `mw` from now on."""
        return self._judged_with(np.nan_to_num(mw)[..., None] * self.left)

    @cached_property
    def latest_case(self) -> Sheet:
        """The open interval as if its latest dispatch case had held throughout."""
        basepoints, last = self.sheet["basepoints"], self.edges[[self.index + 1]] - 0.001
        if self.by_the_hour or self.elapsed[-1] == 1:
            return self.sheet
        cases, ramps, rld_mw = basepoints.cases, self.sheet["ramps"], self.sheet["rld_mw"]
        desired_mw = cases.at("lmp_desired_mw", last)
        latest_rld_mw = ramps.issues.steps.at(ramp_limited_desired_mw(**ramps.terms), last)
        return Supposing(
            self.sheet,
            basepoints=basepoints._replace(
                mw=self._in_open(
                    basepoints.mw, otherwise(cases.at("basepoint_mw", last), desired_mw)
                ),
                lmp_desired_mw=self._in_open(basepoints.lmp_desired_mw, desired_mw),
            ),
            rld_mw=np.where(known(rld_mw), self._in_open(rld_mw, latest_rld_mw), np.nan),
        )

    def presents(self) -> list[Cell | None]:
        cells = _cells(self._at(self.output_mw))
        return [
            own[self.index] if is_live else None
            for own, is_live in zip(cells, self.is_live, strict=True)
        ]

    def targets(self) -> list[Target | None]:
        if not self.is_live.any():
            return [None] * len(self.is_live)
        landmarks = _landmarks(self.latest_case)[..., self.index]
        reach = _REACH * np.fmax.reduce(np.abs(landmarks))
        if self.by_the_hour:
            landmarks = np.concatenate((self._making_up(_landmarks(self.sheet)), landmarks))
        low, high = clean_range(
            lambda mw: self._at(mw).deviation_mw[..., self.index] == 0,
            landmarks,
            self.output_mw,
            landmarks[0],
        )
        stated = self.is_live[:, 0] & known(low)
        if self.by_the_hour:
            floor = -reach * (np.fmin.reduce(_landmarks(self.sheet), axis=(0, 2)) < 0)
            inside = (low <= self.output_mw) & (self.output_mw <= high)
            stated &= inside | ((low <= reach) & (high >= floor))
        # While a soak or an event is still being tested, no output is sure to be excused.
        tests = (self.sheet[name] for name in ("tier1_responding", "soak_test_failed"))
        pending = np.any([test.complete_at[:, self.index] > self.now for test in tests], axis=0)
        stated &= ~(pending & np.isinf(low) & np.isinf(high))
        ends = (optional(np.where(np.isinf(end), np.nan, end)) for end in (low, high))
        return [Target(*both) if ok else None for ok, *both in zip(stated, *ends, strict=True)]

    def with_deadlines(self, targets: list[Target | None]) -> list[Target | None]:
        """Tries a move into the range at every ten seconds that the hour has left."""
        first = (self.now // _DEADLINE_STEP_S + 1) * _DEADLINE_STEP_S
        times = np.append(self.now, np.arange(first, self.edges[-1] + 1, _DEADLINE_STEP_S))
        ends = np.array([(t.low_mw, t.high_mw) if t else (None, None) for t in targets], float).T
        after = ((self.edges[1:] - times[:, None]) / INTERVAL_S).clip(0, 1)[:, None, :]
        to_mw = np.nan_to_num(otherwise(ends, ends[::-1]))[:, None, :, None]
        held_mw = self.output_mw[:, None] * (self.left - after)
        deviation_mw = self._judged_with(held_mw + to_mw * after).deviation_mw
        # Once it is in the range, it is taken to follow whatever is asked next.
        total_mwh = hourly_total_mwh(np.where(after < 1, deviation_mw, 0.0))[..., 0]
        inside = within_allowance(total_mwh, self.sheet.edition.dispatch) | (total_mwh == 0)
        in_time = np.logical_and.accumulate(inside.all(axis=0)).sum(axis=0).tolist()
        return [
            target
            and Target(
                target.low_mw,
                target.high_mw,
                format_utc(int(times[count - 1])) if 0 < count < len(times) else None,
                too_late=count == 0,
            )
            for target, count in zip(targets, in_time, strict=True)
        ]

    def off_since(self) -> list[float]:
        """When each unit's unbroken run of deviating samples began, within the hour."""
        (lows, highs), found = bands(self.sheet), []
        for row, samples in enumerate(self.sheet["samples"]):
            clean = np.flatnonzero(~(np.abs(self.so_far.deviation_mw[row, : self.index]) > 0))
            first = self.edges[clean[-1] + 1 if len(clean) else 0]
            times, mw = (samples[name][samples["time"] >= first] for name in ("time", "mw"))
            places = ((times - self.edges[0]) // INTERVAL_S).astype(int).clip(max=self.index)
            inside = np.flatnonzero((lows[row, places] <= mw) & (mw <= highs[row, places]))
            began = np.append(times, self.now)[inside[-1] + 1] if len(inside) else first
            found.append(float(max(began, samples["time"][0])))
        return found

    def _means_so_far(self) -> tuple[Floats, Floats]:
        """Each interval's mean up to now, and the share of the interval that it covers."""
        telemetry, index = self.sheet["telemetry"], self.index
        mw = np.where(self.elapsed == 1, self.sheet["judged_mw"], np.nan)
        done = np.where(self.elapsed == 1, telemetry.coverage, 0.0)
        if not 0 < self.elapsed[index] < 1:
            return mw, done
        so_far = np.array([self.edges[index], self.now])
        for row in np.flatnonzero(self.is_live[:, 0] | telemetry.in_run[:, index]).tolist():
            own = self.sheet["samples"][row]
            pieces = held(own["time"], self.sheet.edition.data.sample_hold_s).over(so_far)
            (mean,), (coverage,) = pieces.mean_and_coverage(own["mw"])
            mw[row, index] = round_mw(mean) * (telemetry.breaker_closed[row, index] != 0)
            done[row, index] = coverage * self.elapsed[index]
        return mw, done

    def means_with(self, rest_mw: Floats) -> Floats:
        """`rest_mw` is what the rest of each interval adds to its mean."""
        done_mw = np.nan_to_num(self.done_mw) * self._done
        return round_mw(share(done_mw + rest_mw, self._done + self.left))

    def _judged_with(self, rest_mw: Floats) -> Verdict:
        return _judged(self.sheet, self.means_with(rest_mw), self._done + self.left)

    def _at(self, mw: Floats) -> Verdict:
        """The open interval of the result judges an output of `mw`, held from now on."""
        if self.by_the_hour:
            return self.if_held(mw)
        steady = np.repeat(mw[..., None], INTERVALS_PER_HOUR, axis=-1)
        return _judged(self.latest_case, steady, np.ones(self._done.shape))

    def _making_up(self, levels: Floats) -> Floats:
        """The output from now on that brings the hour's mean to each level's."""
        covered = self._done + self.left
        owed = np.nansum(levels * covered - np.nan_to_num(self.done_mw) * self._done, axis=-1)
        return share(owed, self.left.sum(axis=-1))

    def _in_open(self, values: Floats, latest: Floats) -> Floats:
        is_open = np.arange(INTERVALS_PER_HOUR) == self.index
        return np.where(is_open, round_mw(latest), values)


def _is_judged_by_the_hour(sheet: Sheet) -> bool:
    return bool(sheet.fleet.consumes or sheet["judging"].by_the_hour)


def _judged(sheet: Sheet, mw: Floats, coverage: Floats) -> Verdict:
    """With these means by interval. A unit that is supposed to produce has its breaker closed."""
    telemetry = sheet["telemetry"]._replace(
        mw=mw, coverage=coverage, breaker_closed=np.array(np.nan)
    )
    online = sheet["online"]
    producing = (mw >= online.start_mw) | (online.producing & (mw == sheet["judged_mw"]))
    supposed = Supposing(sheet, telemetry=telemetry, online=online._replace(producing=producing))
    verdict: Verdict = supposed["own_verdict"]
    return verdict


def _landmarks(sheet: Sheet) -> Floats:
    """The levels that a rule may measure from. The basepoint is first."""
    s = sheet["situation"]
    return np.array([s.basepoint, s.rld, s.lmp_desired, sheet["schedule"].baseline_mw])


def _cells(verdict: Verdict) -> list[list[Cell]]:
    following = np.array([False, True, None])[np.nan_to_num(verdict.following, nan=2).astype(int)]
    by_unit = zip(following.tolist(), verdict.rule.tolist(), verdict.deviation_mw, strict=True)
    return [list(map(Cell, follows, rules, optional(mw))) for follows, rules, mw in by_unit]
