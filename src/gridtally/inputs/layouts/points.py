"""Joining the tags of a unit, which report at their own times, into whole samples.

Files and the gateway both join through `joined`, so the same points give the same samples.
"""

from collections.abc import Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from gridtally.inputs.layouts.tags import LEADS, TARGETS, Tag
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import DAY_S
from gridtally.models.columns import columns_of
from gridtally.models.facts import Dispatch, Sample
from gridtally.models.parameters.data import DataRules
from gridtally.models.table import Table, constant, positions
from gridtally.streams.rules.steps import held

REPEAT_S = 60
"""The rules let a sample lapse, so a value with a `hold_s` is given to them again this often."""


class TagSeries(NamedTuple):
    """One tag's points, in order of time."""

    tag: Tag
    times: Floats
    values: Floats


class Window(NamedTuple):
    """The samples that are wanted: those from `start` up to `end`."""

    start: float
    end: float
    silent_until: float
    """Before this time, a tag that did not report is known to have been silent."""


def hold_s(tag: Tag, rules: DataRules) -> float:
    """How long a tag's value stands, if no other follows."""
    changes_seldom = tag.measure in ("basepoint_mw", "lmp_desired_mw", "breaker_closed")
    return tag.hold_s or (rules.dispatch_hold_s if changes_seldom else rules.sample_hold_s)


def joined(series: Sequence[TagSeries], window: Window, rules: DataRules) -> Table:
    """`series` has every tag of one unit and kind, each from its last point before the window."""
    kind, unit = series[0].tag.kind, series[0].tag.unit
    times, columns = _sample_times(series, window, rules), columns_of(kind)
    fields = {
        name: constant(columns[name].to_number(columns[name].default), len(times))
        for name in positions(kind)
    }
    fields["time"] = times
    for measure in {each.tag.measure for each in series}:
        parts = [_held(each, times, rules) for each in series if each.tag.measure == measure]
        total = parts[0] if len(parts) == 1 else np.sum(parts, axis=0).round(9) + 0.0
        fields[TARGETS[measure][1]] = np.minimum(total, 1) if measure == "breaker_closed" else total
    table = Table(kind, unit, list(fields.values()))
    if kind is Dispatch:
        table = table.take(_is_case(times, fields["basepoint_mw"]))
    return table.take(slice(*table["time"].searchsorted([window.start, window.end])))


def with_withdrawals(before: Table, after: Table) -> Table:
    """`after`, and a withdrawal of each sample of `before` that it no longer has."""
    gone = before.data[:, ~np.isin(before["time"], after["time"])]
    if not gone.size:
        return after
    gone[positions(after.kind)["withdrawn"]] = 1
    return Table(after.kind, after.subject, np.hstack((after.data, gone)))


def _sample_times(series: Sequence[TagSeries], window: Window, rules: DataRules) -> Floats:
    """Wherever a tag reports, and wherever a value that the sample needs is repeated or lapses."""
    kind = series[0].tag.kind
    leads = [each for each in series if each.tag.measure == LEADS[kind]]
    found = [each.times for each in (leads if kind is Dispatch else series)]
    for each in (each for each in leads if len(each.times)):
        if each.tag.hold_s:
            found.append(_repeats(each, window, kind))
        if each.tag.hold_s or len(leads) > 1:
            found.append(_lapses(each, window, rules))
    return found[0] if len(found) == 1 else np.unique(np.concatenate([np.empty(0), *found]))


def _repeats(series: TagSeries, window: Window, kind: type[Sample]) -> Floats:
    assert series.tag.hold_s
    step_s = DAY_S if kind is Dispatch else REPEAT_S
    first = ceil(max(series.times[0], window.start - step_s) / step_s) * step_s
    end = min(window.end, window.silent_until, series.times[-1] + series.tag.hold_s)
    times = np.arange(first, end, step_s, dtype=float)
    return times.compress(known(held(series.times, series.tag.hold_s).at(series.values, times)))


def _lapses(series: TagSeries, window: Window, rules: DataRules) -> Floats:
    ends = series.times + hold_s(series.tag, rules)
    lapses = ends < np.append(series.times[1:], np.inf)
    return ends.compress(lapses & known(series.values) & (ends < window.silent_until))


def _held(series: TagSeries, times: Floats, rules: DataRules) -> Floats:
    if series.times is times:
        return series.values
    return held(series.times, hold_s(series.tag, rules)).at(series.values, times)


def _is_case(times: Floats, basepoint_mw: Floats) -> Mask:
    """A basepoint that changes. So is the first of a UTC day, or a steady one would lapse."""
    changes = np.diff(otherwise(basepoint_mw, 1e30), prepend=np.nan) != 0
    return np.asarray(changes | (np.diff(times // DAY_S, prepend=np.nan) != 0))
