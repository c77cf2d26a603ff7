"""The shelves in force. Each is stored on the alerts that it covers, and restored from them."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from msgspec.structs import replace

from gridtally.control_room.alerts.alert import Alert, AlertKey, Shelf, Utc

EVERY_OWNER = ""


class ShelfKey(NamedTuple):
    kind: str
    """Empty for the whole unit."""
    account: str
    unit: str
    owner: str
    """The one for which it holds, or `EVERY_OWNER`."""

    @classmethod
    def of(cls, alert: AlertKey, shelf: Shelf, owner: str) -> "ShelfKey":
        return cls("" if shelf.whole_unit else alert[0], alert[1], alert[2], owner)


Shelves = dict[ShelfKey, Shelf]


def carried_by(alert: Alert) -> Shelves:
    found = alert.shelved_for | ({EVERY_OWNER: alert.shelved} if alert.shelved else {})
    return {ShelfKey.of(alert.key, shelf, owner): shelf for owner, shelf in found.items()}


def restored(alerts: Iterable[Alert]) -> Shelves:
    """`alerts` come oldest first, with open ones last. The last word on a unit, or on one kind of
    its alerts, says whether that is still shelved."""
    of_kind = {alert.key: alert for alert in alerts}
    last_end: dict[tuple[str, str], str] = {}
    for alert in of_kind.values():
        last_end[alert.key[1:]] = max(_end(alert), last_end.get(alert.key[1:], ""))
    carried = [
        (key, shelf)
        for alert in of_kind.values()
        for key, shelf in carried_by(alert).items()
        if key.kind or _end(alert) == last_end[alert.key[1:]]
    ]
    return dict(sorted(carried, key=lambda each: each[1].until))


def covering(shelves: Shelves, alert: AlertKey) -> dict[str, Any]:
    """An alert's fields. A shelf for its kind comes before one for its unit."""
    over = [k for k in shelves if k[1:3] == alert[1:] and k.kind in ("", alert[0])]
    return _fields({key.owner: shelves[key] for key in sorted(over)})


def cut_short(alert: Alert, ended: Shelves, now: Utc) -> dict[str, Any]:
    """The fields of an alert that is over. It keeps its shelves, with the time that they ended."""
    return _fields(
        {
            key.owner: replace(shelf, until=min(now, shelf.until)) if key in ended else shelf
            for key, shelf in carried_by(alert).items()
        }
    )


def _fields(by_owner: dict[str, Shelf]) -> dict[str, Any]:
    return {"shelved": by_owner.pop(EVERY_OWNER, None), "shelved_for": by_owner}


def _end(alert: Alert) -> str:
    return alert.resolved_at or "open"  # which sorts after any time
