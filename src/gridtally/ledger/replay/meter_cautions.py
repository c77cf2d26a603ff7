"""Warnings that name the samples and readings that are not to be believed."""

from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from gridtally.calculators import meter_checks
from gridtally.calculators.meter_checks import FlatStretch
from gridtally.ledger.provenance import Provenance
from gridtally.ledger.store import LedgerStore
from gridtally.ledger.suspect_hours import doubtful_hours, flat_periods
from gridtally.models import doubts
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, format_eastern
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.facts import Dispatch, MeterReading, Row, Schedule, Telemetry, Unit
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.table import Table
from gridtally.streams.lookup import unit_named
from gridtally.streams.ranges import merged
from gridtally.streams.rules.steps import held

_NAMED = 5
_LEAST_RISING = 5
_CODES = (9999, 99999, 999999, 32767, 32768, 65535)
_REGISTER = "; it looks like a cumulative register, so give each interval's own amount"
_FLIPPED = "; its sign looks flipped, which a scale of -1 mends"
_IN_KW = "; it looks like kW, which a scale of 0.001 mends"
_MEASURES: tuple[tuple[type[Row], str, str, str], ...] = (
    (Telemetry, "mw", "telemetry of", "MW"),
    (MeterReading, "mwh", "a meter reading of", "MWh"),
    (Schedule, "da_mw", "an award of", "MW"),
)
_LIMITS = ("rt_eco_min", "rt_eco_max", "da_eco_min", "da_eco_max")


def meter_cautions(store: LedgerStore, rulebook: Rulebook) -> Iterator[str]:
    """About the hours that the store's run settled."""
    edition = rulebook.editions[-1]
    for heading, found in (
        ("Telemetry far outside the unit's limits was set aside as a gap", _impossible),
        (
            "A revenue meter disagrees with telemetry or the unit's limits, and was used",
            _disagreeing,
        ),
        ("Output seems to have a flipped sign, and was used; a scale of -1 mends it", _flipped),
        ("Output seems to be in kW or kWh, and was used; a scale of 0.001 mends it", _in_kw),
        ("Telemetry looks frozen, and was used", _frozen),
    ):
        if worst_first := sorted(found(store, edition), key=lambda each: -each[0]):
            more = [f"... and {len(worst_first) - _NAMED:,} more"] * (len(worst_first) > _NAMED)
            yield "\n  ".join([f"{heading}:", *(text for _, text in worst_first[:_NAMED]), *more])


def _impossible(store: LedgerStore, edition: Edition) -> Iterator[tuple[float, str]]:
    hours = doubtful_hours(store.ledger, store.run, doubts.IMPOSSIBLE_TELEMETRY)
    for name, own in groupby(hours, lambda hour: hour[0]):
        found = []
        for _, start in own:
            samples, schedules = (
                _rows(store, k, name, start, start + HOUR_S) for k in (Telemetry, Schedule)
            )
            eco_max_mw = meter_checks.economic_max_at(schedules, samples["time"])
            unit, rules = unit_named(store, name), edition.group(MeteringRules)
            found.append(
                samples.take(meter_checks.impossible(samples["mw"], unit, eco_max_mw, rules))
            )
        if count := sum(map(len, found)):
            first = next(table for table in found if len(table))
            said = f"{name} reads {first['mw'][0]:,g} MW at {format_eastern(first['time'][0])}"
            more = f", and has {count - 1:,} more such" * (count > 1)
            cause = _cause_of_impossible(np.concatenate([t["mw"] for t in found]), unit, rules)
            yield count, f"{said}{_origin(store, first, 0)}{more}{cause}"


def _cause_of_impossible(mw: Floats, unit: Unit, rules: MeteringRules) -> str:
    """One sample, or one value over and over, is more likely an instrument's code."""
    if len(mw) >= _LEAST_RISING and meter_checks.is_register(mw) and mw[0] > 0:
        return _REGISTER
    none = np.full(len(mw), np.nan)
    if len(mw) < 3 or np.isin(np.abs(mw), _CODES).any():
        return ""
    if mw.max() < 0 and unit.max_mw and not meter_checks.impossible(-mw, unit, none, rules).any():
        return _FLIPPED
    return "" if meter_checks.impossible(mw / 1000, unit, none, rules).any() else _IN_KW


def _flipped(store: LedgerStore, _: Edition) -> Iterator[tuple[float, str]]:
    return _first_of_each_unit(store, doubts.FLIPPED_SIGN)


def _in_kw(store: LedgerStore, _: Edition) -> Iterator[tuple[float, str]]:
    """A register may pass a thousand times the unit's size, and has its own warning."""
    return _first_of_each_unit(store, doubts.KW_FOR_MW, but=_is_cumulative)


def _first_of_each_unit(
    store: LedgerStore,
    doubt: str,
    but: Callable[[LedgerStore, str, float], bool] = lambda *_: False,
) -> Iterator[tuple[float, str]]:
    for name, own in groupby(doubtful_hours(store.ledger, store.run, doubt), lambda hour: hour[0]):
        start, *later = (start for _, start in own)
        if but(store, name, start):
            continue
        found = [
            f"{label} {table[field][row]:,g} {unit}{_origin(store, table, row)}"
            for kind, field, label, unit in _MEASURES
            if len(table := _rows(store, kind, name, start, start + HOUR_S))
            for row in [int(np.nan_to_num(np.abs(table[field])).argmax())]
        ]
        more = f", and in {len(later):,} more hour{'s' * (len(later) > 1)}" * bool(later)
        yield len(later), f"{name} has {', '.join(found)} from {format_eastern(start)}{more}"


