"""Alerts, opened and resolved without flapping. Every time here is event time."""

from collections import deque
from collections.abc import Iterable, Sequence
from math import inf
from typing import Any, Literal, NamedTuple, TypeAlias

from msgspec.structs import replace

from gridtally.control_room.alerts import shelves
from gridtally.control_room.alerts.alert import (
    Acknowledgement,
    Alert,
    AlertKey,
    Severity,
    Shelf,
    Utc,
    Worst,
)
from gridtally.control_room.alerts.shelves import EVERY_OWNER, ShelfKey, Shelves
from gridtally.models.clock import format_utc, parse_time

__all__ = ["Alert", "Board", "Expiry", "Finding", "Kind", "Observation", "Utc"]

RESOLVED_KEPT = 5000


class Kind(NamedTuple):
    name: str
    title: str
    severity: Severity
    open_after_s: float
    resolve_after_s: float
    expiry: str = ""
    """What to say of an alert that was still open when it became too late to mend."""


class Finding(NamedTuple):
    """What is wrong. A projection says what it `assumes`."""

    summary: str
    assumes: str | None = None
    action: str | None = None
    since: float | None = None
    """When it began, if the facts show that."""
    expires_at: float | None = None
    gravity: tuple[float, ...] = ()
    """If it is given, the alert remembers the finding in which it was greatest."""


class Expiry(NamedTuple):
    """There is no longer anything to watch, though the fault was never seen to end."""

    reason: str
    waits: bool = False
    """It may yet be undone, so it must last as long as a clear observation must."""


Observation: TypeAlias = Finding | Expiry | Literal["clear", "unsure"]
"""`unsure` changes nothing: the evidence is too thin, or lies between the two thresholds."""


