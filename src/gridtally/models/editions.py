"""Editions: every threshold and rule choice, with its source and the day it took effect.

A source is a section of Attachment K-Appendix or Manual 28. "ours" marks a choice of this
project, and "reported" marks PJM practice known only at second hand.
"""

from datetime import date
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from gridtally.models.clock import DAY_S, HOUR_S, operating_day


def _from(source: str, low: float, high: float) -> Meta:
    return Meta(description=source, ge=low, le=high)


class _Parameters(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    pass


class DataRules(_Parameters, frozen=True):
    sample_hold_s: Annotated[int, _from("ours", 1, HOUR_S)] = 300
    dispatch_hold_s: Annotated[int, _from("ours", 1, 7 * DAY_S)] = DAY_S
    longest_gap_s: Annotated[int, _from("ours", HOUR_S, 400 * DAY_S)] = 31 * DAY_S
    lateness_s: Annotated[int, _from("ours", 0, DAY_S)] = 300
    grace_s: Annotated[int, _from("ours", 0, 7 * DAY_S)] = 900


class DispatchRules(_Parameters, frozen=True):
    following_percent: Annotated[float, _from("3.2.3(o)", 0, 100)] = 10
    ramp_limited_percent: Annotated[float, _from("3.2.3(o)", 0, 100)] = 20
    narrowed_percent: Annotated[float, _from("3.2.3(o)", 0, 100)] = 5
    narrowed_mw: Annotated[float, _from("3.2.3(o)", 0, 1000)] = 5
    self_scheduled_range_percent: Annotated[float, _from("Manual 28, 5.3", 100, 1000)] = 110
    soak_band_percent: Annotated[float, _from("Manual 28, 5.3", 0, 100)] = 10
    ignored_deviation_percent: Annotated[float, _from("Manual 28, 5.3", 0, 100)] = 5
    hourly_allowance_mwh: Annotated[float, _from("Manual 28, 5.3", 0, 1000)] = 5
    demand_band_percent: Annotated[float, _from("3.2.3(o-1)", 0, 100)] = 20


class RegulationRules(_Parameters, frozen=True):
    step_s: Annotated[Literal[2, 5, 10, 20, 30], Meta(description="3.2.2(k)")] = 10
    window_s: Annotated[int, _from("3.2.2(k)", 60, 900)] = 300
    longest_delay_s: Annotated[int, _from("3.2.2(k)", 30, 900)] = 300
    forgiven_latency_s: Annotated[int, _from("reported as 10; the text has none", 0, 30)] = 0
    flat_signal_deviation: Annotated[float, _from("ours", 0.000001, 1)] = 0.01
    least_request_percent: Annotated[float, _from("ours", 0.001, 100)] = 1
    correlation_weight: Annotated[float, _from("reported", 0.001, 100)] = 1
    delay_weight: Annotated[float, _from("reported", 0.001, 100)] = 1
    energy_weight: Annotated[float, _from("reported", 0.001, 100)] = 1
    forfeit_score: Annotated[float, _from("reported", 0, 1)] = 0.25
    historic_hours: Annotated[int, _from("reported", 1, 10_000)] = 100
    disqualifying_score: Annotated[float, _from("reported", 0, 1)] = 0.40
    qualifying_score: Annotated[float, _from("reported", 0, 1)] = 0.75

    @property
    def look_ahead_s(self) -> int:
        """How far past a step its windows run."""
        return self.window_s + self.longest_delay_s


class ReserveRules(_Parameters, frozen=True):
    response_s: Annotated[int, _from("3.2.3A(k)", 60, HOUR_S)] = 600
    margin_s: Annotated[int, _from("3.2.3A(k)", 0, 600)] = 60
    sustain_s: Annotated[int, _from("3.2.3A(k)", 60, 4 * HOUR_S)] = 1800
    batch_minutes: Annotated[int, _from("3.2.3A(l)", 1, 60)] = 10
    batch_sustained_percent: Annotated[float, _from("3.2.3A(l)", 0, 100)] = 50
    batch_off_cycle_s: Annotated[int, _from("3.2.3A(l)", 0, HOUR_S)] = 600
    nearby_telemetry_s: Annotated[int, _from("ours", HOUR_S, 400 * DAY_S)] = DAY_S


class Edition(_Parameters, frozen=True):
    name: str
    first_day: date | None
    """The first operating day on which it is the default; None if it is used only by name."""
    data: DataRules = DataRules()
    dispatch: DispatchRules = DispatchRules()
    regulation: RegulationRules = RegulationRules()
    reserve: ReserveRules = ReserveRules()


GROUPS = ("data", "dispatch", "regulation", "reserve")

FIVE_MINUTE = Edition(name="five-minute", first_day=date(2018, 4, 1))

EDITIONS = {edition.name: edition for edition in (FIVE_MINUTE,)}

# PJM redesigned these markets on these days [reported], and no edition has the new rules.
RESERVE_REDESIGN = date(2022, 10, 1)
REGULATION_REDESIGN = date(2025, 10, 1)


class Rulebook(Struct, frozen=True):
    """The editions that a run uses, oldest first."""

    editions: tuple[Edition, ...]

    @classmethod
    def choose(cls, name: str | None = None, overrides: dict[str, Any] | None = None) -> "Rulebook":
        """The named edition for every day, or each day's own. A ValueError says what is wrong."""
        if name is not None and name not in EDITIONS:
            raise ValueError(f'there is no edition "{name}"; expected {", ".join(EDITIONS)}')
        chosen = [EDITIONS[name]] if name else [e for e in EDITIONS.values() if e.first_day]
        return cls(tuple(_overridden(edition, overrides or {}) for edition in chosen))

    def at(self, time: float) -> Edition:
        """The edition in force. The oldest also stands in for the days before it."""
        day = operating_day(time)
        started = (e for e in reversed(self.editions) if e.first_day and e.first_day <= day)
        return next(started, self.editions[0])


def _overridden(edition: Edition, overrides: dict[str, Any]) -> Edition:
    values = msgspec.to_builtins(edition)
    for group, changes in overrides.items():
        if group not in GROUPS or not isinstance(changes, dict):
            raise ValueError(f'"{group}" is not a group of parameters: {", ".join(GROUPS)}')
        values[group].update(changes)
    try:
        return msgspec.convert(values, Edition)
    except msgspec.ValidationError as error:
        raise ValueError(str(error).replace("`$.", "`")) from None
