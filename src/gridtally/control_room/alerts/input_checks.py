"""What the alerts about a unit's inputs look for."""

from math import isnan

from gridtally.control_room.alerts.board import Finding, Observation
from gridtally.control_room.alerts.running import Running
from gridtally.control_room.alerts.wording import clock, megawatts
from gridtally.models.clock import format_eastern


def telemetry_silent(running: Running) -> Observation:
    """The unit is stale, or its samples are of bad quality. It clears once good ones are fresh."""
    if not running.silent:
        return "clear"
    if running.reading is None:
        return Finding("No sample has arrived.")
    last, mw = running.reading
    said = "No good sample since {}, or earlier." if isnan(mw) else "No sample since {}."
    return Finding(said.format(format_eastern(last)), since=last + running.stale_after_s)


def telemetry_frozen(running: Running) -> Observation:
    """A reading that used to jitter has not changed for five minutes, or any reading for
    `metering.frozen_s`, and the unit is not off or at a limit. It clears once that changes."""
    if running.silent or (running.flat and not running.flat.frozen):
        return "unsure"
    if running.flat is None:
        return "clear"
    start, _, mw = running.flat.stretch
    summary = f"Every sample has read exactly {mw:,g} MW since {clock(start)}, or earlier."
    return Finding(summary, action="Check the meter and its link.", since=start)


def telemetry_impossible(running: Running) -> Observation:
    """A sample of the last five minutes is far outside the unit's range."""
    if running.silent:
        return "unsure"
    if (found := running.impossible) is None:
        return "clear"
    possible = f"{found.least_mw:,.0f} to {found.most_mw:,.0f} MW"
    summary = f"A sample read {megawatts(found.mw)}. The unit could read only {possible}."
    return Finding(summary, action="Check the meter and its scaling.", since=found.since)


def signal_missing(running: Running) -> Observation:
    """The unit is assigned regulation, and its signal is stale or has never come."""
    return _lacking(running, "signal")


def price_missing(running: Running) -> Observation:
    """A loss cannot be priced, or five-minute LMPs at its node stopped over 15 minutes ago."""
    return "unsure" if running.silent else _lacking(running, "price")


def _lacking(running: Running, name: str) -> Observation:
    gaps = [gap for gap in running.gaps if gap.input == name]
    if not gaps:
        return "clear"
    since = min((gap.since for gap in gaps if gap.since is not None), default=None)
    return Finding(" ".join(gap.summary for gap in gaps), since=since)
