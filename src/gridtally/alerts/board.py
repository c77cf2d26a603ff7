"""Alerts, opened and resolved without flapping. Every time here is event time."""

from collections import deque
from collections.abc import Iterable
from typing import Annotated, Literal, NamedTuple, TypeAlias

from msgspec import Meta, Struct
from msgspec.structs import replace

from gridtally.models.clock import format_utc, parse_time

Severity: TypeAlias = Literal["warning", "critical"]
Utc: TypeAlias = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]

RESOLVED_KEPT = 5000


class Kind(NamedTuple):
    name: str
    title: str
    severity: Severity
    open_after_s: float
    resolve_after_s: float


class Finding(NamedTuple):
    """What is wrong. A projection says what it `assumes`."""

    summary: str
    assumes: str | None = None


Observation: TypeAlias = Finding | Literal["clear", "unsure"]
"""`unsure` changes nothing: the evidence is too thin, or lies between the two thresholds."""


class Alert(Struct, frozen=True, kw_only=True):
    schema: Literal[1] = 1
    id: str
    kind: str
    title: str
    severity: Severity
    state: Literal["open", "resolved"]
    account: str
    unit: str
    """Empty for an alert about the account itself."""
    opened_at: Utc
    resolved_at: Utc | None = None
    summary: str
    assumes: str | None
    """Set if the summary is a projection."""

    @property
    def key(self) -> tuple[str, str, str]:
        return self.kind, self.account, self.unit


class Board:
    def __init__(self, *, patient: bool = True) -> None:
        """A board that is not `patient` acts at once, as it must when time stands still."""
        self.open: dict[tuple[str, str, str], Alert] = {}
        self.resolved: deque[Alert] = deque(maxlen=RESOLVED_KEPT)
        self._patient = patient
        self._turning_since: dict[tuple[str, str, str], float] = {}

    def restore(self, alerts: Iterable[Alert]) -> None:
        """Take up from what an earlier board announced, oldest first."""
        for alert in alerts:
            if alert.state == "open":
                self.open[alert.key] = alert
            else:
                self.open.pop(alert.key, None)
                self.resolved.append(alert)

    def observe(
        self, kind: Kind, account: str, unit: str, seen: Observation, now: float
    ) -> Alert | None:
        """Returns the alert if this opened or resolved it."""
        key = kind.name, account, unit
        alert, wrong = self.open.get(key), isinstance(seen, Finding)
        if alert and isinstance(seen, Finding):
            self.open[key] = replace(alert, summary=seen.summary, assumes=seen.assumes)
        if seen == "unsure" or wrong == bool(alert):
            self._turning_since.pop(key, None)
            return None
        since = self._turning_since[key] = min(self._turning_since.get(key, now), now)
        if self._patient and now - since < (kind.resolve_after_s if alert else kind.open_after_s):
            return None
        if not isinstance(seen, Finding):
            return self.resolve(key, now)
        del self._turning_since[key]
        opened_at = format_utc(int(now))
        self.open[key] = Alert(
            id=f"{kind.name}/{opened_at}/{unit or account}",
            kind=kind.name,
            title=kind.title,
            severity=kind.severity,
            state="open",
            account=account,
            unit=unit,
            opened_at=opened_at,
            summary=seen.summary,
            assumes=seen.assumes,
        )
        return self.open[key]

    def resolve(self, key: tuple[str, str, str], now: float) -> Alert:
        self._turning_since.pop(key, None)
        alert = self.open.pop(key)
        at = format_utc(int(max(now, parse_time(alert.opened_at))))
        self.resolved.append(replace(alert, state="resolved", resolved_at=at))
        return self.resolved[-1]
