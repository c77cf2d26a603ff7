"""Alerts, opened and resolved without flapping. Every time here is event time."""

from collections import deque
from collections.abc import Iterable
from math import inf
from typing import Any, Literal, NamedTuple, TypeAlias

from msgspec.structs import replace

from gridtally.alerts.alert import Acknowledgement, Alert, AlertKey, Severity, Shelf, Utc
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


class Expiry(NamedTuple):
    """There is no longer anything to watch, though the fault was never seen to end."""

    reason: str


Observation: TypeAlias = Finding | Expiry | Literal["clear", "unsure"]
"""`unsure` changes nothing: the evidence is too thin, or lies between the two thresholds."""


class Board:
    """Each method that changes alerts returns those that are to be announced."""

    def __init__(self, *, patient: bool = True) -> None:
        """A board that is not `patient` acts at once, as it must when time stands still."""
        self.open: dict[AlertKey, Alert] = {}
        self.resolved: deque[Alert] = deque(maxlen=RESOLVED_KEPT)
        self._patient = patient
        self._turning_since: dict[AlertKey, float] = {}
        self._last_resolved: dict[AlertKey, Alert] = {}
        self._shelves: dict[AlertKey, Shelf] = {}
        """A shelf for a whole unit has no kind in its key."""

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
        # The last word on a unit says whether it is still shelved.
        last = {a.key[1:]: a for a in self.resolved} | {a.key[1:]: a for a in self.open.values()}
        of_kind = self._last_resolved | self.open
        self._shelves = {
            key: alert.shelved
            for alert in of_kind.values()
            if alert.shelved
            and ((key := _shelf_key(alert))[0] or alert.state == "open" or last[key[1:]] is alert)
        }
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
            self.open[key] = replace(alert, **_worded(seen))
        if seen == "unsure" or wrong == bool(alert):
            self._turning_since.pop(key, None)
            return None
        if isinstance(seen, Expiry):
            return self.resolve(key, now, seen.reason)
        since = self._turning_since[key] = min(self._turning_since.get(key, now), now)
        wait_s = kind.resolve_after_s if alert else kind.open_after_s
        if self._patient and not at_once and now - since < wait_s:
            return None
        if isinstance(seen, Finding):
            return self._open(kind, key, seen, since if seen.since is None else seen.since, now)
        if alert and alert.expires_at and (too_late := parse_time(alert.expires_at)) <= since:
            return self.resolve(key, too_late, kind.expiry)
        return self.resolve(key, since)

    def resolve(self, key: AlertKey, now: float, expired: str | None = None) -> Alert:
        self._turning_since.pop(key, None)
        alert = self.open.pop(key)
        at = max(format_utc(int(now)), alert.opened_at)
        ended = _revised(alert, state="resolved", resolved_at=at, expired=expired, action=None)
        return self._keep_resolved(ended)

    def acknowledge(self, key: AlertKey, acknowledgement: Acknowledgement) -> Alert:
        self.open[key] = _revised(self.open[key], acknowledged=acknowledgement)
        return self.open[key]

    def shelve(self, key: AlertKey, shelf: Shelf) -> list[Alert]:
        """The shelf also covers alerts that open later."""
        old, under = self.open[key], ("", *key[1:]) if shelf.whole_unit else key
        if old.shelved:
            self._shelves.pop(_shelf_key(old), None)
        self._shelves[under] = shelf
        return self._reshelved()

    def unshelve(self, key: AlertKey) -> list[Alert]:
        for under in (key, ("", *key[1:])):
            self._shelves.pop(under, None)
        return self._reshelved()

    def end_shelves(self, now: float) -> list[Alert]:
        """An alert whose shelf has run out calls again."""
        ended = [key for key, shelf in self._shelves.items() if parse_time(shelf.until) <= now]
        for key in ended:
            del self._shelves[key]
        return self._reshelved() if ended else []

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
            shelved=self._shelf_over(key),
            **_worded(seen),
        )
        if before and before.id == alert.id:  # a correction undid another, while time stood still
            self.resolved = deque((a for a in self.resolved if a is not before), RESOLVED_KEPT)
            alert = replace(alert, revision=before.revision + 1, acknowledged=before.acknowledged)
        self.open[key] = alert
        return alert

    def _keep_resolved(self, alert: Alert) -> Alert:
        self.resolved.append(alert)
        self._last_resolved[alert.key] = alert
        return alert

    def _shelf_over(self, key: AlertKey) -> Shelf | None:
        return self._shelves.get(key) or self._shelves.get(("", *key[1:]))

    def _reshelved(self) -> list[Alert]:
        moved = [
            _revised(alert, shelved=shelf)
            for key, alert in self.open.items()
            if (shelf := self._shelf_over(key)) != alert.shelved
        ]
        self.open.update((alert.key, alert) for alert in moved)
        return moved


def _worded(seen: Finding) -> dict[str, Any]:
    expires_at = None if seen.expires_at is None else format_utc(int(seen.expires_at))
    return {
        "summary": seen.summary,
        "assumes": seen.assumes,
        "action": seen.action,
        "expires_at": expires_at,
    }


def _revised(alert: Alert, **changes: Any) -> Alert:
    return replace(alert, revision=alert.revision + 1, **changes)


def _recency(alert: Alert) -> tuple[int, bool]:
    """Messages of version 1 have no revision, so there a resolution outranks its opening."""
    return alert.revision, alert.state == "resolved"


def _is_newer(alert: Alert, other: Alert) -> bool:
    return _recency(alert) > _recency(other)


def _shelf_key(alert: Alert) -> AlertKey:
    whole_unit = alert.shelved and alert.shelved.whole_unit
    return "" if whole_unit else alert.kind, alert.account, alert.unit
