"""An alert as a notice: what is wrong, the dollars, and what to do."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from gridtally.control_room.alerts import risk
from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.wording import in_words
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import alerts_seen
from gridtally.models.clock import format_eastern, operating_day, parse_time
from gridtally.models.money import in_dollars
from gridtally.site.notify.notices import Notice, page
from gridtally.site.notify.settings import Route

_FOLLOW_THE_SIGNAL = "Check that the unit follows the signal, or tell PJM that it cannot regulate."
_SEE_TO_CREDIT = "Pay early or post collateral, before PJM calls for it."
_USUAL_ACTIONS = {
    "telemetry_silent": "Check the historian and its link. Then load its export for the gap.",
    "signal_missing": "Check the signal's tag and its link.",
    "price_missing": "Check the feed of prices, or load them.",
    "score_forfeit": _FOLLOW_THE_SIGNAL,
    "score_disqualification": _FOLLOW_THE_SIGNAL,
    "credit_near": _SEE_TO_CREDIT,
    "credit_over": _SEE_TO_CREDIT,
}


class Call(NamedTuple):
    alert: Alert
    """As the route sees it."""
    notice: Notice

    @property
    def is_unanswered(self) -> bool:
        alert = self.alert
        return alert.calls and alert.severity == "critical" and not alert.acknowledged

    def escalated(self, minutes: float) -> Notice:
        notice, said = self.notice, f"No one has acknowledged this in {minutes:g} minutes."
        title, text = f"Not acknowledged: {notice.title}", f"{said} {notice.text}"
        return replace(notice, key=f"{notice.key}/unanswered", title=title, text=text)

    def ending(self) -> Notice:
        notice, title = self.notice, f"Ended: {self.notice.title}"
        return replace(notice, key=f"{notice.key}/ended", title=title, severity="warning")


def calls(room: Room, route: Route, alerts: Iterable[Alert]) -> Iterator[Call]:
    """In the room's thread. One that is shelved calls no one."""
    for alert in alerts_seen(room, route.scope, alerts):
        if route.wants(alert.kind, alert.severity) and not alert.shelved:
            yield Call(alert, _notice(room, alert))


def _notice(room: Room, alert: Alert) -> Notice:
    opened = parse_time(alert.opened_at)
    lines = [alert.summary + f" That assumes {alert.assumes}." * bool(alert.assumes)]
    if alert.resolved_at:
        span = f"{format_eastern(opened)} to {format_eastern(parse_time(alert.resolved_at))}"
        lines = [alert.worst.summary if alert.worst else alert.summary]
        lines += [f"It lasted from {span}. {alert.expired or 'It has ended.'}"]
        lines += ["The shift report has what it cost."]
    else:
        action = alert.action or _USUAL_ACTIONS.get(alert.kind, "Look at the unit's page.")
        lines += [_at_risk(room, alert.unit)] * bool(alert.unit)
        lines += [f"To do: {action}", f"Open since {format_eastern(opened)}."]
    return Notice(
        key=f"alert/{alert.id}",
        kind=alert.kind,
        severity=alert.severity,
        title=alert.title,
        unit=alert.unit or alert.account,
        day=str(operating_day(opened)),
        text="\n".join(lines),
        page=page("shift") if alert.resolved_at else page("alerts", unit=alert.unit),
    )


def _at_risk(room: Room, unit: str) -> str:
    running = room.watch.running.get(unit)
    risks = [each for each in running.risks if each.dollars != 0] if running else []
    if not risks:
        is_blind = running is None or running.silent
        return f"At risk this hour: {'not known, with no telemetry' if is_blind else '$0 so far'}."
    parts = "; ".join(
        f"{in_words(each.cause)} {in_dollars(each.dollars)}, for {each.assumes}"
        + f", on a rule that is {each.basis}" * (each.basis != "tariff")
        for each in risks
    )
    more = "" if all(each.is_whole for each in risks) else " or more"
    return f"At risk this hour: an estimated {in_dollars(risk.total(risks))}{more} ({parts})."