class Board:
    """Each method that changes alerts returns those that are to be announced."""

    def __init__(self, *, patient: bool = True) -> None:
        """A board that is not `patient` acts at once, as it must when time stands still."""
        self.open: dict[AlertKey, Alert] = {}
        self.resolved: deque[Alert] = deque(maxlen=RESOLVED_KEPT)
        self.patient = patient
        self._turning_since: dict[AlertKey, float] = {}
        self._last_resolved: dict[AlertKey, Alert] = {}
        self.shelves: Shelves = {}

    def restore(self, alerts: Iterable[Alert]) -> list[Alert]:
        """Take up from what earlier boards announced, oldest first.

        Returns what this board already knew, and they lack.
        """
        known = {alert.id: alert for alert in (*self.resolved, *self.open.values())}
        told: dict[str, Alert] = {}
        for alert in alerts:
            if alert.id not in told or _recency(alert) >= _recency(told[alert.id]):
                told.pop(alert.id, None)
                told[alert.id] = alert
        untold = [a for a in known.values() if a.id not in told or _is_newer(a, told[a.id])]
        latest = known | {i: a for i, a in told.items() if i not in known or _is_newer(a, known[i])}
        self.open.clear()
        self.resolved.clear()
        for alert in sorted(latest.values(), key=lambda a: a.resolved_at or a.opened_at):
            if alert.state == "resolved":
                self._keep_resolved(alert)
            else:
                self.open[alert.key] = alert
        self.shelves = shelves.restored((*self._last_resolved.values(), *self.open.values()))
        return untold

    def observe(
        self,
        kind: Kind,
        account: str,
        unit: str,
        seen: Observation,
        now: float,
        *,
        at_once: bool = False,
    ) -> Alert | None:
        """Returns the alert if this opened or resolved it.

        It does so only after the kind's wait, but dates the change from when that wait began.
        """
        key = kind.name, account, unit
        alert, wrong = self.open.get(key), isinstance(seen, Finding)
        if alert and isinstance(seen, Finding):
            self.open[key] = replace(alert, **_worded(seen, now, alert.worst))
        if seen == "unsure" or wrong == bool(alert):
            self._turning_since.pop(key, None)
            return None
        if isinstance(seen, Expiry) and not seen.waits:
            return self.resolve(key, now, seen.reason)
        since = self._turning_since[key] = min(self._turning_since.get(key, now), now)
        wait_s = kind.resolve_after_s if alert else kind.open_after_s
        if self.patient and not at_once and now - since < wait_s:
            return None
        if isinstance(seen, Finding):
            return self._open(kind, key, seen, since if seen.since is None else seen.since, now)
        if alert and alert.expires_at and (too_late := parse_time(alert.expires_at)) <= since:
            return self.resolve(key, too_late, kind.expiry)
        return self.resolve(key, since, seen.reason if isinstance(seen, Expiry) else None)

    def resolve(self, key: AlertKey, now: float, expired: str | None = None) -> Alert:
        self._turning_since.pop(key, None)
        alert = self.open.pop(key)
        at = max(format_utc(int(now)), alert.opened_at)
        ended = _revised(alert, state="resolved", resolved_at=at, expired=expired, action=None)
        return self._keep_resolved(ended)

    def acknowledge(
        self, key: AlertKey, said: Acknowledgement, owners: Sequence[str] = (EVERY_OWNER,)
    ) -> Alert:
        alert = self.open[key]
        if EVERY_OWNER in owners:
            self.open[key] = _revised(alert, acknowledged=said)
        else:
            by_owner = alert.acknowledged_for | dict.fromkeys(owners, said)
            self.open[key] = _revised(alert, acknowledged_for=by_owner)
        return self.open[key]

    def shelve(
        self, key: AlertKey, shelf: Shelf, owners: Sequence[str] = (EVERY_OWNER,)
    ) -> list[Alert]:
        """The shelf also covers alerts that open later."""
        old = [each for each in shelves.carried_by(self.open[key]) if each.owner in owners]
        ended = {each: self.shelves.pop(each) for each in old if each in self.shelves}
        self.shelves |= {ShelfKey.of(key, shelf, owner): shelf for owner in owners}
        return self._reshelved(ended, shelf.at)

    def unshelve(self, keys: Iterable[ShelfKey], now: float) -> list[Alert]:
        ended = {key: self.shelves.pop(key) for key in list(keys)}
        return self._reshelved(ended, format_utc(int(now))) if ended else []

    def end_shelves(self, now: float) -> list[Alert]:
        """An alert whose shelf has run out calls again."""
        return self.unshelve(
            (k for k, s in self.shelves.items() if parse_time(s.until) <= now), now
        )

    def _open(self, kind: Kind, key: AlertKey, seen: Finding, began: float, now: float) -> Alert:
        del self._turning_since[key]
        _, account, unit = key
        before = self._last_resolved.get(key)
        ended = parse_time(before.resolved_at) if before and before.resolved_at else -inf
        opened_at = format_utc(int(max(began, min(ended, now))))
        alert = Alert(
            id=f"{kind.name}/{opened_at}/{unit or account}",
            kind=kind.name,
            title=kind.title,
            severity=kind.severity,
            state="open",
            account=account,
            unit=unit,
            opened_at=opened_at,
            **shelves.covering(self.shelves, key),
            **_worded(seen, now, None),
        )
        if before and before.id == alert.id:  # a correction undid another, while time stood still
            self.resolved = deque((a for a in self.resolved if a is not before), RESOLVED_KEPT)
            alert = replace(
                alert,
                revision=before.revision + 1,
                acknowledged=before.acknowledged,
                acknowledged_for=before.acknowledged_for,
            )
        self.open[key] = alert
        return alert

    def _keep_resolved(self, alert: Alert) -> Alert:
        self.resolved.append(alert)
        self._last_resolved[alert.key] = alert
        return alert

    def _reshelved(self, ended: Shelves, now: Utc) -> list[Alert]:
        """Alerts that are over must hear of a shelf's end too, or a restart would restore it."""
        news, units = [], {key[1:3] for key in ended}
        for key, alert in self._last_resolved.items():
            if key[1:] in units and key not in self.open:
                news += _changed(alert, shelves.cut_short(alert, ended, now))
        if over := {alert.id: alert for alert in news}:
            self._last_resolved.update((alert.key, alert) for alert in news)
            self.resolved = deque((over.get(a.id, a) for a in self.resolved), RESOLVED_KEPT)
        for key, alert in self.open.items():
            for moved in _changed(alert, shelves.covering(self.shelves, key)):
                self.open[key] = moved
                news.append(moved)
        return news


def _changed(alert: Alert, fields: dict[str, Any]) -> list[Alert]:
    return [] if replace(alert, **fields) == alert else [_revised(alert, **fields)]


def _worded(seen: Finding, now: float, worst: Worst | None) -> dict[str, Any]:
    expires_at = None if seen.expires_at is None else format_utc(int(seen.expires_at))
    if seen.gravity > (worst.gravity if worst else ()):
        worst = Worst(format_utc(int(now)), seen.summary, seen.gravity)
    return {
        "summary": seen.summary,
        "assumes": seen.assumes,
        "action": seen.action,
        "expires_at": expires_at,
        "worst": worst,
    }


def _revised(alert: Alert, **changes: Any) -> Alert:
    return replace(alert, revision=alert.revision + 1, **changes)


def _recency(alert: Alert) -> tuple[int, bool]:
    """Messages of version 1 have no revision, so there a resolution outranks its opening."""
    return alert.revision, alert.state == "resolved"


def _is_newer(alert: Alert, other: Alert) -> bool:
    return _recency(alert) > _recency(other)