def _is_cumulative(store: LedgerStore, name: str, start: float) -> bool:
    around = _rows(store, MeterReading, name, start - 6 * HOUR_S, start + 7 * HOUR_S)
    return meter_checks.is_register(around["mwh"])


def _disagreeing(store: LedgerStore, edition: Edition) -> Iterator[tuple[float, str]]:
    """The reading of each hour that differs most."""
    for name, start in doubtful_hours(store.ledger, store.run, doubts.METER_DISAGREES):
        readings = _rows(store, MeterReading, name, start, start + HOUR_S)
        hold_s = edition.data.sample_hold_s
        samples = _rows(store, Telemetry, name, start - hold_s, start + HOUR_S)
        steps, found = held(samples["time"], hold_s), []
        for row, span in enumerate(np.array([readings["start"], readings["end"]]).T):
            mwh = steps.over(span).mean(samples["mw"])[0] * (span[1] - span[0]) / HOUR_S
            found.append((abs(readings["mwh"][row] - np.nan_to_num(mwh)), row, mwh))
        for difference, row, mwh in sorted(found)[-1:]:
            ours = f"{mwh:,.3f}" if known(mwh) else "none"
            reading = readings["mwh"][row : row + 1]
            cause = _REGISTER if _is_cumulative(store, name, start) else ""
            if not (cause or known(mwh)) and abs(reading[0]) >= 1000:
                cause = _IN_KW.replace("kW", "kWh")
            yield (
                difference,
                f"{name} has {readings['mwh'][row]:,g} MWh from "
                f"{format_eastern(readings['start'][row])}{_origin(store, readings, row)}, "
                f"where telemetry has {ours}{cause}",
            )


def _frozen(store: LedgerStore, edition: Edition) -> Iterator[tuple[float, str]]:
    """A frozen stretch holds a whole period of half its length, so only those are looked into."""
    rules = edition.group(MeteringRules)
    length_s = max(rules.frozen_s // 2 // INTERVAL_S, 1) * INTERVAL_S
    for name, own in groupby(flat_periods(store.ledger, store.run, length_s), lambda row: row[0]):
        around = merged((start - length_s, start + 2 * length_s) for _, start in own)
        frozen = [
            flat
            for start, end in around
            for flat in _flat_stretches(store, name, start, end, edition)
            if flat.end - flat.start >= rules.frozen_s and _is_frozen(store, name, flat, edition)
        ]
        if frozen:
            start, end, mw = max(frozen, key=lambda flat: flat.end - flat.start)
            said = f"{name} reads {mw:,g} MW from {format_eastern(start)} to {format_eastern(end)}"
            yield (
                end - start,
                said + f", the longest of {len(frozen):,} stretches" * (len(frozen) > 1),
            )


def _flat_stretches(
    store: LedgerStore, name: str, start: float, end: float, edition: Edition
) -> list[FlatStretch]:
    """A day at a time, to bound memory."""
    found: list[FlatStretch] = []
    hold_s, least_s = edition.data.sample_hold_s, edition.group(MeteringRules).frozen_s
    for first in np.arange(start, end, DAY_S).tolist():
        samples = _rows(store, Telemetry, name, first, min(first + DAY_S, end))
        flats = meter_checks.flat_stretches(samples["time"], samples["mw"], hold_s, least_s)
        if (
            found
            and flats
            and found[-1].mw == flats[0].mw
            and flats[0].start - found[-1].end <= hold_s
        ):
            flats[0] = flats[0]._replace(start=found.pop().start)
        found += flats
    return found


def _is_frozen(store: LedgerStore, name: str, flat: FlatStretch, edition: Edition) -> bool:
    schedules = _rows(store, Schedule, name, flat.start, flat.end)
    cases = _rows(store, Dispatch, name, flat.start - edition.data.dispatch_hold_s, flat.end)
    cases = cases.take(
        slice(max(int(cases["time"].searchsorted(flat.start, "right")) - 1, 0), None)
    )
    limits, basepoints, awards = (
        np.unique(values[known(values)]).tolist()
        for values in (
            np.concatenate([schedules[limit] for limit in _LIMITS]),
            cases["basepoint_mw"],
            schedules["da_mw"],
        )
    )
    unit, rules = unit_named(store, name), edition.group(MeteringRules)
    return meter_checks.is_frozen(
        flat, unit, limits, basepoints or awards, rules, edition.online.station_load_mw
    )


def _rows(store: LedgerStore, kind: type[Row], name: str, start: float, end: float) -> Table:
    return store.tables(kind, [name], start, end)[0].reaching(start, end)


def _origin(store: LedgerStore, table: Table, row: int) -> str:
    origin = Provenance(store.ledger).of(table.fact(row))
    return f" ({origin.load.file} line {origin.first_line})" if origin else ""
